"""Units against their advice, farms against their forecasts, and reservoirs against their limits."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from headrace.agent.domain.periods import PeriodStart, local_date, start_of_period
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3, Pump
from headrace.agent.overview.recent import RecentActivity, Setpoints
from headrace.agent.overview.view import PERIOD_FORMAT, OutputRow, ReservoirRow, desk_time

RAMP_SECONDS = 300
"""For this long after its advice changes, a unit may be anywhere between the old output and the new."""
OFF_ADVICE_SHARE = 0.05
"""A unit is off its advice when it misses it by more than this share of its capacity."""
VOLUME_TOLERANCE_SHARE = 1e-3
"""A reservoir is beyond a limit when it passes it by more than this share of its size."""
NOTABLE_SPILL_M3S = 0.01
SMALL_SPILL_MM3 = 0.1
"""A smaller spill is shown with one more decimal."""
NO_READING = Stamped(nan, nan)


def output_rows(state: State, recent: RecentActivity, now: float) -> list[OutputRow]:
    return [*_unit_rows(state, recent, now), *_farm_rows(state, now)]


def _unit_rows(state: State, recent: RecentActivity, now: float) -> Iterator[OutputRow]:
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    running = start_of_period(now, step)
    previous, current, following = (_setpoints(state, recent, p) for p in (running - step, running, running + step))
    # The advice last changed inside the running period, or else as that began.
    if current.changed_at > running:
        ramp_ends, former_mw = current.changed_at + RAMP_SECONDS, current.former_mw
    else:
        ramp_ends, former_mw = running + RAMP_SECONDS, previous.mw
    for row, (name, unit) in enumerate(portfolio.units.items()):
        reading, old_mw, advised_mw = state.powers.get(name, NO_READING), former_mw[row], current.mw[row]
        # A meter may give what a pump draws with either sign.
        mw = -abs(reading.value) if isinstance(unit, Pump) else reading.value
        tolerance_mw = OFF_ADVICE_SHARE * portfolio.capacity_mw[name]
        may_be_ramping = now < ramp_ends or running <= reading.time < ramp_ends
        is_between = min(old_mw, advised_mw) - tolerance_mw <= mw <= max(old_mw, advised_mw) + tolerance_mw
        is_ramping = may_be_ramping and (isnan(old_mw) or is_between)
        yield OutputRow(
            name=name,
            is_farm=False,
            capacity_mw=portfolio.capacity_mw[name],
            advised_mw=advised_mw,
            next_mw=following.mw[row],
            actual_mw=mw,
            age_seconds=now - reading.time,
            is_off=abs(mw - advised_mw) > tolerance_mw and not is_ramping,
        )


def _setpoints(state: State, recent: RecentActivity, period: PeriodStart) -> Setpoints:
    """As last published. After a restart, only the state has them."""
    if published := recent.setpoints.get(period):
        return published
    advice = state.advice.get(period)
    mw = advice.unit_mw.round(2).tolist() if advice else [nan] * len(state.portfolio.units)
    return Setpoints(mw, former_mw=mw, changed_at=0.0)


def _farm_rows(state: State, now: float) -> Iterator[OutputRow]:
    step = state.portfolio.market.period_seconds
    running = start_of_period(now, step)
    for name, farm in state.portfolio.farms.items():
        reading = state.powers.get(name, NO_READING)
        yield OutputRow(
            name=name,
            is_farm=True,
            capacity_mw=farm.capacity_mw,
            advised_mw=_expected_mw(state, name, running),
            next_mw=_expected_mw(state, name, running + step),
            actual_mw=reading.value,
            age_seconds=now - reading.time,
            is_off=False,
        )


def _expected_mw(state: State, farm: str, period: PeriodStart) -> float:
    """The farm's forecast, or else its day-ahead position."""
    position_mw = state.get(SeriesKind.COMMITMENT, farm).values.get(period, nan)
    return state.get(SeriesKind.FARM_FORECAST, farm).values.get(period, position_mw)


def reservoir_rows(state: State, plan: DispatchPlan | None, now: float) -> Iterator[ReservoirRow]:
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    today, last_advice = local_date(now, portfolio.timezone), state.advice.get(start_of_period(now, step) - step)
    periods = np.array(plan.periods if plan else ())
    is_unfinished = periods + step > now  # [period]
    for row, (name, reservoir) in enumerate(portfolio.reservoirs.items()):
        projected_mm3 = float(last_advice.volume_mm3[row]) if last_advice else reservoir.initial_mm3
        time, mm3 = state.volumes.get(name, Stamped(nan, projected_mm3))
        min_mm3, max_mm3 = in_season(reservoir.min_mm3, today), reservoir.max_mm3
        if reservoir.ceiling_mm3:
            max_mm3 = min(in_season(reservoir.ceiling_mm3, today), max_mm3)
        planned_mm3 = plan.volume_mm3[row, is_unfinished] if plan else np.zeros(0)  # [unfinished period]
        spill_m3s = plan.spill_m3s[row, is_unfinished] if plan else np.zeros(0)  # [unfinished period]
        is_spilling = spill_m3s > NOTABLE_SPILL_M3S
        spill_mm3 = float(spill_m3s[is_spilling].sum()) * step / M3_PER_MM3
        tolerance_mm3 = VOLUME_TOLERANCE_SHARE * reservoir.max_mm3
        warning = ""
        if is_spilling.any():
            warning = _describe_spill(spill_mm3, int(periods[is_unfinished][is_spilling][0]), portfolio.timezone)
        elif mm3 < min_mm3 - tolerance_mm3:
            warning = "is below its minimum"
        elif mm3 > max_mm3 + tolerance_mm3:
            warning = "is above its limit"
        yield ReservoirRow(
            name=name,
            mm3=mm3,
            age_seconds=now - time,
            min_mm3=min_mm3,
            max_mm3=max_mm3,
            lowest_mm3=float(planned_mm3.min(initial=mm3)),
            highest_mm3=float(planned_mm3.max(initial=mm3)),
            spill_mm3=spill_mm3,
            warning=warning,
        )


def _describe_spill(mm3: float, first: PeriodStart, timezone: str) -> str:
    amount = f"{mm3:.2f}" if mm3 >= SMALL_SPILL_MM3 else f"{mm3:.3f}"
    return f"spills {amount} Mm³ from {desk_time(first, timezone, PERIOD_FORMAT)}"
