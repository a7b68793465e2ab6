"""What the engine does for sold reserves, whichever strategy plans."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.obligations import NOT_HELD, activated_mw, held_mw
from headrace.agent.domain.periods import PeriodStart, local, utc
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.revisions import PORTFOLIO_INPUTS
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Pump, Unit

WORSE_MW = 1.0
"""The desk is told again when this much more is missing."""


class Kept(NamedTuple):
    """Arrays have an entry for each period."""

    called_mw: Floats
    up_mw: Floats
    down_mw: Floats
    """With the least that a unit must make to be spinning at all."""


def kept_free(state: State, periods: Sequence[PeriodStart]) -> Kept:
    """The room that no trade may use."""
    portfolio = state.portfolio
    up, down, minimum = np.zeros((3, len(periods)))
    if not portfolio.reserves:
        return Kept(minimum, up, down)
    for product, mw in zip(portfolio.reserves.values(), held_mw(state, periods), strict=True):
        up, down = up + mw * product.goes(1), down + mw * product.goes(-1)
        if product.kind == "spinning":
            least = min(_minimum_load_mw(unit) for name, unit in portfolio.units.items() if product.qualifies(name))
            minimum = np.maximum(minimum, least * (mw > 0))
    return Kept(activated_mw(state, periods).sum(axis=0), up, down + minimum)


def _minimum_load_mw(unit: Unit | Pump) -> float:
    """0 where it depends on the head, as a turbine's does."""
    if isinstance(unit, Pump):
        return 0.0
    curves = [unit.curve] if unit.curve else (unit.curves_by_level_m or {}).values()
    return min((curve[0][1] for curve in curves), default=0.0)


class ReserveWatch:
    """Tells the desk of a reserve that cannot be delivered, once, and again if it gets worse."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._told: dict[tuple[str, PeriodStart], float] = {}
        self._revision = -1
        self._plan: DispatchPlan | None = None

    def alarms(self, plan: DispatchPlan | None) -> list[Alarm]:
        state = self._state
        revision = state.revisions.of(PORTFOLIO_INPUTS)
        if not state.portfolio.reserves or (revision == self._revision and plan is self._plan):
            return []
        lacking = _beyond_the_units(state)
        for breach in plan.breaches if plan else ():
            if breach.limit == NOT_HELD and breach.period >= state.now:
                key = breach.asset, breach.period
                lacking[key] = max(lacking.get(key, 0.0), breach.amount)
        lacking = {key: mw for key, mw in lacking.items() if mw > LOT_MW / 2}
        new = {key: mw for key, mw in lacking.items() if mw > self._told.get(key, -WORSE_MW) + WORSE_MW}
        kept = {key: mw for key, mw in self._told.items() if key in lacking}
        self._revision, self._plan, self._told = revision, plan, kept | new
        return [self._alarm(name, own) for name in state.portfolio.reserves if (own := _of_product(new, name))]

    def _alarm(self, product: str, lacking: dict[PeriodStart, float]) -> Alarm:
        portfolio = self._state.portfolio
        first, end = (
            local(p, portfolio.timezone) for p in (min(lacking), max(lacking) + portfolio.market.period_seconds)
        )
        text = (
            f"the reserve {product} cannot be delivered: up to {max(lacking.values()):.1f} MW of it is missing "
            f"between {first} and {end}. Tell the grid operator, or buy it back"
        )
        return Alarm(time=utc(self._state.now), kind="reserve", text=text)


def _beyond_the_units(state: State) -> dict[tuple[str, PeriodStart], float]:
    """Needs no plan, so it also covers the period that is running and days that are not yet committed."""
    portfolio, units, lacking = state.portfolio, tuple(state.portfolio.units), dict[tuple[str, PeriodStart], float]()
    running = int(state.now - state.now % portfolio.market.period_seconds)
    periods = sorted(
        {p for name in portfolio.reserves for p in state.get(SeriesKind.RESERVE, name).values if p >= running}
    )
    size = np.array([portfolio.capacity_mw[unit] for unit in units])[:, None]
    usable = np.minimum(state.limits_mw(state.deratings, units, periods), size)
    for (name, product), held in zip(portfolio.reserves.items(), held_mw(state, periods), strict=True):
        room = np.minimum(usable, product.max_share * size)
        if running in periods and running < state.now and (advice := state.advice.get(running)):
            # Too late to start a unit, or to trade for room.
            mw = advice.unit_mw
            if product.kind == "spinning":
                room[:, 0] *= mw != 0
            if product.goes(1):
                room[:, 0] = np.clip(usable[:, 0] - mw, 0, room[:, 0])
        missing = held - room[[product.qualifies(unit) for unit in units]].sum(axis=0)
        lacking |= {(name, period): mw for period, mw in zip(periods, missing.tolist(), strict=True)}
    return lacking


def _of_product(lacking: dict[tuple[str, PeriodStart], float], product: str) -> dict[PeriodStart, float]:
    return {period: mw for (name, period), mw in lacking.items() if name == product}
