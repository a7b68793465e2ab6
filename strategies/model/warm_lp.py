"""A CLP solver that is kept alive, and is told only the numbers that changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from ortools.linear_solver import linear_solver_pb2 as pb
from ortools.linear_solver import pywraplp

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.planner import SolverFailed
from headrace.strategies.model.program import Matrix, Problem, Program


@dataclass(frozen=True)
class Optimum:
    x: Floats
    """By column and period."""
    cost: float
    _response: pb.MPSolutionResponse
    _slots: int

    @cached_property
    def reduced_cost(self) -> Floats:
        """By column and period."""
        return _by_period(np.fromiter(self._response.reduced_cost, float), self._slots, periods=self.x.shape[1])

    def duals(self, rows: slice) -> Floats:
        """By row and period: what one more on the right-hand side adds to the cost."""
        values = np.array(self._response.dual_value[rows.start * self._slots : rows.stop * self._slots])
        return _by_period(values, self._slots, periods=self.x.shape[1])


def _by_period(flat: Floats, slots: int, *, periods: int) -> Floats:
    """From the solver's numbering to an array by column or row and period, without the slots that have passed."""
    return flat.reshape(len(flat) // slots, slots)[:, -periods:]


def add_rows(proto: pb.MPModelProto, matrix: Matrix, lower: Floats, upper: Floats) -> None:
    spans = pairwise(np.searchsorted(matrix.rows, np.arange(len(lower) + 1)).tolist())
    columns, values = matrix.columns.tolist(), matrix.values.tolist()
    for (start, end), low, high in zip(spans, lower.tolist(), upper.tolist(), strict=True):
        proto.constraint.add(
            var_index=columns[start:end], coefficient=values[start:end], lower_bound=low, upper_bound=high
        )


def add_columns(proto: pb.MPModelProto, lower: Floats, upper: Floats, cost: Floats) -> None:
    for low, high, price in zip(lower.tolist(), upper.tolist(), cost.tolist(), strict=True):
        proto.variable.add(lower_bound=low, upper_bound=high, objective_coefficient=price)


class WarmLp:
    """The solver has a *slot* for each period of the horizon that it was built for.

    A shorter problem takes the last slots, so the basis stays good as periods pass.
    """

    def __init__(self, program: Program, pause: Callable[[], None]) -> None:
        self._program, self._pause = program, pause
        self._slots = 0
        self._parameters = pywraplp.MPSolverParameters()
        self._parameters.SetIntegerParam(self._parameters.PRESOLVE, self._parameters.PRESOLVE_OFF)
        self._parameters.SetIntegerParam(self._parameters.LP_ALGORITHM, self._parameters.DUAL)

    def solve(self, problem: Problem) -> Optimum:
        periods = problem.period_count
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
        values = np.fromiter(response.variable_value, float, len(self._variables))
        x = _by_period(values, self._slots, periods=periods)
        return Optimum(x, problem.objective(x), response, self._slots)

    def _padded(self, problem: Problem) -> Problem:
        """Flat, in the solver's numbering. Slots that have passed have all their variables at zero, and free rows."""

        def pad(values: Floats, fill: float) -> Floats:
            if values.shape[1] == self._slots:
                return values.flatten()
            padded = np.full((len(values), self._slots), fill)
            padded[:, self._slots - values.shape[1] :] = values
            return padded.ravel()

        return Problem(
            lower=pad(problem.lower, 0.0),
            upper=pad(problem.upper, 0.0),
            cost=pad(problem.cost, 0.0),
            row_lower=pad(problem.row_lower, -np.inf),
            row_upper=pad(problem.row_upper, np.inf),
        )

    def _build(self, problem: Problem) -> None:
        self._slots = problem.period_count
        self._loaded = flat = self._padded(problem)
        proto = pb.MPModelProto()
        add_columns(proto, flat.lower, flat.upper, flat.cost)
        # The loader drops a row without bounds, which would shift every row after it.
        free = np.isneginf(flat.row_lower) & np.isposinf(flat.row_upper)
        add_rows(proto, self._program.matrix(self._slots), np.where(free, 0.0, flat.row_lower), flat.row_upper)
        self._solver = pywraplp.Solver.CreateSolver("CLP")
        if error := self._solver.LoadModelFromProto(proto):
            self._slots = 0
            raise SolverFailed(error)
        self._variables, self._constraints = self._solver.variables(), self._solver.constraints()
        for i in np.flatnonzero(free).tolist():
            self._constraints[i].SetLb(-np.inf)

    def _change_to(self, new: Problem) -> None:
        old, self._loaded = self._loaded, new
        changed = np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))
        _set_bounds(self._variables, changed, new.lower, new.upper)
        changed = np.flatnonzero((new.row_lower != old.row_lower) | (new.row_upper != old.row_upper))
        _set_bounds(self._constraints, changed, new.row_lower, new.row_upper)
        changed = np.flatnonzero(new.cost != old.cost)
        objective = self._solver.Objective()
        for i, cost in zip(changed.tolist(), new.cost[changed].tolist(), strict=True):
            objective.SetCoefficient(self._variables[i], cost)


def _set_bounds(
    items: Sequence[pywraplp.Variable | pywraplp.Constraint], changed: Ints, lower: Floats, upper: Floats
) -> None:
    for i, low, high in zip(changed.tolist(), lower[changed].tolist(), upper[changed].tolist(), strict=True):
        items[i].SetBounds(low, high)
