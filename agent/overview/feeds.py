"""How old each feed is, and whether it is stale by the rules that the engine trades by."""

from collections.abc import Collection, Iterator
from math import isnan, nan

from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.engine import Engine
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import FeedAge

PRICES = (SeriesKind.SPOT, SeriesKind.IMBALANCE_SHORT, SeriesKind.IMBALANCE_LONG)


def feeds(engine: Engine, recent: RecentActivity, now: float) -> Iterator[FeedAge]:
    state, portfolio = engine.state, engine.state.portfolio
    yield _books(state, recent, now)
    if portfolio.farms or "forecast" in engine.heartbeat_times:
        label = portfolio.farms_label.capitalize()
        yield _monitored(engine, now, name="forecast", label=label, assets=portfolio.farms)
    newest_power = max((reading.time for reading in state.powers.values()), default=nan)
    yield _monitored(engine, now, name="scada", label="SCADA", assets=portfolio.reservoirs, fallback_time=newest_power)
    if portfolio.reservoirs:
        yield FeedAge("inflow", "Inflow", _newest_age_seconds(state, [SeriesKind.INFLOW], now))
    yield FeedAge("price", "Prices", _newest_age_seconds(state, PRICES, now))
    yield FeedAge("commitment", "Day-ahead", _newest_age_seconds(state, [SeriesKind.COMMITMENT], now))


def _books(state: State, recent: RecentActivity, now: float) -> FeedAge:
    """Books are stale only while a gate is open."""
    market, limits = state.portfolio.market, state.portfolio.limits
    is_any_gate_open = any(market.gate_closure(period) - limits.gate_margin_seconds > now for period in state.horizon())
    age_seconds = now - recent.book_time
    is_old = isnan(age_seconds) or age_seconds > limits.book_life_seconds
    return FeedAge("book", "Books", max(age_seconds, 0.0), stale=is_any_gate_open and is_old)


def _monitored(
    engine: Engine, now: float, *, name: str, label: str, assets: Collection[str], fallback_time: float = nan
) -> FeedAge:
    """The age of the feed's heartbeat if it has one, or else of the asset that has been silent longest."""
    limits, asset_times = engine.state.portfolio.limits, engine.asset_feed_times
    if name in engine.heartbeat_times:
        time, life_seconds = engine.heartbeat_times[name], limits.heartbeat_life_seconds
    else:
        time = min((asset_times[asset] for asset in assets if asset in asset_times), default=fallback_time)
        life_seconds = limits.feed_life_hours * HOUR
    return FeedAge(name, label, max(now - time, 0.0), stale=now - time >= life_seconds)


def _newest_age_seconds(state: State, kinds: Collection[SeriesKind], now: float) -> float:
    times = (max(series.times.values()) for (kind, _), series in state.series.items() if kind in kinds and series.times)
    return max(now - max(times, default=nan), 0.0)
