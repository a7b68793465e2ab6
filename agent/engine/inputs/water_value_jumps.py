"""Compares a new water value with the one in force, in the unit that the new one was sent in."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3, Unit
from headrace.agent.domain.water_values import Outlets, SentWaterValue, SentWaterValues, in_eur_mm3, path_below, step_at

JUMP_FACTOR, JUMP_EUR_MWH = 4.5, 10.0
"""A value jumps if it changes sign or by this factor, and also by more than this price.

A factor of five must always be caught. The margin is there because `_rated_outlet` is approximate.
"""
EFFICIENCY_DECIMALS = 9
"""Points of a curve whose MW per m³/s agree to so many decimals are equally efficient, and the first counts."""


class WaterValueJumps:
    def __init__(self, state: State) -> None:
        self._state, self._portfolio = state, state.portfolio

    def describe(self, forecast: Forecast, new_values: Sequence[tuple[PeriodStart, float]]) -> str | None:
        """Describes the first of the forecast's new values that jumps, if any does."""
        name, reservoirs = forecast.asset or "", self._portfolio.reservoirs
        undated = {other: SentWaterValues(self._state, "water_value", other) for other in reservoirs}
        is_dated = forecast.kind == "dated_water_value"
        dated = {other: SentWaterValues(self._state, forecast.kind, other) for other in reservoirs} if is_dated else {}
        compared = set()
        for period, value in new_values:
            in_force = {other: sent for other, known in undated.items() if (sent := known.latest(period))}
            in_force |= {other: known.by_period[period] for other, known in dated.items() if period in known.by_period}
            # Dated values come day by day, and may drift far from the undated one. So a value must also be far from
            # the last dated one before it.
            before = in_force | {other: sent for other, known in dated.items() if (sent := known.latest(period))}
            if (case := (value, *in_force.items(), *before.items())) not in compared:
                compared.add(case)
                new = SentWaterValue(value, is_per_mwh=forecast.unit == "eur_mwh")
                if self._jump(name, new, in_force) and (cause := self._jump(name, new, before)):
                    return cause
        return None

    def _jump(self, name: str, new: SentWaterValue, in_force: dict[str, SentWaterValue]) -> str | None:
        """A value in €/Mm³ is not converted: a cascade's come one by one, so their differences mean little."""
        volumes_mm3 = self._volumes_mm3()
        eur_mm3 = self._in_eur_mm3(in_force, own_eur_mm3=self._file_values_eur_mm3(volumes_mm3), at_mm3=volumes_mm3)
        if new.is_per_mwh:
            old, unit, smallest_jump = self._in_eur_mwh(name, eur_mm3), "€/MWh", JUMP_EUR_MWH
            if name in in_force and in_force[name].is_per_mwh:
                old = in_force[name].value
        else:
            old, unit, smallest_jump = eur_mm3[name], "€/Mm³", JUMP_EUR_MWH * self._least_mwh_mm3(name)
        low, high = sorted((abs(old), abs(new.value)))
        changes_sign = old * new.value < 0
        if (changes_sign or high >= JUMP_FACTOR * low) and abs(new.value - old) > smallest_jump:
            return f"{new.value:,.7g} {unit} is far from the {round(old, 1):,.7g} {unit} in force"
        return None

    def _volumes_mm3(self) -> dict[str, float]:
        readings = self._state.volumes
        return {
            name: readings[name].value if name in readings else reservoir.initial_mm3
            for name, reservoir in self._portfolio.reservoirs.items()
        }

    def _file_values_eur_mm3(self, volumes_mm3: dict[str, float]) -> dict[str, float]:
        """The portfolio file's water values at these volumes."""
        reservoirs = self._portfolio.reservoirs
        stated = {
            name: SentWaterValue(step_at(steps, volumes_mm3[name]), is_per_mwh=reservoir.water_value_eur_mm3 is None)
            for name, reservoir in reservoirs.items()
            if (steps := reservoir.water_value_eur_mm3 or reservoir.water_value_eur_mwh)
        }
        eur_mm3 = self._in_eur_mm3(stated, own_eur_mm3=dict.fromkeys(reservoirs, 0.0), at_mm3=volumes_mm3)
        # A pool takes the €/MWh of the reservoir that feeds it, which `in_eur_mm3` works out for values in that unit.
        for name in stated:
            path = path_below(self._portfolio, self._outlets, name)
            if path.pools and path.mwh_mm3:
                stated[name] = SentWaterValue(self._in_eur_mwh(name, eur_mm3), is_per_mwh=True)
        return self._in_eur_mm3(stated, own_eur_mm3=eur_mm3, at_mm3=volumes_mm3)

    def _in_eur_mm3(
        self, sent: dict[str, SentWaterValue], *, own_eur_mm3: dict[str, float], at_mm3: dict[str, float]
    ) -> dict[str, float]:
        return in_eur_mm3(self._portfolio, self._outlets, own_eur_mm3=own_eur_mm3, volume_mm3=at_mm3, sent=sent)

    def _in_eur_mwh(self, name: str, eur_mm3: dict[str, float]) -> float:
        path = path_below(self._portfolio, self._outlets, name)
        return (eur_mm3[name] - eur_mm3.get(path.end or "", 0.0)) / path.mwh_mm3

    def _least_mwh_mm3(self, name: str) -> float:
        """Of the plants above and below the reservoir, the one whose cost in €/MWh moves most with its value."""
        paths = {other: path_below(self._portfolio, self._outlets, other) for other in self._portfolio.reservoirs}
        producing = {other: path for other, path in paths.items() if path.mwh_mm3}
        adjacent = [path for other, path in producing.items() if name in (other, path.end)]
        return min((path.mwh_mm3 for path in adjacent or producing.values()), default=0.0)

    @cached_property
    def _outlets(self) -> Outlets:
        return {name: _rated_outlet(self._portfolio, name) for name in self._portfolio.reservoirs}


