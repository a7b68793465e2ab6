"""The paper's stochastic MILP in one piece: every scenario's copy of the river, and the ties between them."""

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
    objective_eur: float
    bound_eur: float


class ExtensiveForm:
    def __init__(
        self,
        copies: Sequence[ScenarioModel],
        probability: Floats,
        ties: BidCoupling,
        hints: Sequence[ScenarioResult] = (),
    ) -> None:
        self.proto, self._ties = pb.MPModelProto(), ties
        self._hints: list[float] = []
        self._hinted = bool(hints)
        self._constant = 0.0
        self._trades = np.array(
            [self._add(copy, probability[s], hints[s] if hints else None) for s, copy in enumerate(copies)]
        )
        """The variables of what is sold and bought, by scenario, side, group and period."""
        for t, a, b, equal in ties.pairs():
            for g in range(self._trades.shape[2]):
                self.proto.constraint.add(
                    var_index=self._trades[[a, b], :, g, t].ravel().tolist(),
                    coefficient=[-1, 1, 1, -1],
                    lower_bound=0,
                    upper_bound=0 if equal else np.inf,
                )

    def _add(self, copy: ScenarioModel, probability: float, hint: ScenarioResult | None) -> Ints:
        model, problem, first = copy.model, copy.problem(copy.free), len(self.proto.variable)
        groups, periods = copy.free.centre_mw.shape
        # With no pull, only each group's last step is open.
        sides = [np.arange(c.start, c.stop).reshape(groups, -1)[:, -1] for c in (model.more, model.less)]
        x = hint.x.copy() if hint else np.zeros_like(problem.cost)
        if hint:
            x[model.more] = x[model.less] = 0
            x[sides[0]], x[sides[1]] = np.maximum(hint.sold_mw, 0), np.maximum(-hint.sold_mw, 0)
        milp = Milp(model, problem, x)
        pinned = np.zeros((len(model.river.machines), periods), dtype=bool)
        milp.keep_on_curves(pinned if copy.modes is None else copy.modes.pinned > 0)
        milp.spill_only_when_full(np.ones((len(model.river.reservoirs), periods), dtype=bool))
        for variable in milp.proto.variable:
            variable.objective_coefficient *= probability
        for row in milp.proto.constraint:
            row.var_index[:] = [first + column for column in row.var_index]
        self.proto.MergeFrom(milp.proto)
        self._hints += milp.hints()
        self._constant += probability * milp.constant
        return np.asarray(first + milp.numbers(slice(None))[np.array(sides)])

    def solve(self, limits: SolveLimits) -> ExtensiveSolution | None:
        solver = pywraplp.Solver.CreateSolver("SCIP")
        if (response := run_scip(solver, self.proto, self._hints * self._hinted, limits)) is None:
            return None
        sold, bought = np.array(response.variable_value)[self._trades].transpose(1, 0, 2, 3)
        merit, bound = (-(cost + self._constant) for cost in (response.objective_value, response.best_objective_bound))
        return ExtensiveSolution(self._ties.nearest(sold - bought), merit, bound)
