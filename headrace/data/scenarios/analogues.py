"""Builds ensembles of price and inflow from similar days in a recording, using only what was known at bid time."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import DAY, HOUR, auction_result_time, day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.days import Recording
from headrace.strategies.day_ahead.scenarios import Scenarios

PRICE_MEMBERS, INFLOW_MEMBERS = 60, 50
LOOK_BACK_DAYS = 400
PRICE_LEVEL_DAYS = 7
MAX_INFLOW_FACTOR = 2
_MIN_DIVISOR_M3S = 1e-9
_FRIDAY = 4


def horizon(day: date, days: int, step: int) -> range:
    """The periods of `days` days, from `day` on."""
    return range(day_periods(day, step).start, day_periods(day + timedelta(days=days - 1), step).stop, step)


def past_prices(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> Scenarios:
    """Past prices from the same type of day, each shifted by the change in the mean price of the week before."""

    def mean_before(start: int) -> float:
        week = recording.table(["spot"], range(start - PRICE_LEVEL_DAYS * DAY, start, periods.step))
        return float(np.nanmean(week)) if np.isfinite(week).any() else np.nan

    def member(past: range) -> Floats:
        shifted = recording.table(["spot"], past) + mean_now - mean_before(past.start)
        return np.clip(shifted, portfolio.auction.floor_eur_mwh, portfolio.auction.cap_eur_mwh).round(2)

    mean_now = mean_before(periods.start)
    return _ensemble(
        ["spot"],
        periods,
        member,
        past_days=[past for past in _days_before(day) if _day_type(past) == _day_type(day)],
        bid_day_start=periods.start,
        known_until=periods.start,
        max_members=PRICE_MEMBERS,
    )


def past_inflows(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> Scenarios | None:
    """Past inflows, each scaled by the change in the mean inflow of the 24 hours before the auction closed."""
    if not (names := [name for name in portfolio.reservoirs if recording.columns.get(name)]):
        return None
    auction_closes = auction_result_time(day) - HOUR
    lead = max(periods.start - auction_closes, 0)

    def mean_before(start: int) -> Floats:
        """By reservoir."""
        by_reservoir_and_period = recording.table(names, range(start - lead - DAY, start - lead, periods.step))
        return np.asarray(by_reservoir_and_period.mean(axis=1))

    def member(past: range) -> Floats:
        mean_then = mean_before(past.start)
        # A nearly dry day would give a huge factor. So the factor is limited, and the rest of the change is added.
        factor = np.clip(mean_now / np.maximum(mean_then, _MIN_DIVISOR_M3S), 1 / MAX_INFLOW_FACTOR, MAX_INFLOW_FACTOR)
        shift = mean_now - factor * mean_then
        return np.asarray(np.maximum(factor[:, None] * recording.table(names, past) + shift[:, None], 0))

    mean_now = mean_before(periods.start)
    return _ensemble(
        names,
        periods,
        member,
        past_days=_days_before(day),
        bid_day_start=day_periods(day, periods.step).start,
        known_until=periods.start - lead,
        max_members=INFLOW_MEMBERS,
    )


def expected_farm_output(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> dict[str, Floats]:
    """Each farm's day-ahead forecast by period. It is 0 outside the bid day, since no bid depends on those periods."""
    bid_day, recorded_per_period = day_periods(day, recording.period_seconds), periods.step // recording.period_seconds
    periods_before, periods_after = periods.index(bid_day.start), (periods.stop - bid_day.stop) // periods.step
    expected = {}
    for farm in portfolio.farms:
        by_period_and_part = recording.table([farm], bid_day, "@da").reshape(-1, recorded_per_period)
        if np.isfinite(mw := by_period_and_part.mean(axis=1)).all():
            expected[farm] = np.pad(mw, (periods_before, periods_after))
    return expected


def _day_type(day: date) -> int:
    """Monday to Friday are one type. Saturday and Sunday are one each."""
    return max(day.weekday(), _FRIDAY)


def _days_before(day: date) -> list[date]:
    return [day - timedelta(days=n) for n in range(1, LOOK_BACK_DAYS)]


def _ensemble(
    names: Sequence[str],
    periods: range,
    member: Callable[[range], Floats],
    *,
    past_days: Sequence[date],
    bid_day_start: int,
    known_until: int,
    max_members: int,
) -> Scenarios:
    """One member for each of `past_days` whose data is complete. `member` gives its values by name and period."""
    members: dict[str, Floats] = {}
    for day in past_days:
        start = day_periods(day, periods.step).start + periods.start - bid_day_start
        past = range(start, start + len(periods) * periods.step, periods.step)
        if len(members) < max_members and past.stop <= known_until and np.isfinite(values := member(past)).all():
            members[str(day)] = values
    if not members:
        # Up to two days pass between the start of the reference day and the start of the horizon.
        days_needed = len(periods) * periods.step / DAY + 2
        raise BadInput(
            f"there is too little of {', '.join(names)} before the bid day: it takes the last day before the auction, "
            f"and an earlier unbroken run of {days_needed:.0f} days"
        )
    by_member_name_and_period = np.array(list(members.values()))
    return Scenarios(
        names=tuple(members),
        probability=np.full(len(members), 1 / len(members)),
        periods=periods,
        columns={name: by_member_name_and_period[:, index] for index, name in enumerate(names)},
    )