class _Yield(NamedTuple):
    """A unit's MW per m³/s at its best-efficiency point."""

    mean: float
    marginal: float


def _rated_outlet(portfolio: Portfolio, reservoir: str) -> tuple[float, str | None]:
    """The marginal MWh in one Mm³ at the best unit under a reservoir, and where the water goes from there.

    This approximates `outlet` in the strategies' hydro package from the portfolio file alone. The exact figure needs
    the optimiser's head-dependent curves, which the engine may not import, and a restart must screen the journal's
    messages again without a strategy. A test for a factor of `JUMP_FACTOR` needs no more, and no plan uses it.
    """
    options = [
        (_best_yield(unit, portfolio.capacity_mw[f"{plant_name}/{unit_name}"]), plant.to)
        for plant_name, plant in portfolio.plants.items()
        if plant.source == reservoir
        for unit_name, unit in plant.units.items()
    ]
    if not options:
        return 0.0, portfolio.reservoirs[reservoir].spills_to
    best, below = max(options, key=lambda option: option[0].mean)
    return best.marginal * M3_PER_MM3 / HOUR, below


def _best_yield(unit: Unit, capacity_mw: float) -> _Yield:
    """For a unit whose curve depends on the head, the yield at full load stands in for both figures."""
    if unit.curve is None:
        _, max_m3s = unit.flow_range_m3s
        return _Yield(mean=capacity_mw / max_m3s, marginal=capacity_mw / max_m3s)
    points = [(0.0, 0.0), *((m3s, mw) for m3s, mw in unit.curve if mw > 0)]
    yields = (
        _Yield(mean=mw / m3s, marginal=(mw - lower_mw) / (m3s - lower_m3s))
        for (lower_m3s, lower_mw), (m3s, mw) in pairwise(points)
    )
    return max(yields, key=lambda each: round(each.mean, EFFICIENCY_DECIMALS))
