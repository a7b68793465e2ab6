"""Units against their advice, and reservoirs against their limits."""

from collections.abc import Iterator
from math import nan

import numpy as np

from agent.console.view import PERIOD, Output, Storage, desk_time
from agent.domain.periods import local_date
from agent.domain.plan import Plan
from agent.domain.sections import in_season
from agent.domain.series import Stamped
from agent.domain.state import State
from agent.domain.units import Pump

RAMP_SECONDS = 300
"""For so long into a period, a unit may still stand at the last one's advice."""
OFF_SHARE = 0.05
NOTABLE_SPILL_M3S = 0.01
UNREAD = Stamped(nan, nan)


def outputs(state: State, now: float) -> Iterator[Output]:
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    running, unknown = int(now // step) * step, [nan] * len(portfolio.units)
    advice = [
        state.advice[period].unit_mw.round(2).tolist() if period in state.advice else unknown
        for period in (running - step, running, running + step)
    ]
    for (name, unit), before, advised, following in zip(portfolio.units.items(), *advice, strict=True):
        (time, mw), capacity = state.powers.get(name, UNREAD), portfolio.capacity_mw[name]
        mw, slack = -abs(mw) if isinstance(unit, Pump) else mw, OFF_SHARE * capacity
        early = now < running + RAMP_SECONDS or running <= time < running + RAMP_SECONDS
        ramping = early and not (mw < min(before, advised) - slack or mw > max(before, advised) + slack)
        yield Output(
            name, False, capacity, advised, following, mw, now - time, abs(mw - advised) > slack and not ramping
        )
    for name, farm in portfolio.wind_farms.items():
        time, mw = state.powers.get(name, UNREAD)
        known = [series.values for kind in ("wind", "commitment") if (series := state.series.get((kind, name)))]
        forecast, following = (next((v[p] for v in known if p in v), nan) for p in (running, running + step))
        yield Output(name, True, farm.capacity_mw, forecast, following, mw, now - time, is_off=False)


def storages(state: State, plan: Plan | None, now: float) -> Iterator[Storage]:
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
