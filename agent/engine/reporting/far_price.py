"""Tells the desk of an order whose price is far from both spot and our own cost. The order still goes out."""

from collections.abc import Sequence
from math import isnan, nan

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, local, utc
from headrace.agent.domain.plan import OrderIntent, OwnCost
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

FAR_EUR_MWH, FAR_SHARE = 40.0, 0.75
"""A price is far from another if it is worse for us by more than both of these, the share being of that other."""
WINDFALL_FACTOR = 20
"""A price that is better for us must be this many times as far."""


class FarPriceAlarms:
    """Once for each period and side."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._told: set[tuple[PeriodStart, str]] = set()

    def alarms(self, trades: Sequence[OrderIntent], costs: Sequence[OwnCost]) -> list[Alarm]:
        state, far = self._state, dict[tuple[PeriodStart, str], str]()
        for trade, cost in zip(trades, costs, strict=True):
            marks = {"spot": state.get(SeriesKind.SPOT).values.get(trade.period, nan), "our water": cost.water_eur_mwh}
            marks = {name: price for name, price in marks.items() if not isnan(price)}
            is_far = bool(marks) and all(_is_far(trade, mark) for mark in marks.values())
            if is_far and (trade.period, trade.side) not in self._told:
                when = local(trade.period, state.portfolio.timezone)
                against = " and ".join(f"{name} is at {price:.2f}" for name, price in marks.items())
                terms = f"{trade.side} {to_mw(trade.kw):g} MW at {trade.price:.2f} for {when}"
                far[trade.period, trade.side] = f"{terms}, while {against}"
        if not far:
            return []
        self._told = {told for told in self._told if told[0] > state.now} | far.keys()
        more = f". So are {len(far) - 1} more periods' orders" * (len(far) > 1)
        text = f"an order is far from our prices: {next(iter(far.values()))}{more}"
        return [Alarm(time=utc(state.now), kind="far_price", text=text)]


def _is_far(trade: OrderIntent, mark: float) -> bool:
    worse = mark - trade.price if trade.side == "sell" else trade.price - mark
    distance = max(FAR_EUR_MWH, FAR_SHARE * abs(mark))
    return worse > distance or -worse > WINDFALL_FACTOR * distance
