"""Finds day-ahead positions that are missing or in doubt. A missing position is not taken to be zero."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.horizon import AFTER_AUCTION_SECONDS, auctioned_until
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import describe_periods
from headrace.agent.engine.inputs.status import InputStatus

ARRIVAL_SECONDS = 2.0
"""Positions come one asset at a time. A period is closed for this long after its first, unless all have come."""
ALARM_DELAY_SECONDS = 10.0


class MissingPosition(NamedTuple):
    asset: str
    alarm_at: float
    text: str


def uncommitted(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> dict[str, frozenset[PeriodStart]]:
    """By asset: the periods without a position, if the asset had one for an earlier period or one was set aside."""
    found = {}
    for asset in state.portfolio.assets:
        positions = state.get(SeriesKind.COMMITMENT, asset).values
        if lacking := [period for period in periods if period not in positions]:
            first, disputed = min(positions, default=np.inf), _disputed(status, asset, lacking)
            if missing := frozenset(period for period in lacking if period > first or period in disputed):
                found[asset] = missing
    return found


def doubted(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> dict[str, frozenset[PeriodStart]]:
    """By asset: the periods that have a position, where a message that would have replaced it was set aside."""
    found = {}
    for asset in sorted({dispute.asset for dispute in status.disputed}.intersection(state.portfolio.assets)):
        if in_doubt := _disputed(status, asset, periods) & state.get(SeriesKind.COMMITMENT, asset).values.keys():
            found[asset] = frozenset(in_doubt)
    return found


def _disputed(status: InputStatus, asset: str, periods: Sequence[PeriodStart]) -> set[PeriodStart]:
    spans = [(start, end) for name, start, end in status.disputed if name == asset]
    return {period for start, end in spans for period in periods if start <= period < end}


def arriving_until(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> Floats:
    """[period]: until when to wait for the positions that have not come, or 0 if none is lacking.

    Without its position, an asset's whole output would look like a surplus to sell.
    """
    lacking = np.zeros(len(periods), dtype=bool)
    for asset in state.portfolio.assets:
        produces = asset in state.portfolio.plants or state.get(SeriesKind.FARM_FORECAST, asset).over(periods) > 0
        lacking |= np.isnan(state.get(SeriesKind.COMMITMENT, asset).over(periods)) & produces
    return np.where(lacking, [status.first_committed.get(period, 0) + ARRIVAL_SECONDS for period in periods], 0.0)


def overdue(
    state: State, status: InputStatus, missing: Mapping[str, frozenset[PeriodStart]]
) -> Iterator[MissingPosition]:
    """The assets that lack a position in the horizon, or beyond it in periods whose auction is over."""
    planned, auctioned_end = set(state.horizon()), auctioned_until(state.now - AFTER_AUCTION_SECONDS)
    unplanned = sorted(period for period in state.committed - planned if state.now <= period < auctioned_end)
    beyond_horizon = uncommitted(state, status, unplanned)
    for asset in state.portfolio.assets:
        if periods := (missing.get(asset, frozenset()) & planned) | beyond_horizon.get(asset, frozenset()):
            when = describe_periods(state.portfolio, periods)
            text = f"{asset} has no day-ahead position for {when}. It is not traded there until one arrives"
            if asset in state.portfolio.plants:
                text += ", and its schedule is a guess"
            first_arrival = min(status.first_committed.get(period, 0) for period in periods)
            yield MissingPosition(asset, first_arrival + ALARM_DELAY_SECONDS, text)


def never_committed(state: State, status: InputStatus) -> Iterator[MissingPosition]:
    """The assets that produce and have never had a position. They count as having sold nothing."""
    if not (periods := state.horizon()):
        return
    disputed = {dispute.asset for dispute in status.disputed}
    for asset in state.portfolio.assets:
        if state.get(SeriesKind.COMMITMENT, asset).values or asset in disputed:
            continue
        is_running = any(read.value > 0 for name, read in state.powers.items() if name.partition("/")[0] == asset)
        if is_running or (state.get(SeriesKind.FARM_FORECAST, asset).over(periods) > 0).any():
            text = (
                f"{asset} has never had a day-ahead position, so all its output counts as unsold. "
                "Send a commitment message, even if it is for 0 MW"
            )
            yield MissingPosition(asset, status.first_committed.get(periods[0], 0) + ALARM_DELAY_SECONDS, text)
