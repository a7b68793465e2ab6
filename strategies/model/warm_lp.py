"""A CLP solver that is kept alive, and is told only the numbers that changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ortools.linear_solver import linear_solver_pb2 as pb
from ortools.linear_solver import pywraplp

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.model.program import Matrix, Problem, Program


@dataclass(frozen=True)
class Optimum:
    x: Floats
    cost: float
    _response: pb.MPSolutionResponse

    @cached_property
    def reduced_cost(self) -> Floats:
        return np.fromiter(self._response.reduced_cost, float).reshape(len(self.x), -1)[:, -self.x.shape[1] :]

    def duals(self, rows: slice) -> Floats:
        """What one more on the right-hand side of these rows adds to the cost."""
        slots = len(self._response.variable_value) // len(self.x)
        values = np.array(self._response.dual_value[rows.start * slots : rows.stop * slots])
        return values.reshape(-1, slots)[:, -self.x.shape[1] :]


def add_rows(proto: pb.MPModelProto, matrix: Matrix, lower: Floats, upper: Floats) -> None:
    ends = np.searchsorted(matrix.rows, np.arange(len(lower) + 1)).tolist()
    columns, values = matrix.columns.tolist(), matrix.values.tolist()
    for a, b, low, high in zip(ends, ends[1:], lower.tolist(), upper.tolist(), strict=False):
        proto.constraint.add(var_index=columns[a:b], coefficient=values[a:b], lower_bound=low, upper_bound=high)


def add_columns(proto: pb.MPModelProto, lower: Floats, upper: Floats, cost: Floats) -> None:
    for low, high, price in zip(lower.tolist(), upper.tolist(), cost.tolist(), strict=True):
        proto.variable.add(lower_bound=low, upper_bound=high, objective_coefficient=price)


class WarmLp:
    """A problem sits at the end of the solver's periods, so its basis stays good as the horizon rolls on."""

    def __init__(self, program: Program, pause: Callable[[], None]) -> None:
        self._program, self._pause = program, pause
        self._slots = 0
        self._parameters = pywraplp.MPSolverParameters()
        self._parameters.SetIntegerParam(self._parameters.PRESOLVE, self._parameters.PRESOLVE_OFF)
        self._parameters.SetIntegerParam(self._parameters.LP_ALGORITHM, self._parameters.DUAL)

    def solve(self, problem: Problem) -> Optimum:
        periods = problem.cost.shape[1]
        self._pause()
        if periods <= self._slots:
            self._change_to(self._padded(problem))
        if periods > self._slots or self._solver.Solve(self._parameters) != pywraplp.Solver.OPTIMAL:
            self._build(problem)
            # Presolve pays when there is no basis yet, but can leave a hard problem unsolved.
            solved = self._solver.Solve() == pywraplp.Solver.OPTIMAL
            if not solved and (status := self._solver.Solve(self._parameters)) != pywraplp.Solver.OPTIMAL:
                raise SolverFailed(f"CLP ended with status {status}")
        self._pause()
        response = pb.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        x = np.fromiter(response.variable_value, float, len(self._variables)).reshape(-1, self._slots)[:, -periods:]
        return Optimum(x, float(np.vdot(x, problem.cost)) + problem.constant, response)

    def _padded(self, problem: Problem) -> Problem:
        """Periods that have passed have all their variables at zero, and no constraints."""

        def pad(values: Floats, fill: float) -> Floats:
            if values.shape[1] == self._slots:
                return values.flatten()
            padded = np.full((len(values), self._slots), fill)
            padded[:, self._slots - values.shape[1] :] = values
            return padded.ravel()

        columns = (pad(values, 0.0) for values in (problem.lower, problem.upper, problem.cost))
        lower, upper, cost = columns
        return Problem(lower, upper, cost, pad(problem.row_lower, -np.inf), pad(problem.row_upper, np.inf))

    def _build(self, problem: Problem) -> None:
        self._slots = problem.cost.shape[1]
        self._loaded = flat = self._padded(problem)
        proto = pb.MPModelProto()
        add_columns(proto, flat.lower, flat.upper, flat.cost)
        # The loader drops a row without bounds, which would shift every row after it.
        free = np.isneginf(flat.row_lower) & np.isposinf(flat.row_upper)
        add_rows(proto, self._program.matrix(self._slots), np.where(free, 0.0, flat.row_lower), flat.row_upper)
        self._solver = pywraplp.Solver.CreateSolver("CLP")
        if complaint := self._solver.LoadModelFromProto(proto):
            self._slots = 0
            raise SolverFailed(complaint)
        self._variables, self._constraints = self._solver.variables(), self._solver.constraints()
        for i in np.flatnonzero(free).tolist():
            self._constraints[i].SetLb(-np.inf)

    def _change_to(self, new: Problem) -> None:
        old, self._loaded = self._loaded, new
        for items, lower, upper, changed in (
            (self._variables, new.lower, new.upper, (new.lower != old.lower) | (new.upper != old.upper)),
            (
                self._constraints,
                new.row_lower,
                new.row_upper,
                (new.row_lower != old.row_lower) | (new.row_upper != old.row_upper),
            ),
        ):
            at = np.flatnonzero(changed)
            for i, low, high in zip(at.tolist(), lower[at].tolist(), upper[at].tolist(), strict=True):
                items[i].SetBounds(low, high)
        at = np.flatnonzero(new.cost != old.cost)
        objective = self._solver.Objective()
        for i, cost in zip(at.tolist(), new.cost[at].tolist(), strict=True):
            objective.SetCoefficient(self._variables[i], cost)
