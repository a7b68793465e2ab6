"""One curve for plants that share one flow, because the pools between them store nothing.

The marginal cost is water value × ΔQ / ΣΔP. Riddervold, Skjelbred, Kong, Elvetun and Korpås approximate it by a
mean of the plants' own costs.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.hydro.costs import Load, LoadCurve, Segment, running, worth_eur_mm3
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.splits import M3S, MW, TOLERANCE, along, best_split, lines_of
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR


class Stage(NamedTuple):
    """The plants that stand side by side between two reservoirs."""

    source: str
    to: str | None
    plants: tuple[str, ...]


def linked_rivers(portfolio: Portfolio) -> list[tuple[Stage, ...]]:
    """Each chain runs down to a reservoir with storage, the sea, or a pool at which the river forks."""
    between: dict[tuple[str, str | None], list[str]] = {}
    for name, plant in portfolio.plants.items():
        if plant.units:
            between.setdefault((plant.source, plant.to), []).append(name)
    stages = [Stage(source, to, tuple(plants)) for (source, to), plants in between.items()]
    following = {}
    for stage in stages:
        below = [other for other in stages if other.source == stage.to]
        if len(below) == 1 and portfolio.reservoirs[below[0].source].max_mm3 == 0:
            following[stage] = below[0]
    chains = [[stage] for stage in following if stage not in following.values()]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return [tuple(chain) for chain in chains]


def linked_curve(
    river: River, chain: Sequence[Stage], out: Collection[str], inflow_m3s: Mapping[str, float]
) -> LoadCurve:
    """By the flow through the first plant. Each plant below makes the most of what reaches it, and spills the rest.

    Inflow to a pool is free, because it cannot be kept for later.
    """
    portfolio, plants = river.portfolio, tuple(plant for stage in chain for plant in stage.plants)
    units = [f"{plant}/{unit}" for plant in plants for unit in portfolio.plants[plant].units]
    # After the units, each pool's spillway has a column.
    columns = [*units, *(stage.source for stage in chain[1:])]
    below_eur_mm3 = worth_eur_mm3(river, chain[-1].to)
    water_eur_mm3 = worth_eur_mm3(river, chain[0].source) - below_eur_mm3

    def machines(stage: Stage) -> list[Floats]:
        return [lines_of(machine, columns, out) for machine in river.machines if machine.plant in stage.plants]

    def turbines(stage: Stage) -> Floats:
        return np.array([unit.split("/")[0] in stage.plants for unit in units] + [False] * len(chain[1:]), dtype=float)

    lines = best_split(machines(chain[0]), M3S)
    first = passed_on = turbines(chain[0])
    eur_mm3 = first * water_eur_mm3
    for column, stage in enumerate(chain[1:], start=len(units)):
        arriving = lines[:, :, M3S] @ passed_on + inflow_m3s.get(stage.source, 0.0)
        spillway = np.zeros((1, 2, 2, len(columns)))
        spillway[0, 1, M3S, column] = arriving.max() + 1
        response = best_split([*machines(stage), spillway], M3S)
        lines = np.array([part for both in zip(lines, arriving, strict=True) for part in _carried(*both, response)])
        passed_on, spills_to = turbines(stage), portfolio.reservoirs[stage.source].spills_to
        if rejoins := spills_to == stage.to:
            passed_on[column] = 1
        eur_mm3[column] = 0 if rejoins else below_eur_mm3 - worth_eur_mm3(river, spills_to)

    def load(point: Floats) -> Load:
        m3s, cost_eur_h = point[M3S], float(point[M3S] @ eur_mm3) * MM3_PER_M3S_HOUR
        spill_m3s = float(m3s[len(units) :].max())
        return Load(float(m3s @ first), cost_eur_h, running(units, point[:, : len(units)]), spill_m3s)

    return LoadCurve(plants, water_eur_mm3, tuple(Segment(load(start), load(end)) for start, end in lines))


def _carried(line: Floats, arriving_m3s: Floats, response: Floats) -> Iterator[Floats]:
    """A line with the next stage's load added, cut wherever that stage's own curve bends or jumps."""
    (low, high), flows = arriving_m3s, response[:, :, M3S].sum(axis=-1)

    def at(i: int, *m3s: float) -> Floats:
        return along(response[i], [(q - flows[i, 0]) / max(flows[i, 1] - flows[i, 0], TOLERANCE) for q in m3s])

    holding = np.flatnonzero((flows[:, 0] <= high + TOLERANCE) & (flows[:, 1] >= high - TOLERANCE))
    top = max((at(i, high)[0] for i in holding.tolist()), key=lambda point: point[MW].sum())
    if high - low <= TOLERANCE:
        yield line + top
        return
    reached_mw = -np.inf
    for i, (start, end) in enumerate(np.clip(flows, low, high)):
        if end - start > TOLERANCE:
            own = at(i, start, end)
            reached_mw = own[1, MW].sum()
            yield along(line, [(q - low) / (high - low) for q in (start, end)]) + own
    # A unit may be able to start only at the very top of the flow.
    if top[MW].sum() > reached_mw + 1e-4:
        yield np.array([line[1] + top] * 2)
