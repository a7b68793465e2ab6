"""Raises an alarm for a forced imbalance that no trade is closing, with its size and cause."""

from collections.abc import Iterable
from math import inf, isinf

import numpy as np

from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.periods import PeriodStart, local_date, utc
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import describe_periods
from headrace.agent.engine.reporting.phrases import listed
from headrace.agent.engine.reporting.reasons import closing_price_eur_mwh, forced_mw

MIN_MW = 0.45
"""A smaller imbalance raises no alarm. The limit lies between two whole lots, clear of rounding errors."""
FARM_SHARE = 0.03
"""With no other cause, an imbalance up to this share of the farms' capacity raises no alarm.

It is put down to a forecast that has moved since hydro's spare capacity was sold.
"""
WORSE_MW, WORSE_SHARE = 1.0, 0.25
"""An imbalance raises another alarm when it has grown by more than both of these."""
MAX_WAIT_SECONDS = 15.0
"""The longest that an alarm waits for the MILP search, or for orders in flight, to close the imbalance."""
EMPTY_TOLERANCE_MM3 = 1e-4
MAX_NAMES = 4


class OpenImbalanceAlarms:
    """Every imbalance here is in MW by period, and positive when long."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._plan: DispatchPlan | None = None
        self._forced_mw: dict[PeriodStart, float] = {}
        self._farm_outages_mw: dict[PeriodStart, float] = {}
        self._reported_mw: dict[PeriodStart, float] = {}
        self._waiting_since: dict[PeriodStart, float] = {}
        self._unavoidable_mw: dict[PeriodStart, float] = {}

    def note_search(self, unavoidable_mw: Iterable[tuple[PeriodStart, float]]) -> None:
        """Takes the imbalance that the last MILP search could not avoid."""
        self._unavoidable_mw = dict(unavoidable_mw)

    def next_deadline(self) -> float:
        return min(self._waiting_since.values(), default=inf) + MAX_WAIT_SECONDS

    def alarms(self, plan: DispatchPlan | None, is_trading: bool) -> list[Alarm]:
        """At most one for short periods and one for long ones. `is_trading` says that orders are in flight."""
        now, open_mw = self._state.now, self._open_mw(plan)
        # An imbalance that has closed or changed sides is forgotten.
        self._reported_mw = {period: mw for period, mw in self._reported_mw.items() if mw * open_mw.get(period, 0) > 0}
        new_mw = {period: mw for period, mw in open_mw.items() if _is_worse(mw, self._reported_mw.get(period))}
        self._waiting_since = {period: min(self._waiting_since.get(period, inf), now) for period in new_mw}
        may_yet_close = is_trading or not all(map(self._is_confirmed_by_search, new_mw))
        if not new_mw or plan is None or (may_yet_close and now < self.next_deadline()):
            return []
        self._reported_mw, self._waiting_since = self._reported_mw | new_mw, {}
        short_mw = {period: mw for period, mw in new_mw.items() if mw < 0}
        long_mw = {period: mw for period, mw in new_mw.items() if mw > 0}
        texts = [_describe(self._state, plan, side_mw) for side_mw in (short_mw, long_mw) if side_mw]
        return [Alarm(time=utc(now), kind="open_imbalance", text=text) for text in texts]

    def _open_mw(self, plan: DispatchPlan | None) -> dict[PeriodStart, float]:
        if plan is not self._plan:
            self._plan = plan
            self._forced_mw = _notable_forced_mw(self._state, plan) if plan else {}
            self._farm_outages_mw = _farm_outages_mw(self._state, plan) if plan else {}
        return {
            period: self._forced_mw.get(period, 0.0) + self._farm_outages_mw.get(period, 0.0)
            for period in sorted(self._forced_mw.keys() | self._farm_outages_mw.keys())
            if period >= self._state.now
        }

    def _is_confirmed_by_search(self, period: PeriodStart) -> bool:
        return abs(self._forced_mw.get(period, 0)) <= abs(self._unavoidable_mw.get(period, 0)) + LOT_MW


def _notable_forced_mw(state: State, plan: DispatchPlan) -> dict[PeriodStart, float]:
    tolerated_mw = FARM_SHARE * sum(farm.capacity_mw for farm in state.portfolio.farms.values())
    return {
        period: mw
        for period, mw in forced_mw(plan).items()
        if abs(mw) >= MIN_MW and (abs(mw) > tolerated_mw or _causes(state, plan, plan.periods.index(period), mw))
    }


def _farm_outages_mw(state: State, plan: DispatchPlan) -> dict[PeriodStart, float]:
    """What stays open of the farms' outages. The plan trades them as forecast errors, so they are not forced."""
    farms, forced = tuple(state.portfolio.farms), forced_mw(plan)
    sold_mw = plan.commitment_mw[state.portfolio.farm_rows]  # [farm, period]
    lost_mw = np.maximum(sold_mw - state.limits_mw(state.deratings, farms, plan.periods), 0).sum(axis=0)  # [period]
    found = {}
    for t in np.flatnonzero(lost_mw).tolist():
        unforced_mw = plan.imbalance_mw[t] - forced.get(plan.periods[t], 0.0)
        if (mw := max(unforced_mw, -lost_mw[t])) <= -MIN_MW:
            found[plan.periods[t]] = float(mw)
    return found


