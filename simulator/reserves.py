"""The grid operator's calls on sold reserves, and how the units answer. Shares no code with the optimiser."""

from collections.abc import Iterable, Mapping
from math import inf

import numpy as np

from agent.domain.messages import Activation, Reserve
from agent.domain.periods import Period, period_at, utc
from agent.domain.portfolio import Portfolio
from agent.domain.reserves import Product
from simulator.hydraulics import operate


class GridOperator:
    """Calls a product in full for a whole period, as often as the portfolio file expects."""

    def __init__(self, portfolio: Portfolio, sold: Iterable[Reserve], seed: int) -> None:
        step, names = portfolio.market.period_seconds, list(portfolio.reserves)
        self._called: dict[Period, dict[str, float]] = {}
        for message in sorted(sold, key=lambda message: message.time):
            product, length = portfolio.reserves[message.product], 60 * (message.period_minutes or step // 60)
            for i, mw in enumerate(message.mw):
                begin = period_at(message.start) + i * length
                for period in range(begin, begin + length, step) if mw is not None else ():
                    draw = np.random.default_rng([seed, names.index(message.product), period]).random()
                    sign = 1 if draw < product.activated_up else -1 if draw > 1 - product.activated_down else 0
                    self._called.setdefault(period, {})[message.product] = sign * (mw or 0.0)

    def called_mw(self, period: Period) -> float:
        return sum(self._called.get(period, {}).values())

    def activations(self, now: float, period: Period) -> list[Activation]:
        called = self._called.get(period, {}).items()
        return [Activation(time=utc(now), product=name, start=utc(period), mw=(mw,)) for name, mw in called if mw]


def answered(
    portfolio: Portfolio,
    setpoints: Mapping[str, float],
    volume_mm3: Mapping[str, float],
    called_mw: Mapping[str, float],
) -> dict[str, float]:
    """The setpoints after the units have answered these calls, each as far as its range, ramp and share allow.

    The products that fewest units can serve go first, and small units before large ones.
    """
    level_m = {name: lake.level_m(volume_mm3[name]) for name, lake in portfolio.reservoirs.items() if lake.levels}
    now = dict(setpoints)

    def choosiness(name: str) -> tuple[bool, int, float]:
        product = portfolio.reserves[name]
        return product.kind == "any", sum(map(product.qualifies, portfolio.units)), product.response_minutes

    for name in sorted(called_mw, key=choosiness):
        product, left = portfolio.reserves[name], called_mw[name]
        for unit in sorted(filter(product.qualifies, portfolio.units), key=portfolio.capacity_mw.__getitem__):
            if left * called_mw[name] > 1e-9:
                before = now.get(unit, 0.0)
                now[unit] = _moved(portfolio, product, unit, setpoints, now, level_m, left)
                left -= now[unit] - before
    return now


def _moved(
    portfolio: Portfolio,
    product: Product,
    unit: str,
    planned: Mapping[str, float],
    now: Mapping[str, float],
    level_m: Mapping[str, float],
    by_mw: float,
) -> float:
    plant_name, name = unit.split("/")
    plant, mw, running = portfolio.plants[plant_name], now.get(unit, 0.0), bool(planned.get(unit))
    own = {other: now.get(f"{plant_name}/{other}", 0.0) for other in (*plant.units, *plant.pumps)}
    most = product.max_share * portfolio.capacity_mw[unit]
    wanted = mw + min(max(by_mw, -most), most)
    if name in plant.pumps:
        if not mw or product.kind != "spinning":
            return 0.0
        wanted = min(wanted, -1e-6)
    else:
        pumping = any(planned.get(f"{plant_name}/{pump}") for pump in plant.pumps)
        if pumping or product.kind == ("cold" if running else "spinning"):
            return mw
        fields, base = plant.units[name], planned.get(unit, 0.0)
        up, down = (
            (rate or inf) * product.response_minutes for rate in (fields.ramp_up_mw_min, fields.ramp_down_mw_min)
        )
        wanted = max(min(wanted, base + up), base - down, 1e-6)
    return operate(plant, own | {name: wanted}, level_m.get(plant.source, inf), level_m.get(plant.to or "", -inf))[
        name
    ][1]
