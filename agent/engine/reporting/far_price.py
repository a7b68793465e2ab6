"""Raises an alarm for an order whose price is far from both spot and our own cost. The order still goes out."""

from collections.abc import Sequence
from math import isnan, nan

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, local, utc
from headrace.agent.domain.plan import OrderIntent, OwnCost
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.reporting.phrases import counted

FAR_EUR_MWH, FAR_SHARE = 40.0, 0.75
"""A price is far from a reference price if it is worse for us by more than this, and than this share of it."""
BETTER_PRICE_FACTOR = 20
"""A price that is better for us than the reference must be this many times as far."""


class FarPriceAlarms:
    """Each period and side is reported once."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._reported: set[tuple[PeriodStart, str]] = set()

    def alarms(self, trades: Sequence[OrderIntent], costs: Sequence[OwnCost]) -> list[Alarm]:
        state, far = self._state, dict[tuple[PeriodStart, str], str]()
        for trade, cost in zip(trades, costs, strict=True):
            if (trade.period, trade.side) not in self._reported and (text := self._describe_if_far(trade, cost)):
                far[trade.period, trade.side] = text
        if not far:
            return []
        self._reported = {(period, side) for period, side in self._reported if period > state.now} | far.keys()
        first, *others = far.values()
        text = f"an order is far from our prices: {first}"
        if others:
            text += f". So are the orders for {counted(len(others), 'more period')}"
        return [Alarm(time=utc(state.now), kind="far_price", text=text)]

    def _describe_if_far(self, trade: OrderIntent, cost: OwnCost) -> str | None:
        spot = self._state.get(SeriesKind.SPOT).values.get(trade.period, nan)
        references = {"spot": spot, "our water": cost.water_eur_mwh}
        references = {name: price for name, price in references.items() if not isnan(price)}
        if not references or not all(_is_far(trade, price) for price in references.values()):
            return None
        when = local(trade.period, self._state.portfolio.timezone)
        against = " and ".join(f"{name} is at {price:.2f}" for name, price in references.items())
        return f"{trade.side} {to_mw(trade.kw):g} MW at {trade.price:.2f} for {when}, while {against}"


def _is_far(trade: OrderIntent, reference: float) -> bool:
    worse_by = reference - trade.price if trade.side == "sell" else trade.price - reference
    distance = max(FAR_EUR_MWH, FAR_SHARE * abs(reference))
    return worse_by > distance or -worse_by > BETTER_PRICE_FACTOR * distance
