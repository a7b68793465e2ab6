"""The model as a MILP for SCIP, with binaries only where they bite."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import linear_solver_pb2 as pb
from ortools.linear_solver import pywraplp

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Matrix, Problem
from headrace.strategies.model.warm_lp import add_columns, add_rows

SETTINGS = """
separating/maxroundsroot = 5
separating/maxrounds = 0
presolving/maxrestarts = 0
presolving/maxrounds = 3
propagating/probing/maxprerounds = 0
misc/catchctrlc = FALSE
branching/relpscost/maxreliable = 1
"""


@dataclass(frozen=True)
class SolveLimits:
    gap_eur: float
    nodes: int
    seconds: float | None = None


@dataclass(frozen=True)
class MilpResult:
    x: Floats
    cost: float
    bound: float


def run_scip(
    solver: pywraplp.Solver, proto: pb.MPModelProto, hints: Sequence[float], limits: SolveLimits
) -> pb.MPSolutionResponse | None:
    """None if it found no solution."""
    if solver.LoadModelFromProto(proto):
        return None
    if hints:
        solver.SetHint(solver.variables(), hints)
    solver.SetSolverSpecificParametersAsString(
        f"{SETTINGS}limits/totalnodes = {limits.nodes}\nlimits/absgap = {limits.gap_eur}\n"
    )
    if limits.seconds is not None:
        solver.SetTimeLimit(max(1, int(limits.seconds * 1000)))
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    if solver.Solve(parameters) not in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE):
        return None
    response = pb.MPSolutionResponse()
    solver.FillSolutionResponseProto(response)
    return response


class Milp:
    """One solve. Variables that the problem fixes are left out, so a small neighbourhood is a small MILP."""

    def __init__(self, model: Model, problem: Problem, hint: Floats) -> None:
        self._model, self._problem, self._hint = model, problem, hint
        self._free = problem.lower < problem.upper
        self._number: Ints = (self._free.cumsum() - 1).reshape(self._free.shape)
        self.constant = problem.constant + float((problem.cost * problem.lower)[~self._free].sum())
        """What a plan costs beyond the objective of `proto`."""
        self._extra_hints: list[float] = []
        self._solver = pywraplp.Solver.CreateSolver("SCIP")
        self.proto = pb.MPModelProto()
        add_columns(self.proto, problem.lower[self._free], problem.upper[self._free], problem.cost[self._free])
        model.pause()
        self._add_rows(model.program.matrix(hint.shape[1]))
        whole = model.units.on, slice(model.whole_periods)
        for column in self._number[whole][self._free[whole]].tolist():
            self.proto.variable[column].is_integer = True

    def _add_rows(self, matrix: Matrix) -> None:
        problem, free = self._problem, self._free.ravel()[matrix.columns]
        known = matrix.values[~free] * problem.lower.ravel()[matrix.columns[~free]]
        shift = np.bincount(matrix.rows[~free], known, problem.row_lower.size)
        kept, rows = np.unique(matrix.rows[free], return_inverse=True)
        lower, upper = ((b.ravel() - shift)[kept] for b in (problem.row_lower, problem.row_upper))
        add_rows(
            self.proto, Matrix(rows, self._number.ravel()[matrix.columns[free]], matrix.values[free]), lower, upper
        )

    def _integer(self, lower: float, upper: float, hint: float) -> int:
        self.proto.variable.add(lower_bound=lower, upper_bound=upper, is_integer=True)
        self._extra_hints.append(hint)
        return len(self.proto.variable) - 1

    def _row(
        self, t: int, terms: Sequence[tuple[int, float]], extra: tuple[int, float], low: float, high: float
    ) -> None:
        """low ≤ Σ factor × the model's column in period t + factor × an added integer ≤ high."""
        known = sum(f * self._problem.lower[c, t] for c, f in terms if not self._free[c, t])
        free = [(int(self._number[c, t]), f) for c, f in terms if self._free[c, t]]
        columns, factors = zip(*free, extra, strict=True)
        self.proto.constraint.add(
            var_index=columns, coefficient=factors, lower_bound=low - known, upper_bound=high - known
        )

    def keep_on_curves(self, everywhere: Flags) -> None:
        """A binary for each place where a machine may be on one side or the other, but not on both.

        Σ weight beyond the place ≤ binary ≤ Σ weight from the place on. Gaps and the ends of concave runs
        always get one; other points only for the machines and periods that `everywhere` marks.
        """
        points, offset = self._model.river.points, self._model.units.weight.start
        usable = self._problem.upper[self._model.units.weight, : self._model.whole_periods] > 0
        for m, t in np.argwhere(points.of_machine @ usable > 1).tolist():
            own = np.flatnonzero(usable[:, t] & (points.machine == m)).tolist()
            for shared, beyond in self._places(own, everywhere[m, t]):
                right = [offset + p for p in own if p >= beyond]
                side = self._integer(0, 1, float(self._hint[right, t].sum() > 1e-7))
                self._row(t, [(c, 1.0) for c in right], (side, -1.0), -np.inf, 0)
                self._row(t, [(offset + p, 1.0) for p in own if p >= shared], (side, -1.0), 0, np.inf)

    def _places(self, own: list[int], everywhere: bool) -> Iterator[tuple[int, int]]:
        points = self._model.river.points
        for p in own[1:]:
            if not points.has_previous[p]:
                yield p, p
            elif p + 1 in own and points.has_next[p] and (everywhere or points.run_start[p] == p):
                yield p, p + 1

    def spill_only_when_full(self, where: Flags) -> None:
        """spill ≤ its upper bound × full, and stored ≥ min + (max − min) × full."""
        water, problem = self._model.water, self._problem
        for r, t in np.argwhere((where & self._free[water.spill])[:, : self._model.whole_periods]).tolist():
            spill, stored = water.spill.start + r, water.stored.start + r
            low, high = problem.lower[stored, t], problem.upper[stored, t]
            full = self._integer(0, 1, float(self._hint[spill, t] > 1e-7))
            self._row(t, [(spill, 1.0)], (full, -problem.upper[spill, t]), -np.inf, 0)
            self._row(t, [(stored, 1.0)], (full, low - high), low, np.inf)

    def trade_in_lots(self, near_mw: Floats, reach: int) -> None:
        """sell − buy = a whole number of lots, within `reach` lots of `near_mw`."""
        market, hinted = self._model.market, self._model.traded_mw(self._hint)
        for g, t in np.ndindex(near_mw.shape):
            near = round(near_mw.item(g, t) / LOT_MW)
            lots = self._integer(near - reach, near + reach, round(hinted.item(g, t) / LOT_MW))
            self._row(t, [(market.sell.start + g, 1.0), (market.buy.start + g, -1.0)], (lots, -LOT_MW), 0, 0)

    def hints(self) -> list[float]:
        """A value for each variable of `proto`."""
        return [*self._hint[self._free].tolist(), *self._extra_hints]

    def numbers(self, columns: slice) -> Ints:
        """The places in `proto` of columns that the problem leaves free, and −1 for the others."""
        return np.where(self._free[columns], self._number[columns], -1)

    def solve(self, limits: SolveLimits) -> MilpResult | None:
        self._model.pause()
        if (response := run_scip(self._solver, self.proto, self.hints(), limits)) is None:
            return None
        x = self.columns(response.variable_value)
        return MilpResult(x, response.objective_value + self.constant, response.best_objective_bound + self.constant)

    def columns(self, values: Sequence[float]) -> Floats:
        """The model's columns, from a value for each variable of `proto`."""
        x = self._problem.lower.copy()
        x[self._free] = np.array(values)[: self._free.sum()]
        return x

    def interrupt(self) -> None:
        self._solver.InterruptSolve()
