"""The scenarios of price and inflow that a bid is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import PeriodStart, day_periods, iso


@dataclass(frozen=True)
class Scenarios:
    names: tuple[str, ...]
    probability: Floats
    periods: range
    columns: Mapping[str, Floats]
    """`spot`, and by name a reservoir's inflow, a farm's output or a reserve's price. By scenario and period."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def spot(self) -> Floats:
        return self.columns["spot"]

    def table(self, names: Sequence[str]) -> Floats:
        """By scenario, name and period. Zero where there is no such column."""
        table = np.zeros((len(self), len(names), len(self.periods)))
        for i, name in enumerate(names):
            table[:, i] = self.columns.get(name, 0.0)
        return table

    def expectation(self, values: Sequence[Floats] | Sequence[float] | Floats) -> Floats:
        """`values` are by scenario first."""
        return np.tensordot(self.probability, np.array(values), 1)

    def mean(self) -> Self:
        columns = {name: (self.probability @ values)[None] for name, values in self.columns.items()}
        return replace(self, names=("mean",), probability=np.ones(1), columns=columns)

    def only(self, chosen: Ints, probability: Floats | None = None) -> Self:
        """These scenarios, with probabilities that sum to one again."""
        weight = self.probability[chosen] if probability is None else probability
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(
            self, names=tuple(self.names[s] for s in chosen), probability=weight / weight.sum(), columns=columns
        )

    def over(self, periods: range) -> Self:
        """Longer periods repeat, and shorter ones are averaged."""
        own = self.periods
        if periods.start < own.start or periods.stop > own.stop:
            raise BadInput(f"this runs from {iso(own.start)} to {iso(own.stop)}, but {_span(periods)} is needed")
        fine = int(np.gcd.reduce([own.step, periods.step, periods.start - own.start]))
        # By new period and part of it: the old period that the part lies in.
        place = ((np.arange(periods.start, periods.stop, fine) - own.start) // own.step).reshape(len(periods), -1)
        return replace(self, periods=periods, columns={n: v[:, place].mean(axis=2) for n, v in self.columns.items()})

    def day(self, day: date) -> slice:
        """Where a delivery day lies among the periods."""
        own, wanted = self.periods, day_periods(day, self.periods.step)
        if wanted.start < own.start or wanted.stop > own.stop:
            raise BadInput(f"the bid day {day} is {_span(wanted)}, but the scenarios run from {_span(own)}")
        return slice(own.index(wanted.start), own.index(wanted.start) + len(wanted))

    def since(self, first: PeriodStart) -> Self:
        return self.over(range(first, self.periods.stop, self.periods.step))


def _span(periods: range) -> str:
    return f"{iso(periods.start)} to {iso(periods.stop)}"


def cross_product(prices: Scenarios, inflows: Scenarios) -> Scenarios:
    """Each of the first with each of the second, as if they were independent, over the periods of the first."""
    inflows = inflows.over(prices.periods)
    a, b = np.indices((len(prices), len(inflows))).reshape(2, -1)
    columns = {n: v[a] for n, v in prices.columns.items()} | {n: v[b] for n, v in inflows.columns.items()}
    names = tuple(f"{prices.names[i]} x {inflows.names[j]}" for i, j in zip(a, b, strict=True))
    return Scenarios(names, prices.probability[a] * inflows.probability[b], prices.periods, columns)
