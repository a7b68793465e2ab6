"""Tells the desk of an imbalance that physics forces and that no trade is closing: how much, and why."""

from collections.abc import Collection
from math import inf, isinf

import numpy as np

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.periods import PeriodStart, local_date, utc
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import describe_periods
from headrace.agent.engine.reporting.reasons import forced_mw, worth_closing_eur_mwh

LEAST_MW = 0.45
FARM_SHARE = 0.03
"""Of the farms' capacity. With no other cause, so much is taken for wind that has moved since hydro's room was sold."""
WORSE_MW, WORSE_SHARE = 1.0, 0.25
"""The desk is told again when it has grown by both."""
PATIENCE_SECONDS = 15.0
"""The longest that the news waits for the search, or for orders in flight."""


class OpenImbalanceAlarms:
    def __init__(self, state: State) -> None:
        self._state = state
        self._plan: DispatchPlan | None = None
        self._forced: dict[PeriodStart, float] = {}
        self._of_farms: dict[PeriodStart, float] = {}
        self._told: dict[PeriodStart, float] = {}
        self._untold_since: dict[PeriodStart, float] = {}
        self.examined: dict[PeriodStart, float] = {}
        """What the last search could not avoid."""

    def next_deadline(self) -> float:
        return min(self._untold_since.values(), default=inf) + PATIENCE_SECONDS

    def alarms(self, plan: DispatchPlan | None, is_trading: bool) -> list[Alarm]:
        """`is_trading` says that orders are in flight."""
        state = self._state
        if plan is not self._plan:
            self._plan, self._of_farms = plan, _farm_outages_mw(state, plan) if plan else {}
            self._forced = _notable_mw(state, plan) if plan else {}
        periods = sorted(period for period in self._forced.keys() | self._of_farms.keys() if period >= state.now)
        ahead = {period: self._forced.get(period, 0.0) + self._of_farms.get(period, 0.0) for period in periods}
        self._told = {period: mw for period, mw in self._told.items() if mw * ahead.get(period, 0) > 0}
        new = {period: mw for period, mw in ahead.items() if _is_worse(mw, self._told.get(period))}
        self._untold_since = {period: min(self._untold_since.get(period, inf), state.now) for period in new}
        is_examined = all(abs(self._forced.get(p, 0)) <= abs(self.examined.get(p, 0)) + LOT_MW for p in new)
        if not new or plan is None or ((is_trading or not is_examined) and state.now < self.next_deadline()):
            return []
        self._told, self._untold_since = self._told | new, {}
        sides = ({period: mw for period, mw in new.items() if sign * mw > 0} for sign in (-1, 1))
        return [Alarm(time=utc(state.now), kind="open_imbalance", text=self._text(plan, own)) for own in sides if own]

    def _text(self, plan: DispatchPlan, open_mw: dict[PeriodStart, float]) -> str:
        state = self._state
        worst = max(open_mw, key=lambda period: abs(open_mw[period]))
        mw, t = open_mw[worst], plan.periods.index(worst)
        size = f"{'up to ' * (len(open_mw) > 1)}{abs(mw):.1f} MW"
        when = describe_periods(state.portfolio, open_mw)
        cause = " and ".join(_causes(state, plan, t, mw)) or "the units' ranges, ramps and limits allow nothing nearer"
        return f"{size} stay {'long' if mw > 0 else 'short'} in {when}, as {cause}. {_obstacle(state, plan, t, mw)}"


def _notable_mw(state: State, plan: DispatchPlan) -> dict[PeriodStart, float]:
    farm_mw = FARM_SHARE * sum(farm.capacity_mw for farm in state.portfolio.farms.values())
    return {
        period: mw
        for period, mw in forced_mw(plan).items()
        if abs(mw) >= LEAST_MW and (abs(mw) > farm_mw or _causes(state, plan, plan.periods.index(period), mw))
    }


def _farm_outages_mw(state: State, plan: DispatchPlan) -> dict[PeriodStart, float]:
    """A farm's outage is traded as a forecast error is. What stays open of it is told like any other."""
    farms, forced = tuple(state.portfolio.farms), forced_mw(plan)
    sold_mw = plan.commitment_mw[state.portfolio.farm_rows]
    lost_mw = np.maximum(sold_mw - state.limits_mw(state.deratings, farms, plan.periods), 0).sum(axis=0)
    found = {}
    for t in np.flatnonzero(lost_mw).tolist():
        if (mw := max(plan.imbalance_mw[t] - forced.get(plan.periods[t], 0.0), -lost_mw[t])) <= -LEAST_MW:
            found[plan.periods[t]] = float(mw)
    return found


def _is_worse(mw: float, told_mw: float | None) -> bool:
    return told_mw is None or abs(mw) > abs(told_mw) + max(WORSE_MW, WORSE_SHARE * abs(told_mw))


def _causes(state: State, plan: DispatchPlan, t: int, mw: float) -> list[str]:
    portfolio, period, units = state.portfolio, plan.periods[t], tuple(state.portfolio.capacity_mw)
    sizes = np.array([portfolio.capacity_mw[unit] for unit in units])
    out = [units[u] for u in np.flatnonzero(state.limits_mw(state.deratings, units, [period])[:, 0] < sizes)]
    locked = [units[u] for u in np.flatnonzero(np.isfinite(state.limits_mw(state.locks, units, [period])[:, 0]))]
    day, lakes = local_date(period, portfolio.timezone), portfolio.reservoirs.items()
    dry = [
        name
        for (name, lake), mm3 in zip(lakes, plan.volume_mm3[:, t:], strict=True)
        if lake.max_mm3 and mm3.min() <= in_season(lake.min_mm3, day) + 1e-4
    ]
    causes = [(out, "out or derated"), (locked, "locked")]
    if mw < 0:
        causes += [(sorted(set(state.held.capped) - set(out)), "asked for no more"), (dry, "out of water")]
    return [f"{_listed(names)} {'are' if len(names) > 1 else 'is'} {what}" for names, what in causes if names]


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)


def _obstacle(state: State, plan: DispatchPlan, t: int, mw: float) -> str:
    period, price = plan.periods[t], worth_closing_eur_mwh(plan, t, mw)
    if period not in forced_mw(plan):
        price = float(plan.short_eur_mwh[t])
    if state.portfolio.market.gate_closure(period) <= state.now:
        return "The gate is closed"
    if period in state.closed:
        return "The period is not traded just now"
    if isinf(price):
        return "The book has no more to close it with"
    return f"It is {'sold only down to' if mw > 0 else 'bought only up to'} {price:.2f} €/MWh"
