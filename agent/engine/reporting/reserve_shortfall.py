"""Tells the desk of a reserve that cannot be delivered, whichever strategy plans."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.obligations import NOT_HELD, reserved_mw
from headrace.agent.domain.periods import PeriodStart, local, start_of_period, utc
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.revisions import PORTFOLIO_INPUTS
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

WORSE_MW = 1.0
"""The desk is told again when this much more is missing."""


class _ProductPeriod(NamedTuple):
    product: str
    period: PeriodStart


class ReserveShortfallAlarms:
    """Raises one for each shortfall, and another if it gets worse."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._told_mw: dict[_ProductPeriod, float] = {}
        self._checked_revision: int | None = None
        self._checked_plan: DispatchPlan | None = None

    def alarms(self, plan: DispatchPlan | None) -> list[Alarm]:
        state = self._state
        if not state.portfolio.reserves:
            return []
        revision = state.revisions.of(PORTFOLIO_INPUTS)
        if revision == self._checked_revision and plan is self._checked_plan:
            return []
        self._checked_revision, self._checked_plan = revision, plan
        missing_mw = _missing_mw(state, plan)
        news = {
            key: mw for key, mw in missing_mw.items() if key not in self._told_mw or mw > self._told_mw[key] + WORSE_MW
        }
        self._told_mw = {key: mw for key, mw in self._told_mw.items() if key in missing_mw} | news
        alarms = []
        for product in state.portfolio.reserves:
            if by_period := {key.period: mw for key, mw in news.items() if key.product == product}:
                alarms.append(self._alarm(product, by_period))
        return alarms

    def _alarm(self, product: str, missing_mw: dict[PeriodStart, float]) -> Alarm:
        portfolio = self._state.portfolio
        start = local(min(missing_mw), portfolio.timezone)
        end = local(max(missing_mw) + portfolio.market.period_seconds, portfolio.timezone)
        text = (
            f"the reserve {product} cannot be delivered: up to {max(missing_mw.values()):.1f} MW of it is missing "
            f"between {start} and {end}. Tell the grid operator, or buy it back"
        )
        return Alarm(time=utc(self._state.now), kind="reserve", text=text)


def _missing_mw(state: State, plan: DispatchPlan | None) -> dict[_ProductPeriod, float]:
    missing_mw = _beyond_the_units_mw(state)
    for breach in plan.breaches if plan else ():
        if breach.limit == NOT_HELD and breach.period >= state.now:
            key = _ProductPeriod(breach.asset, breach.period)
            missing_mw[key] = max(missing_mw.get(key, 0.0), breach.amount)
    return {key: mw for key, mw in missing_mw.items() if mw > LOT_MW / 2}


def _beyond_the_units_mw(state: State) -> dict[_ProductPeriod, float]:
    """Needs no plan, so it also covers the period that is running and days that are not yet committed."""
    portfolio, units = state.portfolio, tuple(state.portfolio.units)
    running = start_of_period(state.now, portfolio.market.period_seconds)
    sold_in = {period for name in portfolio.reserves for period in state.get(SeriesKind.RESERVE, name).values}
    periods = sorted(period for period in sold_in if period >= running)
    running_advice = state.advice.get(running) if running in periods and running < state.now else None
    # The arrays have a row for each unit and a column for each period.
    capacity_mw = np.array([portfolio.capacity_mw[unit] for unit in units])[:, None]
    usable_mw = np.minimum(state.limits_mw(state.deratings, units, periods), capacity_mw)
    missing_mw: dict[_ProductPeriod, float] = {}
    for (name, product), sold_mw in zip(portfolio.reserves.items(), reserved_mw(state, periods), strict=True):
        can_hold_mw = np.minimum(usable_mw, product.max_share * capacity_mw)
        if running_advice:
            # It is too late to start a unit, or to trade for headroom.
            if product.kind == "spinning":
                can_hold_mw[running_advice.unit_mw == 0, 0] = 0
            if product.goes(1):
                can_hold_mw[:, 0] = np.clip(usable_mw[:, 0] - running_advice.unit_mw, 0, can_hold_mw[:, 0])
        beyond_mw = sold_mw - can_hold_mw[[product.qualifies(unit) for unit in units]].sum(axis=0)
        missing_mw |= {_ProductPeriod(name, period): mw for period, mw in zip(periods, beyond_mw.tolist(), strict=True)}
    return missing_mw
