"""Commitments that are missing or in doubt. Missing is not zero."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.horizon import AFTER_AUCTION_SECONDS, auctioned_until
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import describe_periods
from headrace.agent.engine.inputs.status import InputStatus

ARRIVAL_SECONDS = 2.0
"""Commitments come one asset at a time. A period is closed for so long after its first, unless all are in."""
ALARM_SECONDS = 10.0


def uncommitted(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> dict[str, frozenset[PeriodStart]]:
    """Where an asset has no commitment, though it had one for an earlier period or one was set aside."""
    found = {}
    for asset in state.portfolio.assets:
        values = state.get(SeriesKind.COMMITMENT, asset).values
        if lacking := [period for period in periods if period not in values]:
            first, disputed = min(values, default=np.inf), _disputed(status, asset, lacking)
            found[asset] = frozenset(period for period in lacking if period > first or period in disputed)
    return {asset: own for asset, own in found.items() if own}


def doubted(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> dict[str, frozenset[PeriodStart]]:
    """Where the message that would have replaced a commitment was set aside."""
    named = {dispute.asset for dispute in status.disputed}.intersection(state.portfolio.assets)
    found = {
        a: _disputed(status, a, periods) & state.get(SeriesKind.COMMITMENT, a).values.keys() for a in sorted(named)
    }
    return {asset: frozenset(own) for asset, own in found.items() if own}


def _disputed(status: InputStatus, asset: str, periods: Sequence[PeriodStart]) -> set[PeriodStart]:
    spans = [(start, end) for name, start, end in status.disputed if name == asset]
    return {period for start, end in spans for period in periods if start <= period < end}


def arriving_until(state: State, status: InputStatus, periods: Sequence[PeriodStart]) -> Floats:
    """Until its last commitment is in, an asset's output would look like a surplus to sell."""
    lacking = np.zeros(len(periods), dtype=bool)
    for asset in state.portfolio.assets:
        produces = asset in state.portfolio.plants or state.get(SeriesKind.FARM_FORECAST, asset).over(periods) > 0
        lacking |= np.isnan(state.get(SeriesKind.COMMITMENT, asset).over(periods)) & produces
    return np.where(lacking, [status.first_committed.get(period, 0) + ARRIVAL_SECONDS for period in periods], 0.0)


def overdue(
    state: State, status: InputStatus, missing: Mapping[str, frozenset[PeriodStart]]
) -> Iterator[tuple[str, float, str]]:
    """Each asset with a commitment missing: from when the desk is to be told, and what."""
    planned, due = set(state.horizon()), auctioned_until(state.now - AFTER_AUCTION_SECONDS)
    unplanned = sorted(period for period in state.committed - planned if state.now <= period < due)
    beyond = uncommitted(state, status, unplanned)
    for asset in state.portfolio.assets:
        if own := (missing.get(asset, frozenset()) & planned) | beyond.get(asset, frozenset()):
            guess = ", and its schedule is a guess" * (asset in state.portfolio.plants)
            when = describe_periods(state.portfolio, own)
            text = f"{asset} has no commitment for {when}. It is not traded there until one comes{guess}"
            yield asset, min(status.first_committed.get(period, 0) for period in own) + ALARM_SECONDS, text


def never_committed(state: State, status: InputStatus) -> Iterator[tuple[str, float, str]]:
    """As `overdue`, for assets that produce and have never had a commitment. They count as having sold nothing."""
    periods, disputed = state.horizon(), {dispute.asset for dispute in status.disputed}
    for asset in state.portfolio.assets if periods else ():
        if state.get(SeriesKind.COMMITMENT, asset).values or asset in disputed:
            continue
        is_running = any(read.value > 0 for name, read in state.powers.items() if name.partition("/")[0] == asset)
        if is_running or (state.get(SeriesKind.FARM_FORECAST, asset).over(periods) > 0).any():
            text = f"{asset} has never had a commitment, so all that it makes counts as unsold. Send one, even of 0 MW"
            yield asset, status.first_committed.get(periods[0], 0) + ALARM_SECONDS, text
