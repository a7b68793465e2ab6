"""When and where the agent may not trade, other than by a halt."""

from dataclasses import dataclass
from math import inf

import numpy as np

from agent.domain.obligations import activated_periods
from agent.domain.periods import HOUR, Period
from agent.domain.plan import Floats
from agent.domain.series import available_mw
from agent.domain.state import COMMON, State
from agent.engine.memory import Watch

COMMITMENT_WAIT_SECONDS = 2.0
USUAL_COMMITMENT_WAIT_SECONDS = 600.0
"""For an asset that had a commitment in the period before."""


@dataclass(frozen=True)
class Holds:
    pause: str | None
    """Why nothing at all is traded."""
    closed: frozenset[Period]
    reason: str
    """Why those periods are not."""
    stale: frozenset[str]
    """Feeds that the desk should be told of."""
    until: float
    """When time alone next changes any of this."""


def holds_of(state: State, watch: Watch) -> Holds:
    limits, periods, now = state.portfolio.limits, state.horizon(), state.now
    beats = {feed: time + limits.heartbeat_life_seconds for feed, time in watch.heartbeats.items()}
    # A feed that reports only on change is judged by its heartbeat, where it has one.
    lives = {
        asset: time + limits.feed_life_hours * HOUR
        for asset, time in watch.heard.items()
        if ("forecast" if asset in state.portfolio.wind_farms else "scada") not in beats
    }
    silent = [f"the {feed} feed's heartbeat has stopped" for feed, end in beats.items() if end <= now]
    old = [asset for asset, end in lives.items() if end <= now]
    waits = _commitment_waits(state, watch, periods)
    causes = {
        "a period is locked": np.isfinite(state.limits_mw(state.locks, [COMMON], periods)[0]),
        "a commitment is missing": waits > now,
        "a wind forecast is stale": np.zeros(len(periods), dtype=bool),
    }
    if called := activated_periods(state):
        causes["a reserve is activated"] = np.isin(periods, list(called))
    for farm in state.portfolio.wind_farms.keys() & old:
        sold = np.nan_to_num(state.get("commitment", farm).over(periods))
        causes["a wind forecast is stale"] |= np.abs(state.get("wind", farm).over(periods) - sold) > 0.05
    deadlines = [*beats.values(), *lives.values(), *set(waits.tolist())]
    return Holds(
        pause=next(iter(silent), None) or _unpublished_outage(state),
        closed=frozenset(periods[t] for where in causes.values() for t in np.flatnonzero(where)),
        reason=", and ".join(cause for cause, where in causes.items() if where.any()),
        stale=frozenset(
            [*silent, *(f"nothing has been heard of {a} for {limits.feed_life_hours:g} hours" for a in old)]
        ),
        until=min((deadline for deadline in deadlines if deadline > now), default=inf),
    )


def _commitment_waits(state: State, watch: Watch, periods: tuple[Period, ...]) -> Floats:
    """Commitments come one asset at a time. Until the last is in, its output would look like a surplus to sell."""
    portfolio, until = state.portfolio, np.zeros(len(periods))
    for asset in portfolio.assets:
        series = state.get("commitment", asset)
        lacking = np.isnan(series.over(periods))
        if asset in portfolio.wind_farms:
            lacking = lacking & (state.get("wind", asset).over(periods) > 0)
        for t in np.flatnonzero(lacking).tolist():
            if t == 0 or not lacking[t - 1]:
                usual = periods[t] - portfolio.market.period_seconds in series.values
            wait = USUAL_COMMITMENT_WAIT_SECONDS if usual else COMMITMENT_WAIT_SECONDS
            until[t] = max(until[t], watch.first_committed.get(periods[t], 0) + wait)
    for _, start, end in watch.disputed:
        until[[start <= period < end for period in periods]] = inf
    return until


def _unpublished_outage(state: State) -> str | None:
    if (threshold := state.portfolio.limits.outage_threshold_mw) is None:
        return None
    lost: dict[str, float] = {}
    for asset, spans in state.deratings.items():
        secret = [span._replace(max_mw=inf) if span.published else span for span in spans]
        lacking = state.portfolio.capacity_mw.get(asset, 0) - available_mw(secret, state.now, inf)
        station = asset.partition("/")[0]
        lost[station] = lost.get(station, 0) + max(lacking, 0)
    return next(
        (f"an outage of {mw:.0f} MW at {name} is not published" for name, mw in lost.items() if mw > threshold), None
    )
