"""The grid operator's calls on sold reserves, and how the units answer. Shares no code with the optimiser."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.messages import Activation, Reserve
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.reserves import Product
from headrace.simulator.plants.hydraulics import operate
from headrace.simulator.recording.days import Recording

LEAST_SETPOINT_MW = 1e-6
"""Keeps a called unit running: `operate` raises any setpoint but 0 to the minimum load."""
TOLERANCE_MW2 = 1e-9


class GridOperator:
    """Calls as recorded. A product with no recorded call is called in full, as often as the portfolio file expects."""

    def __init__(self, portfolio: Portfolio, recording: Recording, seed: int) -> None:
        self._products, self._recording, self._seed = portfolio.reserves, recording, seed

    def sold_mw(self, periods: Sequence[PeriodStart]) -> Floats:
        """[product, period]"""
        return np.nan_to_num(self._recording.table(list(self._products), periods, "@reserve"))

    def contracts(self, now: float, periods: Sequence[PeriodStart]) -> list[Reserve]:
        sold = zip(self._products, self.sold_mw(periods).tolist(), strict=True)
        return [Reserve(time=utc(now), product=name, start=utc(periods[0]), mw=mw) for name, mw in sold if any(mw)]

    def called_mw(self, period: PeriodStart) -> dict[str, float]:
        columns, called = self._recording.columns, {}
        for index, (name, product) in enumerate(self._products.items()):
            if (recorded := columns.get(f"{name}@activation")) is not None:
                called[name] = recorded.get(period, 0.0)
            elif sold := columns.get(f"{name}@reserve", {}).get(period):
                draw = np.random.default_rng([self._seed, index, period]).random()
                if draw < product.activated_up:
                    called[name] = sold
                elif draw > 1 - product.activated_down:
                    called[name] = -sold
        return {name: mw for name, mw in called.items() if mw}

    def activations(self, now: float, period: PeriodStart) -> list[Activation]:
        called = self.called_mw(period).items()
        return [Activation(time=utc(now), product=name, start=utc(period), mw=(mw,)) for name, mw in called]


def setpoints_after_calls(
    portfolio: Portfolio,
    setpoints: Mapping[str, float],
    volume_mm3: Mapping[str, float],
    called_mw: Mapping[str, float],
) -> dict[str, float]:
    """The setpoints after the units have answered these calls, each as far as its range, ramp and share allow.

    The products that fewest units can serve go first, and small units before large ones.
    """
    level_m = {
        name: reservoir.level_m(volume_mm3[name])
        for name, reservoir in portfolio.reservoirs.items()
        if reservoir.levels
    }
    moved = dict(setpoints)

    def priority(name: str) -> tuple[bool, int, float]:
        product = portfolio.reserves[name]
        return product.kind == "any", sum(map(product.qualifies, portfolio.units)), product.response_minutes

    for name in sorted(called_mw, key=priority):
        product, left_mw = portfolio.reserves[name], called_mw[name]
        for unit in sorted(filter(product.qualifies, portfolio.units), key=portfolio.capacity_mw.__getitem__):
            is_still_due = left_mw * called_mw[name] > TOLERANCE_MW2
            if is_still_due:
                before = moved.get(unit, 0.0)
                moved[unit] = _output_after_call(
                    portfolio, product, unit, planned=setpoints, moved=moved, level_m=level_m, by_mw=left_mw
                )
                left_mw -= moved[unit] - before
    return moved


def _output_after_call(
    portfolio: Portfolio,
    product: Product,
    unit: str,
    *,
    planned: Mapping[str, float],
    moved: Mapping[str, float],
    level_m: Mapping[str, float],
    by_mw: float,
) -> float:
    """The unit's MW after it has moved by up to `by_mw`. `moved` has the setpoints after the calls so far."""
    plant_name, name = unit.split("/")
    plant, mw, running = portfolio.plants[plant_name], moved.get(unit, 0.0), bool(planned.get(unit))
    own = {other: moved.get(f"{plant_name}/{other}", 0.0) for other in (*plant.units, *plant.pumps)}
    most_mw = product.max_share * portfolio.capacity_mw[unit]
    wanted_mw = mw + min(max(by_mw, -most_mw), most_mw)
    if name in plant.pumps:
        if not mw or product.kind != "spinning":
            return 0.0
        wanted_mw = min(wanted_mw, -LEAST_SETPOINT_MW)
    else:
        pumping = any(planned.get(f"{plant_name}/{pump}") for pump in plant.pumps)
        if pumping or product.kind == ("cold" if running else "spinning"):
            return mw
        fields, base = plant.units[name], planned.get(unit, 0.0)
        up, down = (
            (rate or inf) * product.response_minutes for rate in (fields.ramp_up_mw_min, fields.ramp_down_mw_min)
        )
        wanted_mw = max(min(wanted_mw, base + up), base - down, LEAST_SETPOINT_MW)
    levels = level_m.get(plant.source, inf), level_m.get(plant.to or "", -inf)
    return operate(plant, own | {name: wanted_mw}, *levels)[name][1]
