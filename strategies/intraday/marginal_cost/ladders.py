"""Marginal-cost ladders: what each further MW from hydro costs in one period, with no further trades."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, Step
from headrace.strategies.hydro.points import OFF
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import BookSide, Group, Inputs
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.cost_curve import NUDGE_MW, Corner, CostCurve
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search

MAX_BLOCKS = 6
MAX_BLOCK_TRIALS = 3
EXACT_UNIT_PERIODS = 100
"""Up to this many units × periods, `exact` ladders check every step and block with the MILP."""
EXACT = Effort(gap_share=0.0, nodes=300)
QUICK = Effort(gap_share=1e-4)


@dataclass(frozen=True)
class _Base:
    model: Model
    problem: Problem
    solution: Solution


class Ladders:
    def __init__(self, river: River, exact: bool, pause: Callable[[], None] = lambda: None) -> None:
        plants = tuple(river.portfolio.plants)
        self._river, self._exact = river, exact
        self._shared = Model(river, [Group("hydro", plants)], pause)
        self._apart = Model(river, [Group(plant, (plant,)) for plant in plants], pause)
        self._apart_modes: Modes | None = None

    def around(self, intraday: IntradayInputs, unit_mw: Floats, modes: Modes, with_plants: bool = True) -> None:
        """The portfolio's ladders start from this output, and each plant's from its commitment."""
        if not self._river.units:
            return
        self._effort = EXACT if self._exact and unit_mw.size <= EXACT_UNIT_PERIODS else None
        shared = _hydro_alone(intraday.inputs, unit_mw.sum(axis=0, keepdims=True))
        self._portfolio = self._base(self._shared, shared, modes)
        if not with_plants:
            return
        apart = _hydro_alone(intraday.inputs, intraday.commitment_mw[self._river.portfolio.plant_rows])
        # A commitment does not hold the activations, so from there all that is sold is still to be kept free.
        apart = replace(apart, reserve_mw=apart.reserve_mw + np.abs(intraday.activated_mw))
        search = Search(self._apart, self._effort or QUICK)
        kept = search.run(self._apart.load(apart), self._apart_modes or modes).solution
        # A plant that cannot keep its commitment starts from what it can deliver.
        apart = replace(apart, load_mw=self._river.plant_units @ self._apart.unit_mw(kept.x))
        self._plants, self._apart_modes = self._base(self._apart, apart, kept.modes), kept.modes

    def _base(self, model: Model, inputs: Inputs, modes: Modes) -> _Base:
        problem = model.load(inputs)
        problem.upper[model.market.long.odd_lot] = problem.upper[model.market.short.odd_lot] = 0
        solution = solve_fixed_commitment(model, problem, modes)
        # Mending a broken limit must not pass for a saving.
        problem.lower[model.slacks] = solution.x[model.slacks]
        return _Base(model, problem, solution)

    def portfolio(self, t: int) -> Ladder:
        return self._ladder(self._portfolio, 0, t) if self._river.units else Ladder(up=[], down=[])

    def plants(self, t: int) -> dict[str, Ladder]:
        return {name: self._ladder(self._plants, g, t) for g, name in enumerate(self._river.portfolio.plants)}

    def _ladder(self, base: _Base, group: int, t: int) -> Ladder:
        up, down = (CostCurve(base.model, base.problem, group, t, sign, self._effort) for sign in (1, -1))
        start = up.at(0.0, base.solution.modes)
        return Ladder(up=_steps(up, start), down=_steps(down, start)) if start else Ladder(up=[], down=[])


def _hydro_alone(inputs: Inputs, load_mw: Floats) -> Inputs:
    nothing, no_book = np.zeros(len(inputs.periods)), BookSide.empty(len(inputs.periods))
    return replace(
        inputs,
        farm_mw=np.zeros_like(inputs.farm_mw),
        load_mw=load_mw,
        open_error_mw=np.zeros_like(load_mw),
        short_eur_mwh=nothing,
        long_eur_mwh=nothing,
        assumed_eur_mwh=None,
        bids=no_book,
        asks=no_book,
    )


def _steps(curve: CostCurve, start: Corner) -> list[Step]:
    hours = curve.model.river.portfolio.market.period_hours

    def price(a: Corner, b: Corner) -> float:
        return curve.sign * (b.cost - a.cost) / (b.mw - a.mw) / hours

    def step(a: Corner, b: Corner) -> tuple[float, float]:
        return round(price(a, b), 2) + 0.0, round(round(b.mw, 3) - round(a.mw, 3), 3)

    steps: list[Step] = []
    for blocks_left in range(MAX_BLOCKS, -1, -1):
        corners = curve.trace(start)
        kept = [start]
        for corner in corners:
            if corner.mw - kept[-1].mw < NUDGE_MW:
                continue
            if len(kept) > 1 and abs(price(kept[-1], corner) - price(kept[-2], kept[-1])) < 0.005:
                kept.pop()
            kept.append(corner)
        steps += [step(a, b) for a, b in pairwise(kept)]
        if not blocks_left or (beyond := _block(curve, corners[-1])) is None:
            break
        steps.append((*step(kept[-1], beyond), "block"))
        start = beyond
    return steps


def _block(curve: CostCurve, end: Corner) -> Corner | None:
    """The cheapest start or stop that takes the load on from where the running units cannot."""
    local = replace(curve, effort=None)
    switches = sorted(_switches(curve, end), key=lambda switch: switch[0])[:MAX_BLOCK_TRIALS]
    found = [corner for _, mw, modes in switches if (corner := local.at(end.mw + mw, modes))]
    best = min(found, key=lambda corner: (corner.cost - end.cost) / (corner.mw - end.mw), default=None)
    if curve.effort is None or not switches:
        return best
    if best is None:
        return curve.at(end.mw + switches[0][1], end.modes, recommit=True)
    return curve.at(best.mw, best.modes, recommit=True) or best


def _switches(curve: CostCurve, end: Corner) -> Iterator[tuple[float, float, Modes]]:
    """Each jump of one machine to another piece: a rough price to rank it by, its MW, and the modes after it."""
    model, t, sign = curve.model, curve.t, curve.sign
    river, points = model.river, model.river.points
    weight, ceiling = end.x[model.units.weight][:, t], curve.problem.upper[model.units.weight][:, t]
    water_eur = model.inputs.water_value_eur_mm3[:, t] @ river.drop[:, river.by_unit] @ points.unit_m3s
    for m, machine in enumerate(river.machines):
        if machine.plant not in model.groups[curve.group].assets:
            continue
        own, here = points.machine == m, end.modes.segment[m, t]
        now_mw, now_eur, now_on = (values[..., own] @ weight[own] for values in (points.mw, water_eur, points.unit_on))
        units = [unit for unit, of in zip(river.portfolio.units.values(), points.unit_machine, strict=True) if of == m]
        minutes = max(unit.min_up_minutes if here == OFF else unit.min_down_minutes for unit in units)
        hold = max(ceil(minutes / river.portfolio.market.period_minutes), 1)
        targets = [(OFF, 0.0, 0.0)]
        for piece in np.unique(points.piece[own]):
            usable = np.flatnonzero((points.piece == piece) & (ceiling >= 1))
            if not len(usable) or (here != OFF and points.piece[here] == piece):
                continue
            switched = np.abs(points.unit_on[:, usable[0]] - now_on) > 0.5
            wanted = now_mw + sign * max(river.min_mw[switched].sum(), 1.0)
            mw = float(np.clip(wanted, points.mw[usable].min(), points.mw[usable].max()))
            point = usable[np.abs(points.mw[usable]) <= abs(mw) + 1e-9][-1]
            eur = water_eur[point] * mw / points.mw[point] if points.mw[point] else 0.0
            targets.append((point if points.is_segment[point] else point - 1, mw, eur))
        for segment, mw, eur in targets:
            if (size := sign * (mw - now_mw)) > NUDGE_MW:
                segments = end.modes.segment.copy()
                # A switch lasts for the minimum time, where the plan does not make it soon anyway.
                later = np.arange(t, min(t + hold, segments.shape[1]))
                same = points.running(segments[:, later]) == points.running(segments[:, t : t + 1])
                segments[m, later[same[points.unit_machine == m].all(axis=0).cumprod() > 0]] = segment
                yield (eur - now_eur) / size, size, replace(end.modes, segment=segments)
