"""Units against their advice, and reservoirs against their limits."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from headrace.agent.domain.periods import PeriodStart, local_date
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Pump
from headrace.agent.overview.recent import RecentActivity, Setpoints
from headrace.agent.overview.view import PERIOD, Output, Storage, desk_time

RAMP_SECONDS = 300
"""For so long after its advice changes, a unit may be on its way there."""
OFF_SHARE = 0.05
NOTABLE_SPILL_M3S = 0.01
UNREAD = Stamped(nan, nan)


def outputs(state: State, recent: RecentActivity, now: float) -> Iterator[Output]:
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    running = int(now // step) * step
    before, told, following = (_setpoints(state, recent, running + n * step) for n in (-1, 0, 1))
    changed_at, former = (told.changed_at, told.former_mw) if told.changed_at > running else (running, before.mw)
    for (name, unit), old, advised, after in zip(portfolio.units.items(), former, told.mw, following.mw, strict=True):
        (time, mw), capacity = state.powers.get(name, UNREAD), portfolio.capacity_mw[name]
        mw, slack = -abs(mw) if isinstance(unit, Pump) else mw, OFF_SHARE * capacity
        early = now < changed_at + RAMP_SECONDS or running <= time < changed_at + RAMP_SECONDS
        ramping = early and (isnan(old) or min(old, advised) - slack <= mw <= max(old, advised) + slack)
        yield Output(name, False, capacity, advised, after, mw, now - time, abs(mw - advised) > slack and not ramping)
    for name, farm in portfolio.farms.items():
        time, mw = state.powers.get(name, UNREAD)
        known = [
            series.values
            for kind in (SeriesKind.FARM_FORECAST, SeriesKind.COMMITMENT)
            if (series := state.series.get((kind, name)))
        ]
        forecast, after = (next((v[p] for v in known if p in v), nan) for p in (running, running + step))
        yield Output(name, True, farm.capacity_mw, forecast, after, mw, now - time, is_off=False)


def _setpoints(state: State, recent: RecentActivity, period: PeriodStart) -> Setpoints:
    """As last published. After a restart, only the state remembers."""
    if told := recent.setpoints.get(period):
        return told
    mw = (
        state.advice[period].unit_mw.round(2).tolist() if period in state.advice else [nan] * len(state.portfolio.units)
    )
    return Setpoints(mw, mw, 0.0)


def storages(state: State, plan: DispatchPlan | None, now: float) -> Iterator[Storage]:
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    today, last_advice = local_date(now, portfolio.timezone), state.advice.get(int(now // step - 1) * step)
    periods = np.array(plan.periods if plan else ())
    ahead = periods + step > now
    for i, (name, reservoir) in enumerate(portfolio.reservoirs.items()):
        projected = float(last_advice.volume_mm3[i]) if last_advice else reservoir.initial_mm3
        time, mm3 = state.volumes.get(name, Stamped(nan, projected))
        floor = in_season(reservoir.min_mm3, today)
        top = (
            min(in_season(reservoir.ceiling_mm3, today), reservoir.max_mm3)
            if reservoir.ceiling_mm3
            else reservoir.max_mm3
        )
        path, spill = (plan.volume_mm3[i, ahead], plan.spill_m3s[i, ahead]) if plan else (np.zeros(0), np.zeros(0))
        spilling, slack = np.flatnonzero(spill > NOTABLE_SPILL_M3S), 1e-3 * reservoir.max_mm3
        spill_mm3 = float(spill[spilling].sum()) * step / 1e6
        warning = "below its minimum" if mm3 < floor - slack else "above its limit" if mm3 > top + slack else ""
        if len(spilling):
            begins = desk_time(int(periods[ahead][spilling[0]]), portfolio.timezone, PERIOD)
            warning = f"spills {spill_mm3:.{2 if spill_mm3 >= 0.1 else 3}f} Mm³ from {begins}"
        lowest, highest = float(path.min(initial=mm3)), float(path.max(initial=mm3))
        yield Storage(name, mm3, now - time, floor, top, lowest, highest, spill_mm3, warning)
