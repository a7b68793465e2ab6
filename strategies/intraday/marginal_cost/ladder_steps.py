"""Turns one period's cost curve into a ladder's steps. A step that starts or stops a unit is a *block*."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.agent.domain.commands import Step
from headrace.strategies.hydro.points import OFF
from headrace.strategies.hydro.river import River
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.solvers.cost_curve import NUDGE_MW, Corner, CostCurve

MAX_BLOCKS = 6
MAX_BLOCK_TRIALS = 3
"""So many of the switches that look cheapest are solved for each block."""
SAME_PRICE_EUR_MWH = 0.005
"""Half a tick. Steps whose prices differ by less are merged."""
LEAST_BLOCK_MW = 1.0


class _Switch(NamedTuple):
    """One machine's jump to another piece of its curve, or to a stop."""

    rough_price: float
    """Of the water alone. It only ranks the switches."""
    mw: float
    modes: Modes


class _Target(NamedTuple):
    segment: int
    mw: float
    water_eur: float


def ladder_steps(curve: CostCurve, start: Corner) -> list[Step]:
    hours = curve.model.river.portfolio.market.period_hours

    def price(a: Corner, b: Corner) -> float:
        return curve.sign * (b.cost - a.cost) / (b.mw - a.mw) / hours

    def step(a: Corner, b: Corner) -> tuple[float, float]:
        """In cents and kW. Adding 0.0 turns −0.0 into 0.0."""
        return round(price(a, b), 2) + 0.0, round(round(b.mw, 3) - round(a.mw, 3), 3)

    steps: list[Step] = []
    for blocks_left in range(MAX_BLOCKS, -1, -1):
        corners = curve.trace(start)
        kept = [start]
        for corner in corners:
            if corner.mw - kept[-1].mw < NUDGE_MW:
                continue
            if len(kept) > 1 and abs(price(kept[-1], corner) - price(kept[-2], kept[-1])) < SAME_PRICE_EUR_MWH:
                kept.pop()
            kept.append(corner)
        steps += [step(a, b) for a, b in pairwise(kept)]
        if not blocks_left or (after_block := _cheapest_block(curve, corners[-1])) is None:
            break
        steps.append((*step(kept[-1], after_block), "block"))
        start = after_block
    return steps


def _cheapest_block(curve: CostCurve, end: Corner) -> Corner | None:
    """The cheapest start or stop that takes the load on from where the running units cannot."""
    by_lp = replace(curve, effort=None)
    switches = sorted(_switches(curve, end), key=lambda switch: switch.rough_price)[:MAX_BLOCK_TRIALS]
    found = [corner for switch in switches if (corner := by_lp.at(end.mw + switch.mw, switch.modes))]
    best = min(found, key=lambda corner: (corner.cost - end.cost) / (corner.mw - end.mw), default=None)
    if curve.effort is None or not switches:
        return best
    if best is None:
        return curve.at(end.mw + switches[0].mw, end.modes, recommit=True)
    return curve.at(best.mw, best.modes, recommit=True) or best


def _switches(curve: CostCurve, end: Corner) -> Iterator[_Switch]:
    model, t, sign = curve.model, curve.t, curve.sign
    river, points = model.river, model.river.points
    # By point of the machines' curves.
    weight, ceiling = end.x[model.units.weight][:, t], curve.problem.upper[model.units.weight][:, t]
    water_eur = model.inputs.water_value_eur_mm3[:, t] @ river.drop[:, river.by_unit] @ points.unit_m3s
    for m, machine in enumerate(river.machines):
        if machine.plant not in model.groups[curve.group].assets:
            continue
        own, here = points.machine == m, end.modes.segment[m, t]
        now_mw, now_eur, now_on = (values[..., own] @ weight[own] for values in (points.mw, water_eur, points.unit_on))
        targets = [_Target(OFF, 0.0, 0.0)]
        for piece in np.unique(points.piece[own]):
            usable = np.flatnonzero((points.piece == piece) & (ceiling >= 1))
            if not len(usable) or (here != OFF and points.piece[here] == piece):
                continue
            is_switched = np.abs(points.unit_on[:, usable[0]] - now_on) > 0.5
            wanted_mw = now_mw + sign * max(river.min_mw[is_switched].sum(), LEAST_BLOCK_MW)
            mw = float(np.clip(wanted_mw, points.mw[usable].min(), points.mw[usable].max()))
            point = usable[np.abs(points.mw[usable]) <= abs(mw) + 1e-9][-1]
            eur = water_eur[point] * mw / points.mw[point] if points.mw[point] else 0.0
            targets.append(_Target(point if points.is_segment[point] else point - 1, mw, eur))
        for target in targets:
            if (size_mw := sign * (target.mw - now_mw)) > NUDGE_MW:
                segments = end.modes.segment.copy()
                segments[m, _periods_of_switch(river, end.modes, m, t)] = target.segment
                yield _Switch((target.water_eur - now_eur) / size_mw, size_mw, replace(end.modes, segment=segments))


def _periods_of_switch(river: River, modes: Modes, m: int, t: int) -> Ints:
    """A switch of machine `m` in period `t` lasts for the minimum up or down time, or until the plan's own switch."""
    points, is_off = river.points, modes.segment[m, t] == OFF
    is_own = points.unit_machine == m
    units = compress(river.portfolio.units.values(), is_own)
    minutes = max(unit.min_up_minutes if is_off else unit.min_down_minutes for unit in units)
    count = max(ceil(minutes / river.portfolio.market.period_minutes), 1)
    periods = np.arange(t, min(t + count, len(modes.periods)))
    is_unchanged = points.running(modes.segment[:, periods]) == points.running(modes.segment[:, t : t + 1])
    return periods[np.logical_and.accumulate(is_unchanged[is_own].all(axis=0))]