def _is_worse(mw: float, reported_mw: float | None) -> bool:
    return reported_mw is None or abs(mw) > abs(reported_mw) + max(WORSE_MW, WORSE_SHARE * abs(reported_mw))


def _describe(state: State, plan: DispatchPlan, open_mw: dict[PeriodStart, float]) -> str:
    worst = max(open_mw, key=lambda period: abs(open_mw[period]))
    mw, t = open_mw[worst], plan.periods.index(worst)
    size = f"up to {abs(mw):.1f} MW" if len(open_mw) > 1 else f"{abs(mw):.1f} MW"
    when = describe_periods(state.portfolio, open_mw)
    cause = " and ".join(_causes(state, plan, t, mw)) or "the units' ranges, ramps and limits allow nothing nearer"
    side = "long" if mw > 0 else "short"
    return f"the portfolio stays {size} {side} for {when}, because {cause}. {_why_not_traded(state, plan, t, mw)}"


def _causes(state: State, plan: DispatchPlan, t: int, mw: float) -> list[str]:
    capacity_mw, period = state.portfolio.capacity_mw, plan.periods[t]
    assets = tuple(capacity_mw)
    available_mw = state.limits_mw(state.deratings, assets, [period])[:, 0]  # [asset]
    locked_at_mw = state.limits_mw(state.locks, assets, [period])[:, 0]  # [asset]
    derated = [name for name, limit in zip(assets, available_mw, strict=True) if limit < capacity_mw[name]]
    locked = [name for name, lock in zip(assets, locked_at_mw, strict=True) if np.isfinite(lock)]
    causes = {"out or derated": derated, "locked": locked}
    if mw < 0:
        causes["capped at the output already advised"] = sorted(set(state.held.capped) - set(derated))
        causes["out of water"] = _emptied_reservoirs(state, plan, t)
    return [
        f"{listed(names, at_most=MAX_NAMES)} {'are' if len(names) > 1 else 'is'} {cause}"
        for cause, names in causes.items()
        if names
    ]


def _emptied_reservoirs(state: State, plan: DispatchPlan, t: int) -> list[str]:
    """The reservoirs that the plan draws down to their minimum, in period `t` or later."""
    day = local_date(plan.periods[t], state.portfolio.timezone)
    return [
        name
        for (name, reservoir), later_mm3 in zip(state.portfolio.reservoirs.items(), plan.volume_mm3[:, t:], strict=True)
        if reservoir.max_mm3 > 0 and later_mm3.min() <= in_season(reservoir.min_mm3, day) + EMPTY_TOLERANCE_MM3
    ]


def _why_not_traded(state: State, plan: DispatchPlan, t: int, mw: float) -> str:
    period = plan.periods[t]
    if state.portfolio.market.gate_closure(period) <= state.now:
        return "The gate is closed"
    if period in state.closed:
        return "The period is held, and is not traded just now"
    # An imbalance that is not forced comes from a farm's outage, and so is short.
    price = closing_price_eur_mwh(plan, t, mw) if period in forced_mw(plan) else float(plan.short_eur_mwh[t])
    if isinf(price):
        return "The book has no more volume to close it with"
    return f"The agent {'sells it for no less' if mw > 0 else 'buys it for no more'} than {price:.2f} €/MWh"
