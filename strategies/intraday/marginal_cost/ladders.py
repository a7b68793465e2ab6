"""Marginal-cost ladders: what each further MW from hydro costs in one period, with no further trades."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.marginal_cost.ladder_steps import ladder_steps
from headrace.strategies.model.inputs import BookSide, Group, Inputs
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.cost_curve import CostCurve
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search

EXACT_UNIT_PERIODS = 100
"""Up to this many units × periods, `exact` ladders check every step and block with the MILP."""
EXACT = Effort(gap_share=0.0, nodes=300)
QUICK = Effort(gap_share=1e-4)


@dataclass(frozen=True)
class _Base:
    """The plan that ladders start from."""

    model: Model
    problem: Problem
    solution: Solution


class Ladders:
    def __init__(self, river: River, exact: bool, pause: Callable[[], None] = lambda: None) -> None:
        plants = tuple(river.portfolio.plants)
        self._river, self._exact = river, exact
        self._shared = Model(river, [Group("hydro", plants)], pause)
        self._by_plant = Model(river, [Group(plant, (plant,)) for plant in plants], pause)
        self._by_plant_modes: Modes | None = None

    def around(self, intraday: IntradayInputs, unit_mw: Floats, modes: Modes, with_plants: bool = True) -> None:
        """The portfolio's ladders start from this output, and each plant's from its day-ahead position."""
        if not self._river.units:
            return
        self._effort = EXACT if self._exact and unit_mw.size <= EXACT_UNIT_PERIODS else None
        shared = _hydro_alone(intraday.inputs, unit_mw.sum(axis=0, keepdims=True))
        self._portfolio = self._base(self._shared, shared, modes)
        if not with_plants:
            return
        by_plant = _hydro_alone(intraday.inputs, intraday.commitment_mw[self._river.portfolio.plant_rows])
        # The day-ahead position does not include activations, so all reserve that is sold must still be held.
        by_plant = replace(by_plant, reserve_mw=by_plant.reserve_mw + np.abs(intraday.activated_mw))
        search = Search(self._by_plant, self._effort or QUICK)
        delivered = search.run(self._by_plant.load(by_plant), self._by_plant_modes or modes).solution
        # A plant that cannot deliver its position starts from what it can deliver.
        by_plant = replace(by_plant, load_mw=self._river.plant_units @ self._by_plant.unit_mw(delivered.x))
        self._plants, self._by_plant_modes = self._base(self._by_plant, by_plant, delivered.modes), delivered.modes

    def _base(self, model: Model, inputs: Inputs, modes: Modes) -> _Base:
        problem = model.load(inputs)
        problem.upper[model.market.long.odd_lot] = problem.upper[model.market.short.odd_lot] = 0
        solution = solve_fixed_commitment(model, problem, modes)
        # Mending a broken limit must not count as a saving.
        problem.lower[model.slacks] = solution.x[model.slacks]
        return _Base(model, problem, solution)

    def portfolio(self, t: int) -> Ladder:
        return self._ladder(self._portfolio, 0, t) if self._river.units else Ladder(up=[], down=[])

    def plants(self, t: int) -> dict[str, Ladder]:
        return {name: self._ladder(self._plants, g, t) for g, name in enumerate(self._river.portfolio.plants)}

    def _ladder(self, base: _Base, group: int, t: int) -> Ladder:
        up, down = (
            CostCurve(base.model, base.problem, group=group, t=t, sign=sign, effort=self._effort) for sign in (1, -1)
        )
        start = up.at(0.0, base.solution.modes)
        return Ladder(up=ladder_steps(up, start), down=ladder_steps(down, start)) if start else Ladder(up=[], down=[])


def _hydro_alone(inputs: Inputs, load_mw: Floats) -> Inputs:
    """The physical inputs as they are, with this load and no market."""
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
