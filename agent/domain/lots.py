"""The exchange's lots and price ticks. Volumes are counted in whole kW, so that sums of fills are exact."""

LOT_MW = 0.1
LOT_KW = 100


def to_kw(mw: float) -> int:
    return round(mw * 1000)


def to_mw(kw: int) -> float:
    return kw / 1000


def to_cents(price: float) -> int:
    return round(price * 100)
