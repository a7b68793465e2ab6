"""The discrete decisions. With them fixed, the model is an LP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.hydro.points import OFF, Points
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.penalties import MISSING_WATER_EUR_M3S_H
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem

FREE, SHUT, FULL = 0, 1, 2


@dataclass(frozen=True)
class Modes:
    """Arrays have a line for each machine or reservoir, and an entry for each period."""

    points: Points
    periods: tuple[PeriodStart, ...]
    segment: Ints
    """Where on its curve each machine is, or OFF. It may move within that segment's concave run."""
    pinned: Ints
    """1 where it must stay on the segment itself, because the LP would rather waste water."""
    spillway: Ints
    """FREE until the LP spills from a reservoir that is not full. From then on, SHUT or FULL."""

    @classmethod
    def all_off(cls, river: River, periods: tuple[PeriodStart, ...]) -> Self:
        machines, reservoirs = (len(river.machines), len(periods)), (len(river.reservoirs), len(periods))
        return cls(river.points, periods, np.full(machines, OFF), np.full(machines, 0), np.full(reservoirs, FREE))

    def over(self, periods: tuple[PeriodStart, ...]) -> Self:
        """The same decisions on another horizon. In new periods all is off."""
        if periods == self.periods:
            return self
        place = {period: t for t, period in enumerate(self.periods)}
        source = [place.get(period, -1) for period in periods]

        def moved(values: Ints, fill: int) -> Ints:
            return np.hstack([values, np.full((len(values), 1), fill)])[:, source]

        return type(self)(
            self.points, periods, moved(self.segment, OFF), moved(self.pinned, 0), moved(self.spillway, FREE)
        )

    def on(self, points: Points) -> Self:
        """The same decisions on curves that were derived for other levels."""
        return self if points is self.points else self.from_choices(points, self.periods, self.choices())

    def choices(self) -> dict[str, list[list[int]]]:
        """In terms that outlast a change of curves."""
        running, kw = self.points.running(self.segment), (1000 * self.points.middle_mw(self.segment)).round()
        arrays = {"running": running, "kw": kw, "pinned": self.pinned, "spillway": self.spillway}
        return {name: values.astype(int).tolist() for name, values in arrays.items()}

    @classmethod
    def from_choices(cls, points: Points, periods: Sequence[PeriodStart], choices: dict[str, list[list[int]]]) -> Self:
        got = {name: np.array(v, dtype=np.int64).reshape(len(v), len(periods)) for name, v in choices.items()}
        segment = points.nearest_segment(got["kw"] / 1000, got["running"] > 0)
        return cls(points, tuple(periods), segment, got["pinned"], got["spillway"])

    def span(self) -> tuple[Ints, Ints]:
        """The first and last point that each machine may use. Both are OFF where it is off."""
        points = self.points
        off = self.segment == OFF
        first = np.where(self.pinned, self.segment, points.run_start[self.segment])
        last = np.where(self.pinned, points.segment_end[self.segment], points.run_end[self.segment])
        return np.where(off, OFF, first), np.where(off, OFF, last)

    def within(self, ceiling: Floats) -> Self:
        """Move each machine below what an outage takes from it, or stop it."""
        segment, t = self.segment, np.arange(len(self.periods))
        while (barred := (segment != OFF) & (ceiling[segment, t] < 1)).any():
            segment = np.where(barred, np.where(self.points.has_previous[segment], segment - 1, OFF), segment)
        return replace(self, segment=segment)


def restricted(model: Model, problem: Problem, modes: Modes, free: Flags | None = None) -> Problem:
    """The problem with these modes fixed, but for the machines and periods that are marked `free`."""
    points, units, water = model.river.points, model.units, model.water
    fixed = np.ones_like(modes.segment, dtype=bool) if free is None else ~free
    fixed[:, model.relaxed] = False
    problem = problem.copy()
    first, last = modes.span()
    index = points.index[:, None]
    outside = (index < first[points.machine]) | (index > last[points.machine])
    problem.upper[units.weight][outside & fixed[points.machine]] = 0
    running, unit_fixed = points.running(modes.segment), fixed[points.unit_machine]
    np.copyto(problem.lower[units.on], running, where=unit_fixed)
    np.copyto(problem.upper[units.on], running, where=unit_fixed)
    if free is None:
        shut = MISSING_WATER_EUR_M3S_H * model.river.portfolio.market.period_hours
        problem.cost[water.spill][modes.spillway == SHUT] = shut
        np.copyto(problem.lower[water.stored], problem.upper[water.stored], where=modes.spillway == FULL)
    return problem
