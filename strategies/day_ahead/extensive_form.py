"""The stochastic MILP of Aasgård et al. in one piece: every scenario's river, and the coupling between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import linear_solver_pb2 as pb
from ortools.linear_solver import pywraplp

from headrace.agent.domain.arrays import Floats, Ints
from headrace.strategies.day_ahead.bid_coupling import BidCoupling
from headrace.strategies.day_ahead.scenario_model import ScenarioModel, ScenarioResult
from headrace.strategies.model.solvers.scip import Milp, SolveLimits, run_scip


class ExtensiveSolution(NamedTuple):
    sold_mw: Floats
    """By scenario, group and period."""
    objective_eur: float
    bound_eur: float


class ExtensiveForm:
    def __init__(
        self,
        models: Sequence[ScenarioModel],
        probability: Floats,
        coupling: BidCoupling,
        hints: Sequence[ScenarioResult] = (),
    ) -> None:
        self.proto, self._coupling = pb.MPModelProto(), coupling
        self._hints: list[float] = []
        self._constant = 0.0
        self._trades = np.array(
            [self._add(scenario, probability[s], hints[s] if hints else None) for s, scenario in enumerate(models)]
        )
        """The variables of what is sold and bought, by scenario, side (sold, bought), group and period."""
        for t, a, b, equal in coupling.pairs():
            # (sold − bought)[b] − (sold − bought)[a] = 0, or ≥ 0.
            for g in range(self._trades.shape[2]):
                self.proto.constraint.add(
                    var_index=self._trades[[a, b], :, g, t].ravel().tolist(),
                    coefficient=[-1, 1, 1, -1],
                    lower_bound=0,
                    upper_bound=0 if equal else np.inf,
                )

    def _add(self, scenario: ScenarioModel, probability: float, hint: ScenarioResult | None) -> Ints:
        model, problem, first = scenario.model, scenario.problem(scenario.free), len(self.proto.variable)
        groups, periods = scenario.free.centre_mw.shape
        # With no penalty, only each group's last step is open.
        sides = [np.arange(c.start, c.stop).reshape(groups, -1)[:, -1] for c in (model.more, model.less)]
        x = hint.x.copy() if hint else np.zeros_like(problem.cost)
        if hint:
            x[model.more] = x[model.less] = 0
            x[sides[0]], x[sides[1]] = np.maximum(hint.sold_mw, 0), np.maximum(-hint.sold_mw, 0)
        milp = Milp(model, problem, x)
        pinned = np.zeros((len(model.river.machines), periods), dtype=bool)
        milp.keep_on_curves(pinned if scenario.modes is None else scenario.modes.pinned > 0)
        milp.spill_only_when_full(np.ones((len(model.river.reservoirs), periods), dtype=bool))
        for variable in milp.proto.variable:
            variable.objective_coefficient *= probability
        for row in milp.proto.constraint:
            row.var_index[:] = [first + column for column in row.var_index]
        self.proto.MergeFrom(milp.proto)
        if hint:
            self._hints += milp.hints()
        self._constant += probability * milp.constant
        return np.asarray(first + milp.numbers(slice(None))[np.array(sides)])

    def solve(self, limits: SolveLimits) -> ExtensiveSolution | None:
        solver = pywraplp.Solver.CreateSolver("SCIP")
        if (response := run_scip(solver, self.proto, self._hints, limits)) is None:
            return None
        values = np.array(response.variable_value)
        sold, bought = values[self._trades[:, 0]], values[self._trades[:, 1]]
        objective, bound = (
            -(cost + self._constant) for cost in (response.objective_value, response.best_objective_bound)
        )
        return ExtensiveSolution(self._coupling.nearest(sold - bought), objective, bound)
