"""When and where the agent may not trade, other than by a halt."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.commands import AlarmKind
from headrace.agent.domain.held import HeldAssets, flags_of
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.obligations import activated_periods, reserved_mw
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
MAX_NAMED = 3
"""So many assets are named for each cause."""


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


class _PendingAlarm(NamedTuple):
    due_at: float
    alarm: StandingAlarm


class _Feeds:
    """Which feeds have gone silent, and when the others will have."""

    def __init__(self, state: State, status: InputStatus) -> None:
        limits, farms = state.portfolio.limits, state.portfolio.farms
        feed_expiry = {feed: time + limits.heartbeat_life_seconds for feed, time in status.heartbeats.items()}
        # A feed that reports only on change is judged by its heartbeat, where it has one.
        asset_expiry = {
            asset: time + limits.feed_life_hours * HOUR
            for asset, time in status.heard.items()
            if ("forecast" if asset in farms else "scada") not in feed_expiry
        }
        self.expiries = [*feed_expiry.values(), *asset_expiry.values()]
        self.silent_assets = [asset for asset, expiry in asset_expiry.items() if expiry <= state.now]
        self.stopped_heartbeats = [
            f"the {feed} feed's heartbeat has stopped" for feed, expiry in feed_expiry.items() if expiry <= state.now
        ]
        self.alarm_texts = self.stopped_heartbeats + [
            f"nothing has been heard of {asset} for {limits.feed_life_hours:g} hours" for asset in self.silent_assets
        ]


def holds_of(state: State, status: InputStatus, risk: RiskStatus) -> Holds:
    periods, now, feeds = state.horizon(), state.now, _Feeds(state, status)
    running = state.past()[-1]
    from_running = (running, *periods) if running in state.committed else periods
    disputed = commitments.doubted(state, status, from_running)
    stale_errors = _errors_of_stale_forecasts(state, feeds)
    assets = HeldAssets(
        uncommitted=commitments.uncommitted(state, status, from_running),
        doubted=disputed | {farm: own | disputed.get(farm, frozenset()) for farm, own in stale_errors.items()},
        capped=status.off_advice.capped(state),
    )
    pending = dict(_pending_alarms(state, status, feeds, assets))

    arriving_until = commitments.arriving_until(state, status, periods)
    backed_off_until = {period: backoff.until for period, backoff in risk.backoffs.items() if backoff.until > now}
    closed_by_cause = {
        "a period is locked": np.isfinite(state.limits_mw(state.locks, [COMMON], periods)[0]),
        "day-ahead positions are still arriving": arriving_until > now,
        "what we must deliver is in doubt": _in_doubt(state, status, assets),
        "a reserve is activated": np.isin(periods, list(activated_periods(state))),
        "our orders keep missing": np.isin(periods, list(backed_off_until)),
        "a period has lost too much": np.isin(periods, list(risk.losses.held(state.portfolio))),
    }
    unknown = {asset for held in (assets.uncommitted, disputed) for asset, own in held.items() if max(own) >= now}
    reasons = [
        *(cause for cause, is_closed in closed_by_cause.items() if is_closed.any()),
        *(f"the day-ahead position of {asset} is not known" for asset in sorted(unknown)[:MAX_NAMED]),
        *(f"the forecast for {farm} is stale" for farm in list(stale_errors)[:MAX_NAMED]),
        *(f"{unit} is off its advice" for unit in sorted(status.off_advice.units)[:MAX_NAMED]),
    ]
    deadlines = chain(
        feeds.expiries, arriving_until.tolist(), backed_off_until.values(), (each.due_at for each in pending.values())
    )
    return Holds(
        pause=next(iter(feeds.stopped_heartbeats), None) or _unpublished_outage(state),
        closed=frozenset(periods[t] for is_closed in closed_by_cause.values() for t in np.flatnonzero(is_closed)),
        assets=assets,
        reason=", and ".join(reasons),
        standing={subject: each.alarm for subject, each in pending.items() if each.due_at <= now},
        until=min((deadline for deadline in deadlines if deadline > now), default=inf),
    )


def _pending_alarms(
    state: State, status: InputStatus, feeds: _Feeds, assets: HeldAssets
) -> Iterator[tuple[str, _PendingAlarm]]:
    """Each with what it is about."""
    for text in feeds.alarm_texts:
        yield f"stale {text}", _PendingAlarm(0.0, StandingAlarm("stale", text))
    missing = chain(commitments.overdue(state, status, assets.uncommitted), commitments.never_committed(state, status))
    for asset, due_at, text in missing:
        yield f"commitment {asset}", _PendingAlarm(due_at, StandingAlarm("commitment", text))
    for unit, shortfall in status.off_advice.units.items():
        alarm = StandingAlarm("off_advice", status.off_advice.describe(state, unit))
        yield unit, _PendingAlarm(shortfall.since + off_advice.ALARM_SECONDS, alarm)


def _errors_of_stale_forecasts(state: State, feeds: _Feeds) -> Mapping[str, frozenset[PeriodStart]]:
    """By farm whose feed is silent: where its last forecast differs from its day-ahead position, if anywhere."""
    periods, found = state.horizon(), {}
    for farm in feeds.silent_assets:
        if farm in state.portfolio.farms:
            sold_mw = np.nan_to_num(state.get(SeriesKind.COMMITMENT, farm).over(periods))
            error_mw = state.get(SeriesKind.FARM_FORECAST, farm).over(periods) - sold_mw
            if differing := frozenset(periods[t] for t in np.flatnonzero(np.abs(error_mw) > LOT_MW / 2)):
                found[farm] = differing
    return found


def _in_doubt(state: State, status: InputStatus, assets: HeldAssets) -> Flags:
    """A trade, a reserve or an activation is the whole portfolio's. So is a plant that may be holding a reserve."""
    periods, portfolio = np.array(state.horizon()), state.portfolio
    in_doubt = np.zeros(len(periods), dtype=bool)
    for dispute in status.disputed:
        if dispute.asset not in portfolio.assets:
            in_doubt |= (dispute.start <= periods) & (periods < dispute.end)
    if assets.doubted and portfolio.reserves:
        is_doubted = flags_of(assets.doubted, tuple(portfolio.plants), state.horizon()).any(axis=0)
        in_doubt |= is_doubted & reserved_mw(state, state.horizon()).any(axis=0)
    return in_doubt


def _unpublished_outage(state: State) -> str | None:
    """To trade on one would be to trade on inside information."""
    if (threshold_mw := state.portfolio.limits.outage_threshold_mw) is None:
        return None
    lost_mw: dict[str, float] = {}
    for asset, spans in state.deratings.items():
        unpublished = [span._replace(max_mw=inf) if span.published else span for span in spans]
        out_mw = state.portfolio.capacity_mw.get(asset, 0) - available_mw(unpublished, state.now, inf)
        plant = asset.partition("/")[0]
        lost_mw[plant] = lost_mw.get(plant, 0) + max(out_mw, 0)
    for plant, mw in lost_mw.items():
        if mw > threshold_mw:
            return f"an outage of {mw:.0f} MW at {plant} is not published"
    return None
