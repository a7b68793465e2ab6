"""The exchange's lots and price ticks. Volumes are counted in whole kW, so that sums of fills are exact."""

LOT_MW = 0.1
LOT_KW = 100
KW_PER_MW = 1000
CENTS_PER_EUR = 100


def to_kw(mw: float) -> int:
    return round(mw * KW_PER_MW)


def to_mw(kw: int) -> float:
    return kw / KW_PER_MW


def to_cents(price: float) -> int:
    return round(price * CENTS_PER_EUR)
