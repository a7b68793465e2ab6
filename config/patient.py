"""A strategy of your own. To use it, add `strategy: patient:Patient` to a portfolio file in this folder."""

from collections.abc import Iterator

from headrace import Order, Period

LAST_HOURS, MOST_MW = 2, 5.0


class Patient:
    """Quotes the wind error at the best price, and follows Headrace's suggested orders only near gate closure."""

    def orders(self, period: Period) -> Iterator[Order]:
        open_mw = period.wind_error_mw - period.position_mw
        mw = round(min(abs(open_mw), MOST_MW), 1)
        if period.hours_to_gate <= LAST_HOURS:
            yield from period.suggested
        elif open_mw >= 1 and period.asks:
            yield Order("sell", period.asks[0][0], mw, "limit", "more wind than was sold")
        elif open_mw <= -1 and period.bids:
            yield Order("buy", period.bids[0][0], mw, "limit", "less wind than was sold")
