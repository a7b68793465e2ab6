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
from headrace.strategies.hydro.lines import END, M3S, MW, START, TOLERANCE, along, zero_line
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.splits import best_split, lines_of
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR

JUMP_MW = 1e-4
"""More output than this, for no more water, is a unit that starts. Less is rounding error."""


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
    # The lines' last axis holds the units, and then each pool's spillway as a unit that makes no power.
    columns = [*units, *(stage.source for stage in chain[1:])]
    below_eur_mm3 = worth_eur_mm3(river, chain[-1].to)
    water_eur_mm3 = worth_eur_mm3(river, chain[0].source) - below_eur_mm3

    def machines(stage: Stage) -> list[Floats]:
        return [lines_of(machine, columns, out) for machine in river.machines if machine.plant in stage.plants]

    def turbines(stage: Stage) -> Floats:
        """By column: 1 for the stage's units."""
        mask = np.zeros(len(columns))
        mask[[i for i, unit in enumerate(units) if unit.split("/")[0] in stage.plants]] = 1
        return mask

    lines = best_split(machines(chain[0]), M3S)
    first = passed_on = turbines(chain[0])
    eur_mm3 = first * water_eur_mm3  # By column.
    for spillway, stage in enumerate(chain[1:], start=len(units)):
        arriving_m3s = lines[:, :, M3S] @ passed_on + inflow_m3s.get(stage.source, 0.0)  # By line and end.
        spilling = zero_line(len(columns))
        spilling[END, M3S, spillway] = arriving_m3s.max() + 1  # Any flow beyond what can arrive would do.
        response = best_split([*machines(stage), np.array([spilling])], M3S)
        lines = np.array(
            [
                part
                for line, m3s in zip(lines, arriving_m3s, strict=True)
                for part in _with_next_stage(line, m3s, response)
            ]
        )
        passed_on, spills_to = turbines(stage), portfolio.reservoirs[stage.source].spills_to
        if spills_to == stage.to:
            passed_on[spillway], eur_mm3[spillway] = 1, 0
        else:
            eur_mm3[spillway] = below_eur_mm3 - worth_eur_mm3(river, spills_to)

    def load(point: Floats) -> Load:
        m3s = point[M3S]
        return Load(
            m3s=float(m3s @ first),
            cost_eur_h=float(m3s @ eur_mm3) * MM3_PER_M3S_HOUR,
            units=running(units, point[:, : len(units)]),
            spill_m3s=float(m3s[len(units) :].max()),
        )

    return LoadCurve(plants, water_eur_mm3, tuple(Segment(load(start), load(end)) for start, end in lines))


def _with_next_stage(line: Floats, arriving_m3s: Floats, response: Floats) -> Iterator[Floats]:
    """A line with the next stage's load added, cut wherever that stage's own curve bends or jumps.

    `arriving_m3s` reaches that stage at the line's two ends, and `response` is the stage's best lines by flow.
    """
    low, high = arriving_m3s
    flows = response[:, :, M3S].sum(axis=-1)  # By line of the response, and end.

    def points_at(i: int, *m3s: float) -> Floats:
        width = max(flows[i, END] - flows[i, START], TOLERANCE)
        return along(response[i], [(flow - flows[i, START]) / width for flow in m3s])

    holding_high = np.flatnonzero((flows[:, START] <= high + TOLERANCE) & (flows[:, END] >= high - TOLERANCE))
    top = max((points_at(i, high)[0] for i in holding_high.tolist()), key=lambda point: point[MW].sum())
    if high - low <= TOLERANCE:
        yield line + top
        return
    reached_mw = -np.inf
    for i, (start, end) in enumerate(np.clip(flows, low, high)):
        if end - start > TOLERANCE:
            own = points_at(i, start, end)
            reached_mw = own[END, MW].sum()
            yield along(line, [(flow - low) / (high - low) for flow in (start, end)]) + own
    # A unit may be able to start only at the very top of the flow.
    if top[MW].sum() > reached_mw + JUMP_MW:
        yield np.array([line[END] + top, line[END] + top])
