"""The discrete decisions. With them fixed, the model is an LP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.lots import KW_PER_MW
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.hydro.points import OFF, Points
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.penalties import MISSING_WATER_EUR_M3S_H
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem

FREE, SHUT, FULL = 0, 1, 2
"""The states of a spillway: not decided, closed, or open on a full reservoir. Journals store these numbers."""


@dataclass(frozen=True)
class Modes:
    points: Points
    periods: tuple[PeriodStart, ...]
    segment: Ints
    """By machine and period: where on its curve it is, or OFF. It may move within that segment's concave run."""
    pinned: Ints
    """By machine and period: 1 where it must stay on the segment itself, because the LP left the curve."""
    spillway: Ints
    """By reservoir and period: FREE until the LP spills from one that is not full. From then on, SHUT or FULL."""

    @classmethod
    def all_off(cls, river: River, periods: tuple[PeriodStart, ...]) -> Self:
        machines, reservoirs = (len(river.machines), len(periods)), (len(river.reservoirs), len(periods))
        return cls(
            river.points,
            periods,
            segment=np.full(machines, OFF),
            pinned=np.full(machines, 0),
            spillway=np.full(reservoirs, FREE),
        )

    def over(self, periods: tuple[PeriodStart, ...]) -> Self:
        """The same decisions on another horizon. In new periods all is off."""
        if periods == self.periods:
            return self
        place = {period: t for t, period in enumerate(self.periods)}
        filler = len(self.periods)  # The place of the column that `moved` appends.
        source = [place.get(period, filler) for period in periods]

        def moved(values: Ints, fill: int) -> Ints:
            return np.hstack([values, np.full((len(values), 1), fill)])[:, source]

        return type(self)(
            self.points,
            periods,
            segment=moved(self.segment, OFF),
            pinned=moved(self.pinned, 0),
            spillway=moved(self.spillway, FREE),
        )

    def on(self, points: Points) -> Self:
        """The same decisions on curves that were derived for other levels."""
        return self if points is self.points else self.from_choices(points, self.periods, self.choices())

    def choices(self) -> dict[str, list[list[int]]]:
        """As a journal stores them, in terms that outlast a change of curves. `running` is by unit and period."""
        running, kw = self.points.running(self.segment), (KW_PER_MW * self.points.middle_mw(self.segment)).round()
        arrays = {"running": running, "kw": kw, "pinned": self.pinned, "spillway": self.spillway}
        return {name: values.astype(int).tolist() for name, values in arrays.items()}

    @classmethod
    def from_choices(cls, points: Points, periods: Sequence[PeriodStart], choices: dict[str, list[list[int]]]) -> Self:
        arrays = {
            name: np.array(rows, dtype=np.int64).reshape(len(rows), len(periods)) for name, rows in choices.items()
        }
        segment = points.nearest_segment(arrays["kw"] / KW_PER_MW, arrays["running"] > 0)
        return cls(points, tuple(periods), segment=segment, pinned=arrays["pinned"], spillway=arrays["spillway"])

    def span(self) -> tuple[Ints, Ints]:
        """By machine and period: the first and last point that it may use. Both are OFF where it is off."""
        points = self.points
        off = self.segment == OFF
        first = np.where(self.pinned, self.segment, points.run_start[self.segment])
        last = np.where(self.pinned, points.segment_end[self.segment], points.run_end[self.segment])
        return np.where(off, OFF, first), np.where(off, OFF, last)

    def within(self, ceiling: Floats) -> Self:
        """Move each machine down to a segment that an outage leaves it, or stop it. See `Points.ceilings`."""
        segment, t = self.segment, np.arange(len(self.periods))
        while (barred := (segment != OFF) & (ceiling[segment, t] < 1)).any():
            segment = np.where(barred, np.where(self.points.has_previous[segment], segment - 1, OFF), segment)
        return replace(self, segment=segment)


def restricted(model: Model, problem: Problem, modes: Modes, free: Flags | None = None) -> Problem:
    """The problem with these modes fixed, but for what `free` marks, by machine and period."""
    points, units, water = model.river.points, model.units, model.water
    fixed = np.ones_like(modes.segment, dtype=bool) if free is None else ~free
    fixed[:, model.relaxed] = False
    problem = problem.copy()
    first, last = modes.span()
    point = points.index[:, None]
    outside = (point < first[points.machine]) | (point > last[points.machine])  # By point and period.
    problem.upper[units.weight][outside & fixed[points.machine]] = 0
    running, unit_fixed = points.running(modes.segment), fixed[points.unit_machine]
    np.copyto(problem.lower[units.on], running, where=unit_fixed)
    np.copyto(problem.upper[units.on], running, where=unit_fixed)
    if free is None:
        # A shut spillway is a soft limit, so that any modes have a plan.
        penalty = MISSING_WATER_EUR_M3S_H * model.river.portfolio.market.period_hours
        problem.cost[water.spill][modes.spillway == SHUT] = penalty
        np.copyto(problem.lower[water.stored], problem.upper[water.stored], where=modes.spillway == FULL)
    return problem
