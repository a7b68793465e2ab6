"""What the engine does for sold reserves, whichever strategy plans."""

from typing import NamedTuple

from agent.domain.commands import Alarm
from agent.domain.lots import LOT_MW
from agent.domain.obligations import NOT_HELD, activated_mw, held_mw
from agent.domain.periods import Period, local, utc
from agent.domain.plan import Plan
from agent.domain.series import available_mw
from agent.domain.state import State
from agent.domain.units import Pump, Unit


class Kept(NamedTuple):
    up_mw: float
    down_mw: float
    """With the least that a unit must make to go down at all."""


def kept_free(state: State, period: Period) -> Kept:
    """The room that no trade may use."""
    portfolio, up, down, minimum = state.portfolio, 0.0, 0.0, 0.0
    for product, mw in zip(portfolio.reserves.values(), held_mw(state, (period,))[:, 0].tolist(), strict=True):
        up, down = up + mw * product.goes(1), down + mw * product.goes(-1)
        if mw and product.kind == "spinning":
            units = (unit for name, unit in portfolio.units.items() if product.qualifies(name))
            loads = (0.0 if isinstance(unit, Pump) else _minimum_load_mw(unit) for unit in units)
            minimum = max(minimum, min(loads))
    return Kept(up, down + minimum)


def _minimum_load_mw(unit: Unit) -> float:
    """0 where it depends on the head, as a turbine's does."""
    curves = [unit.curve] if unit.curve else (unit.curves_by_level_m or {}).values()
    return min((curve[0][1] for curve in curves), default=0.0)


def activated_periods(state: State) -> frozenset[Period]:
    """Nothing is traded in these: a purchase would deliver the activation with someone else's power."""
    if not state.portfolio.reserves:
        return frozenset()
    horizon = state.horizon()
    return frozenset(p for p, called in zip(horizon, activated_mw(state, horizon).T, strict=True) if called.any())


class ReserveWatch:
    """Tells the desk of a reserve that cannot be delivered, once, and again if it gets worse."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._told: dict[tuple[str, Period], float] = {}
        self._basis: tuple[int, int] | None = None

    def alarms(self, plan: Plan | None) -> list[Alarm]:
        state = self._state
        if not state.portfolio.reserves or self._basis == (basis := (state.revision - state.book_revision, id(plan))):
            return []
        lacking = self._beyond_capacity()
        for breach in plan.breaches if plan else ():
            if breach.limit == NOT_HELD and breach.period >= state.now:
                key = breach.asset, breach.period
                lacking[key] = max(lacking.get(key, 0.0), breach.amount)
        lacking = {key: mw for key, mw in lacking.items() if mw > LOT_MW / 2}
        new = {key: mw for key, mw in lacking.items() if mw > self._told.get(key, -1.0) + 1}
        self._basis, self._told = basis, {key: new.get(key) or self._told[key] for key in lacking}
        return [self._alarm(name, own) for name in state.portfolio.reserves if (own := _of_product(new, name))]

    def _beyond_capacity(self) -> dict[tuple[str, Period], float]:
        """Needs no plan, so it also covers the period that is running and days that are not yet committed."""
        state, lacking = self._state, {}
        portfolio, step = state.portfolio, state.portfolio.market.period_seconds
        for name, product in portfolio.reserves.items():
            sizes = {unit: portfolio.capacity_mw[unit] for unit in portfolio.units if product.qualifies(unit)}
            for period, mw in state.get("reserve", name).values.items():
                if mw and period + step > state.now:
                    left = (
                        min(
                            size * product.max_share, available_mw(state.deratings.get(unit, ()), period, period + step)
                        )
                        for unit, size in sizes.items()
                    )
                    lacking[name, period] = mw - sum(left)
        return lacking

    def _alarm(self, product: str, lacking: dict[Period, float]) -> Alarm:
        portfolio = self._state.portfolio
        first, end = (
            local(p, portfolio.timezone) for p in (min(lacking), max(lacking) + portfolio.market.period_seconds)
        )
        text = (
            f"the reserve {product} cannot be delivered: up to {max(lacking.values()):.1f} MW of it is missing "
            f"between {first} and {end}. Tell the grid operator, or buy it back"
        )
        return Alarm(time=utc(self._state.now), kind="reserve", text=text)


def _of_product(lacking: dict[tuple[str, Period], float], product: str) -> dict[Period, float]:
    return {period: mw for (name, period), mw in lacking.items() if name == product}
