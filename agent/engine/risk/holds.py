"""When and where the agent may not trade, other than by a halt."""

from dataclasses import dataclass, field
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.commands import AlarmKind
from headrace.agent.domain.held import HeldAssets, flags_of
from headrace.agent.domain.obligations import activated_periods, held_mw
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.revisions import StatePart
from headrace.agent.domain.series import available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON, State
from headrace.agent.engine.inputs import missing_commitments as commitments
from headrace.agent.engine.inputs import off_advice
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.risk.status import RiskStatus

HOLDS_DEPEND_ON = frozenset(
    {
        StatePart.COMMITMENTS,
        StatePart.RESERVES,
        StatePart.FARM_FORECASTS,
        StatePart.READINGS,
        StatePart.AVAILABILITY,
        StatePart.SCREENING,
    }
)
"""Beside the horizon, and the time in `Holds.until`."""


class StandingAlarm(NamedTuple):
    """A cause for alarm that lasts. The desk is told when it begins, and the console shows it until it ends."""

    kind: AlarmKind
    text: str


@dataclass(frozen=True)
class Holds:
    pause: str | None = None
    """Why nothing at all is traded."""
    closed: frozenset[PeriodStart] = frozenset()
    assets: HeldAssets = field(default_factory=HeldAssets)
    reason: str = ""
    """Why those periods and assets are not."""
    standing: dict[str, StandingAlarm] = field(default_factory=dict)
    """By what each is about. A unit that is off its advice stands under its name."""
    until: float = 0.0
    """When time alone next changes any of this."""


def holds_of(state: State, status: InputStatus, risk: RiskStatus) -> Holds:
    portfolio, periods, now = state.portfolio, state.horizon(), state.now
    beats = {feed: time + portfolio.limits.heartbeat_life_seconds for feed, time in status.heartbeats.items()}
    # A feed that reports only on change is judged by its heartbeat, where it has one.
    lives = {
        asset: time + portfolio.limits.feed_life_hours * HOUR
        for asset, time in status.heard.items()
        if ("forecast" if asset in portfolio.farms else "scada") not in beats
    }
    silent = [f"the {feed} feed's heartbeat has stopped" for feed, end in beats.items() if end <= now]
    old = [asset for asset, end in lives.items() if end <= now]
    stale = [*silent, *(f"nothing has been heard of {a} for {portfolio.limits.feed_life_hours:g} hours" for a in old)]

    running = [period for period in state.past()[-1:] if period in state.committed]
    doubted = commitments.doubted(state, status, (*running, *periods))
    departing = {farm: _departing(state, farm) for farm in old if farm in portfolio.farms}
    assets = HeldAssets(
        uncommitted=commitments.uncommitted(state, status, (*running, *periods)),
        doubted=doubted | {farm: own | doubted.get(farm, frozenset()) for farm, own in departing.items() if own},
        capped=status.off_advice.capped(state),
    )
    due = {f"stale {text}": (0.0, StandingAlarm("stale", text)) for text in stale}
    lacking = chain(commitments.overdue(state, status, assets.uncommitted), commitments.never_committed(state, status))
    for asset, time, text in lacking:
        due[f"commitment {asset}"] = time, StandingAlarm("commitment", text)
    for unit, shortfall in status.off_advice.units.items():
        standing = StandingAlarm("off_advice", status.off_advice.describe(state, unit))
        due[unit] = shortfall.since + off_advice.ALARM_SECONDS, standing

    arriving = commitments.arriving_until(state, status, periods)
    left = {period: backoff.until for period, backoff in risk.backoffs.items() if backoff.until > now}
    causes = {
        "a period is locked": np.isfinite(state.limits_mw(state.locks, [COMMON], periods)[0]),
        "commitments are coming in": arriving > now,
        "what we must deliver is in doubt": _in_doubt(state, status, assets),
        "a reserve is activated": np.isin(periods, list(activated_periods(state))),
        "levels keep vanishing": np.isin(periods, list(left)),
        "a period has lost too much": np.isin(periods, list(risk.losses.held(portfolio))),
    }
    reasons = [cause for cause, where in causes.items() if where.any()]
    unknown = {a for held in (assets.uncommitted, doubted) for a, own in held.items() if max(own) >= now}
    reasons += [f"the commitment of {asset} is not known" for asset in sorted(unknown)[:3]]
    reasons += [f"the forecast for {farm} is stale" for farm, own in departing.items() if own][:3]
    reasons += [f"{unit} is off its advice" for unit in sorted(status.off_advice.units)[:3]]
    deadlines = [*beats.values(), *lives.values(), *set(arriving.tolist()), *left.values()]
    deadlines += [time for time, _ in due.values()]
    return Holds(
        pause=next(iter(silent), None) or _unpublished_outage(state),
        closed=frozenset(periods[t] for where in causes.values() for t in np.flatnonzero(where)),
        assets=assets,
        reason=", and ".join(reasons),
        standing={subject: standing for subject, (time, standing) in due.items() if time <= now},
        until=min((deadline for deadline in deadlines if deadline > now), default=inf),
    )


def _departing(state: State, farm: str) -> frozenset[PeriodStart]:
    """Where a farm's forecast differs from its commitment."""
    periods = state.horizon()
    error_mw = state.get(SeriesKind.FARM_FORECAST, farm).over(periods) - np.nan_to_num(
        state.get(SeriesKind.COMMITMENT, farm).over(periods)
    )
    return frozenset(periods[t] for t in np.flatnonzero(np.abs(error_mw) > 0.05))


def _in_doubt(state: State, status: InputStatus, assets: HeldAssets) -> Flags:
    """A trade, a reserve or an activation is the whole portfolio's. So is a plant that may be holding a reserve."""
    periods, portfolio = np.array(state.horizon()), state.portfolio
    in_doubt = np.zeros(len(periods), dtype=bool)
    for name, start, end in status.disputed:
        if name not in portfolio.assets:
            in_doubt |= (start <= periods) & (periods < end)
    if assets.doubted and portfolio.reserves:
        is_doubted = flags_of(assets.doubted, tuple(portfolio.plants), state.horizon()).any(axis=0)
        in_doubt |= is_doubted & held_mw(state, state.horizon()).any(axis=0)
    return in_doubt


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
