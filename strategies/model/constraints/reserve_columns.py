"""The ways in which units can hold reserves, as arrays."""

from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.reserves import Product
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import picking
from headrace.strategies.model.program import Program


@dataclass(frozen=True)
class ReserveColumns:
    """`held` has a column for each product on each unit that qualifies: one spinning, one cold, or both.

    The arrays have an entry for each of those columns.
    """

    held: slice
    offered: slice
    """For each product, beyond what is sold already."""
    products: list[Product]
    of_product: Floats
    of_unit: Floats
    cold: Flags
    up: Flags
    down: Flags
    most_m3s_per_mw: Floats
    """At the unit's worst."""
    expected_m3s_per_mw: Floats
    """The flow that a MW held is expected to add."""

    @classmethod
    def add(cls, program: Program, river: River) -> "ReserveColumns":
        every = list(river.portfolio.reserves.values())
        ways = [
            (k, u, cold)
            for k, product in enumerate(every)
            for u, name in enumerate(river.units)
            for cold in (False, True)
            if product.qualifies(name) and product.kind in ("any", "cold" if cold else "spinning")
        ]
        products, units = [every[k] for k, _, _ in ways], [u for _, u, _ in ways]
        is_cold = np.array([cold for _, _, cold in ways], dtype=bool)
        steepest, chord = (slopes[units] for slopes in _m3s_per_mw(river))
        at_full_load = (river.max_m3s / river.max_mw)[units]
        return cls(
            held=program.unnamed_columns(len(ways)),
            offered=program.unnamed_columns(len(every)),
            products=products,
            of_product=picking([k for k, _, _ in ways], len(every)).T,
            of_unit=picking(units, len(river.units)).T,
            cold=is_cold,
            up=np.array([product.goes(1) for product in products], dtype=bool),
            down=np.array([product.goes(-1) for product in products], dtype=bool),
            most_m3s_per_mw=np.where(is_cold, np.maximum(river.most_m3s_per_mw[units], at_full_load), steepest),
            expected_m3s_per_mw=np.where(is_cold, at_full_load, chord) * [p.expected_share for p in products],
        )


def _m3s_per_mw(river: River) -> tuple[Floats, Floats]:
    """The steepest and the mean slope of each unit's flow over its output. Units on one curve share theirs."""
    points = river.points
    first = np.flatnonzero(points.has_next)
    m3s, mw = (np.abs(np.diff(values)[first]) * points.unit_on[:, first] for values in (points.m3s, points.mw))
    return (m3s / np.maximum(mw, 1e-9)).max(axis=1, initial=0), m3s.sum(axis=1) / np.maximum(mw.sum(axis=1), 1e-9)


def room_mw(river: River, sign: int) -> Floats:
    """How far each unit can go up (1) or down (−1) from each point, with no start, stop or forbidden zone."""
    points = river.points
    first, last = (np.searchsorted(points.piece, points.piece, side) for side in ("left", "right"))
    # A pump's points run from its least draw to its most, so its output falls along them.
    end = np.where((points.mw[last - 1] > 0) == (sign > 0), last - 1, first)
    return np.asarray(np.maximum(sign * (points.unit_mw[:, end] - points.unit_mw), 0))


def firm_mw(river: River) -> Floats:
    """What each unit makes when all that share its losses run at full load."""
    points = river.points
    top = (points.of_machine * np.abs(points.mw))[points.unit_machine] * points.unit_on
    return np.abs(points.unit_mw[np.arange(len(top)), top.argmax(axis=1)]) if len(top) else np.zeros(0)
