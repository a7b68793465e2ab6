"""Ensembles from a recording's past, using only what was known when the bid was due."""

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


def horizon(day: date, days: int, step: int) -> range:
    return range(day_periods(day, step).start, day_periods(day + timedelta(days=days - 1), step).stop, step)


def past_prices(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> Scenarios:
    """Past runs of prices from the same kind of day, each moved by the change in the week's mean before it."""

    def level(first: int) -> float:
        before = recording.table(["spot"], range(first - PRICE_LEVEL_DAYS * DAY, first, periods.step))
        return float(np.nanmean(before)) if np.isfinite(before).any() else np.nan

    def member(past: range) -> Floats:
        moved = recording.table(["spot"], past) + now - level(past.start)
        return np.clip(moved, portfolio.auction.floor_eur_mwh, portfolio.auction.cap_eur_mwh).round(2)

    now = level(periods.start)
    # Working days stand for each other, and Saturdays and Sundays for their own kind.
    days = [past for past in _days_before(day) if max(past.weekday(), 4) == max(day.weekday(), 4)]
    return _ensemble(["spot"], days, periods, periods.start, periods.start, member, PRICE_MEMBERS)


def past_inflows(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> Scenarios | None:
    """Past runs of inflow, each scaled by the change in the last day's mean that was known before its auction."""
    names = [name for name in portfolio.reservoirs if recording.columns.get(name)]
    closes, midnight = auction_result_time(day) - HOUR, day_periods(day, periods.step).start
    lead = max(periods.start - closes, 0)

    def level(first: int) -> Floats:
        return np.asarray(recording.table(names, range(first - lead - DAY, first - lead, periods.step)).mean(axis=1))

    def member(past: range) -> Floats:
        then = level(past.start)
        # A run that began all but dry cannot be scaled, so what a factor of two leaves of the change is added.
        factor = np.clip(now / np.maximum(then, 1e-9), 0.5, 2)
        return np.asarray(
            np.maximum(factor[:, None] * recording.table(names, past) + (now - factor * then)[:, None], 0)
        )

    if not names:
        return None
    now = level(periods.start)
    return _ensemble(names, _days_before(day), periods, midnight, periods.start - lead, member, INFLOW_MEMBERS)


def expected_farm_output(recording: Recording, portfolio: Portfolio, day: date, periods: range) -> dict[str, Floats]:
    """The day-ahead forecasts of the bid day. Later days' were not known, and no bid depends on them."""
    own, parts = day_periods(day, recording.period_seconds), periods.step // recording.period_seconds
    wind = {farm: recording.table([farm], own, "@da").reshape(-1, parts).mean(axis=1) for farm in portfolio.farms}
    around = periods.index(own.start), (periods.stop - own.stop) // periods.step
    return {farm: np.pad(mw, around) for farm, mw in wind.items() if np.isfinite(mw).all()}


def _days_before(day: date) -> list[date]:
    return [day - timedelta(days=n) for n in range(1, LOOK_BACK_DAYS)]


def _ensemble(
    names: Sequence[str],
    days: Sequence[date],
    periods: range,
    midnight: int,
    known: int,
    member: Callable[[range], Floats],
    most: int,
) -> Scenarios:
    members: dict[str, Floats] = {}
    for day in days:
        first = day_periods(day, periods.step).start + periods.start - midnight
        past = range(first, first + len(periods) * periods.step, periods.step)
        if len(members) < most and past.stop <= known and np.isfinite(values := member(past)).all():
            members[str(day)] = values
    if not members:
        raise BadInput(
            f"there is too little of {', '.join(names)} before the bid day: it takes the last day before the auction, "
            f"and an earlier unbroken run of {len(periods) * periods.step / DAY + 2:.0f} days"
        )
    table = np.array([*members.values()])
    columns = {name: table[:, i] for i, name in enumerate(names)}
    return Scenarios(tuple(members), np.full(len(members), 1 / len(members)), periods, columns)
