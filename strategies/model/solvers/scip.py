"""The model as a MILP for SCIP, with binaries for curves and spill only where an LP would break them."""

from collections.abc import Iterator, Mapping, Sequence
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
"""Few cuts, little presolve and little strong branching: SCIP starts from a good plan, and has few nodes to spend."""
HINT_NOISE = 1e-7
"""A weight or a spill of the hint is zero up to this."""


@dataclass(frozen=True)
class SolveLimits:
    gap_eur: float
    nodes: int
    seconds: float | None = None


@dataclass(frozen=True)
class MilpResult:
    x: Floats
    """By column and period."""
    cost: float
    bound: float
    """No solution costs less."""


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
        milliseconds = int(limits.seconds * 1000)
        solver.SetTimeLimit(max(1, milliseconds))  # 0 would mean no limit.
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
        """By column and period."""
        self._number: Ints = (self._free.cumsum() - 1).reshape(self._free.shape)
        """By column and period: a free variable's place in `proto`."""
        self.constant = problem.constant + float((problem.cost * problem.lower)[~self._free].sum())
        """What a plan costs beyond the objective of `proto`."""
        self._extra_hints: list[float] = []
        self._solver = pywraplp.Solver.CreateSolver("SCIP")
        self.proto = pb.MPModelProto()
        add_columns(self.proto, problem.lower[self._free], problem.upper[self._free], problem.cost[self._free])
        model.pause()
        self._add_rows(model.program.matrix(problem.period_count))
        on_off = model.units.on, slice(model.whole_periods)
        for number in self._number[on_off][self._free[on_off]].tolist():
            self.proto.variable[number].is_integer = True

    def _add_rows(self, matrix: Matrix) -> None:
        """The terms of fixed variables move into the rows' bounds, and rows with no other terms are left out."""
        problem, is_free = self._problem, self._free.ravel()[matrix.columns]  # By nonzero.
        fixed_terms = matrix.values[~is_free] * problem.lower.ravel()[matrix.columns[~is_free]]
        fixed_part = np.bincount(matrix.rows[~is_free], weights=fixed_terms, minlength=problem.row_lower.size)
        kept, rows = np.unique(matrix.rows[is_free], return_inverse=True)
        lower, upper = ((bound.ravel() - fixed_part)[kept] for bound in (problem.row_lower, problem.row_upper))
        columns = self._number.ravel()[matrix.columns[is_free]]
        add_rows(self.proto, Matrix(rows, columns, matrix.values[is_free]), lower, upper)

    def _add_integer(self, lower: float, upper: float, *, hint: float) -> int:
        self.proto.variable.add(lower_bound=lower, upper_bound=upper, is_integer=True)
        self._extra_hints.append(hint)
        return len(self.proto.variable) - 1

    def _add_binary(self, *, hint: bool) -> int:
        return self._add_integer(0, 1, hint=float(hint))

    def _add_row(
        self,
        t: int,
        terms: Mapping[int, float],
        integer_term: tuple[int, float],
        *,
        at_least: float = -np.inf,
        at_most: float = np.inf,
    ) -> None:
        """Bounds Σ factor × column[t] over `terms`, plus a factor times an added integer."""
        fixed_part = sum(factor * self._problem.lower[c, t] for c, factor in terms.items() if not self._free[c, t])
        free = [(int(self._number[c, t]), factor) for c, factor in terms.items() if self._free[c, t]]
        numbers, factors = zip(*free, integer_term, strict=True)
        self.proto.constraint.add(
            var_index=numbers, coefficient=factors, lower_bound=at_least - fixed_part, upper_bound=at_most - fixed_part
        )

    def keep_on_curves(self, everywhere: Flags) -> None:
        """A binary for each place on a curve where a machine may be on one side or the other, but not on both.

        Σ weight beyond the place ≤ binary ≤ Σ weight from the place on. Gaps and the ends of concave runs
        always get one; other points only where `everywhere`, by machine and period, is set.
        """
        points, weight = self._model.river.points, self._model.units.weight
        usable = self._problem.upper[weight, : self._model.whole_periods] > 0  # By point and period.
        for m, t in np.argwhere(points.of_machine @ usable > 1).tolist():
            own = np.flatnonzero(usable[:, t] & (points.machine == m)).tolist()
            for place, next_beyond in self._places(own, everywhere[m, t]):
                from_place = [weight.start + p for p in own if p >= place]
                beyond = [weight.start + p for p in own if p >= next_beyond]
                is_beyond = self._add_binary(hint=self._hint[beyond, t].sum() > HINT_NOISE)
                self._add_row(t, dict.fromkeys(beyond, 1.0), (is_beyond, -1.0), at_most=0)
                self._add_row(t, dict.fromkeys(from_place, 1.0), (is_beyond, -1.0), at_least=0)

    def _places(self, own: list[int], everywhere: bool) -> Iterator[tuple[int, int]]:
        """Each place's point, and the first point that lies on its far side alone. After a gap they are the same."""
        points = self._model.river.points
        for p in own[1:]:
            if not points.has_previous[p]:
                yield p, p
            elif p + 1 in own and points.has_next[p] and (everywhere or points.run_start[p] == p):
                yield p, p + 1

    def spill_only_when_full(self, where: Flags) -> None:
        """spill ≤ its upper bound × full, and volume ≥ min + (max − min) × full. `where` is by reservoir and period."""
        water, problem = self._model.water, self._problem
        for r, t in np.argwhere((where & self._free[water.spill])[:, : self._model.whole_periods]).tolist():
            spill, stored = water.spill.start + r, water.stored.start + r
            low, high = problem.lower[stored, t], problem.upper[stored, t]
            is_full = self._add_binary(hint=self._hint[spill, t] > HINT_NOISE)
            self._add_row(t, {spill: 1.0}, (is_full, -problem.upper[spill, t]), at_most=0)
            self._add_row(t, {stored: 1.0}, (is_full, low - high), at_least=low)

    def trade_in_lots(self, near_mw: Floats, reach: int) -> None:
        """sell − buy = a whole number of lots, within `reach` lots of `near_mw`, which is by group and period."""
        market, hinted_mw = self._model.market, self._model.traded_mw(self._hint)
        for g, t in np.ndindex(near_mw.shape):
            near = round(near_mw.item(g, t) / LOT_MW)
            lots = self._add_integer(near - reach, near + reach, hint=round(hinted_mw.item(g, t) / LOT_MW))
            traded = {market.sell.start + g: 1.0, market.buy.start + g: -1.0}
            self._add_row(t, traded, (lots, -LOT_MW), at_least=0, at_most=0)

    def hints(self) -> list[float]:
        """A value for each variable of `proto`."""
        return [*self._hint[self._free].tolist(), *self._extra_hints]

    def numbers(self, columns: slice) -> Ints:
        """By column and period: the place in `proto`, or −1 where the problem fixes the variable."""
        return np.where(self._free[columns], self._number[columns], -1)

    def solve(self, limits: SolveLimits) -> MilpResult | None:
        self._model.pause()
        if (response := run_scip(self._solver, self.proto, self.hints(), limits)) is None:
            return None
        x = self.columns(response.variable_value)
        cost, bound = response.objective_value + self.constant, response.best_objective_bound + self.constant
        return MilpResult(x, cost, bound)

    def columns(self, values: Sequence[float]) -> Floats:
        """The model's columns, from a value for each variable of `proto`."""
        x = self._problem.lower.copy()
        x[self._free] = np.array(values)[: self._free.sum()]
        return x

    def interrupt(self) -> None:
        self._solver.InterruptSolve()
