"""The capacity that is sold as reserve, which no trade may use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.obligations import activated_mw, reserved_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Pump, Unit


class ReservedCapacity(NamedTuple):
    """Arrays have an entry for each period."""

    activated_mw: Floats
    up_mw: Floats
    down_mw: Floats
    """With the least that a unit must make to be spinning at all."""


def reserved_capacity(state: State, periods: Sequence[PeriodStart]) -> ReservedCapacity:
    portfolio = state.portfolio
    up_mw = down_mw = minimum_load_mw = np.zeros(len(periods))
    if not portfolio.reserves:
        return ReservedCapacity(activated_mw=np.zeros(len(periods)), up_mw=up_mw, down_mw=down_mw)
    for product, mw in zip(portfolio.reserves.values(), reserved_mw(state, periods), strict=True):
        if product.goes(1):
            up_mw = up_mw + mw
        if product.goes(-1):
            down_mw = down_mw + mw
        if product.kind == "spinning":
            least_mw = min(_minimum_load_mw(unit) for name, unit in portfolio.units.items() if product.qualifies(name))
            minimum_load_mw = np.maximum(minimum_load_mw, np.where(mw > 0, least_mw, 0.0))
    return ReservedCapacity(
        activated_mw=activated_mw(state, periods).sum(axis=0), up_mw=up_mw, down_mw=down_mw + minimum_load_mw
    )


def _minimum_load_mw(unit: Unit | Pump) -> float:
    """0 where it depends on the head, as a turbine's does."""
    if isinstance(unit, Pump):
        return 0.0
    return min((mw for (_, mw), *_ in unit.measured_curves), default=0.0)
