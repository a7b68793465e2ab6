"""How old each feed is, and whether it is stale by the rules that the engine trades by."""

from collections.abc import Collection, Iterator
from math import nan

from headrace.agent.domain.periods import HOUR
from headrace.agent.engine.engine import Engine
from headrace.agent.overview.recent import RecentActivity
from headrace.agent.overview.view import Feed

PRICES = ("spot", "imbalance_short", "imbalance_long")


def feeds(engine: Engine, recent: RecentActivity, now: float) -> Iterator[Feed]:
    state, portfolio = engine.state, engine.state.portfolio
    margin = portfolio.limits.gate_margin_seconds
    gates_open = any(portfolio.market.gate_closure(period) - margin > now for period in state.horizon())
    age = now - recent.book_time
    yield Feed("book", "Books", max(age, 0.0), stale=gates_open and not age <= portfolio.limits.book_life_seconds)
    if portfolio.farms or "forecast" in engine.heartbeat_times:
        yield _watched(engine, "forecast", portfolio.farms_label.capitalize(), portfolio.farms, nan, now)
    newest_power = max((reading.time for reading in state.powers.values()), default=nan)
    yield _watched(engine, "scada", "SCADA", portfolio.reservoirs, newest_power, now)
    others = [("inflow", "Inflow", ("inflow",))] * bool(portfolio.reservoirs)
    for name, label, kinds in (*others, ("price", "Prices", PRICES), ("commitment", "Commitments", ("commitment",))):
        times = (max(s.times.values()) for (kind, _), s in state.series.items() if kind in kinds and s.times)
        yield Feed(name, label, max(now - max(times, default=nan), 0.0))


def _watched(engine: Engine, name: str, label: str, assets: Collection[str], otherwise: float, now: float) -> Feed:
    """By its heartbeat where it has one. Else by the asset that has been silent longest."""
    limits, heard_at = engine.state.portfolio.limits, engine.asset_feed_times
    if name in engine.heartbeat_times:
        time, life = engine.heartbeat_times[name], limits.heartbeat_life_seconds
    else:
        time = min((heard_at[asset] for asset in assets if asset in heard_at), default=otherwise)
        life = limits.feed_life_hours * HOUR
    return Feed(name, label, max(now - time, 0.0), stale=now - time >= life)
