"""The variables of reserves, and what each one stands for."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.reserves import Product
from headrace.strategies.hydro.reserve_capability import flow_slopes
from headrace.strategies.hydro.river import River
from headrace.strategies.model.program import Program, selection


class _Holding(NamedTuple):
    product: int
    unit: int
    kind: str


@dataclass(frozen=True)
class ReserveColumns:
    """A *holding* is one product on one unit that qualifies for it, either spinning or cold."""

    held: slice
    """By holding, in MW."""
    offered: slice
    """By product: the MW beyond what is sold already."""
    products: list[Product]
    """By holding."""
    of_product: Floats
    """By product and holding: 1 where the holding is of that product."""
    of_unit: Floats
    """By unit and holding: 1 where the holding is on that unit."""
    cold: Flags
    """By holding, as are all that follow."""
    up: Flags
    down: Flags
    most_m3s_per_mw: Floats
    """The flow that a MW of activation adds where the unit is least efficient."""
    expected_m3s_per_mw: Floats
    """The flow that a MW held is expected to add."""

    @classmethod
    def add(cls, program: Program, river: River) -> Self:
        names, offered = list(river.portfolio.reserves), list(river.portfolio.reserves.values())
        holdings = [
            _Holding(k, u, kind)
            for k, product in enumerate(offered)
            for u, unit in enumerate(river.units)
            for kind in ("spinning", "cold")
            if product.qualifies(unit) and product.kind in ("any", kind)
        ]
        products, units = [offered[holding.product] for holding in holdings], [holding.unit for holding in holdings]
        is_cold = np.array([holding.kind == "cold" for holding in holdings], dtype=bool)
        steepest, mean = (slopes[units] for slopes in flow_slopes(river.points))
        at_full_load = (river.max_m3s / river.max_mw)[units]
        return cls(
            held=program.columns("held", [f"{names[k]},{river.units[u]},{kind}" for k, u, kind in holdings]),
            offered=program.columns("offered", names),
            products=products,
            of_product=selection([holding.product for holding in holdings], len(names)).T,
            of_unit=selection(units, len(river.units)).T,
            cold=is_cold,
            up=np.array([product.goes(1) for product in products], dtype=bool),
            down=np.array([product.goes(-1) for product in products], dtype=bool),
            most_m3s_per_mw=np.where(is_cold, np.maximum(river.most_m3s_per_mw[units], at_full_load), steepest),
            expected_m3s_per_mw=np.where(is_cold, at_full_load, mean) * [p.expected_share for p in products],
        )

    def on_units(self, counted: Flags) -> Floats:
        """`of_unit`, for the holdings that are counted alone."""
        return np.where(counted, self.of_unit, 0)
