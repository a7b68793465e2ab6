"""The intraday position of each group, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.state import Position, State
from headrace.strategies.model.inputs import Group


class GroupPositions(NamedTuple):
    """Each array is by group and period. Selling is positive."""

    net_mw: Floats
    closing_mw: Floats
    """The part of `net_mw` that was traded to close a forecast error."""
    foreign_mw: Floats
    """The part that came from orders we do not know."""
    selling_mw: Floats
    """In flight, as is `buying_mw`. Neither is negative."""
    buying_mw: Floats


def group_positions(
    state: State, groups: Sequence[Group], periods: tuple[PeriodStart, ...], *, with_orders_in_flight: bool
) -> GroupPositions:
    """A position under a name that no group has belongs to the first group."""
    group_index = {group.name: g for g, group in enumerate(groups)}
    rows, columns, positions = list[int](), list[int](), list[Position]()
    for t, period in enumerate(periods):
        for name, position in state.positions.get(period, {}).items():
            rows.append(group_index.get(name, 0))
            columns.append(t)
            positions.append(position)
    kw = np.zeros((len(groups), len(periods), len(Position._fields)))
    if positions:
        np.add.at(kw, (rows, columns), np.array(positions, dtype=float))
    filled, selling, buying, closing, closed, foreign = (kw[..., field] / 1000 for field in range(kw.shape[-1]))
    return GroupPositions(
        net_mw=filled + selling - buying if with_orders_in_flight else filled,
        closing_mw=closing if with_orders_in_flight else closed,
        foreign_mw=foreign,
        selling_mw=selling,
        buying_mw=buying,
    )
