"""The baseline: the best plan known with no further trades. Every order is measured against it.

An imbalance is *examined* once the unit-commitment search has tried to avoid it, and failed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.strategies.intraday.trading.on_off_changes import runs_containing, spliced, switched_periods
from headrace.strategies.model.forced_imbalance import (
    beyond_error_mw,
    price_unavoidable,
    without_dear_levels,
    without_trades,
)
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.model import SOLVER_NOISE, Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem, Program
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search
from headrace.strategies.model.water_margin import with_water_margin

REPAIR = Effort(gap_share=1e-5)
"""A dive, with no branching."""


@dataclass(frozen=True)
class Baseline:
    solution: Solution
    unavoidable_mw: Floats
    """By group and period: the imbalance beyond the open error. Positive is long."""

    @classmethod
    def of(cls, model: Model, solution: Solution) -> Self:
        return cls(solution, beyond_error_mw(model, solution.x))

    def trading_problem(self, model: Model, problem: Problem, legs: Sequence[OrderIntent] = ()) -> Problem:
        """The problem on which trades are chosen: no penalty acts as a price, and uncertain water is not for sale.

        The imbalance that the first `legs` of a start or stop leave costs at least what they earned, so that stopping
        half way never profits from it. Where nothing needs changing, the result is `problem` itself.
        """
        priced = price_unavoidable(model, problem, self.unavoidable_mw, _earned_eur_mwh(legs, model.inputs.periods))
        if model.violation(self.solution.x).max() > SOLVER_NOISE:
            priced = without_dear_levels(model, priced)
        return with_water_margin(priced, model.inputs, model.water, self.solution.x)

    def unavoidable_by_period(self) -> dict[PeriodStart, float]:
        """The portfolio's unavoidable imbalance, where it is more than rounding to lots leaves."""
        totals = zip(self.solution.modes.periods, self.unavoidable_mw.sum(axis=0).tolist(), strict=True)
        return {period: mw for period, mw in totals if abs(mw) > LOT_MW}

    def has_unexamined_imbalance(self, examined: dict[PeriodStart, float]) -> bool:
        """Whether some period's imbalance is larger than the one that was examined."""
        unavoidable = self.unavoidable_by_period().items()
        return any(abs(mw) > np.sign(mw) * examined.get(period, 0.0) + LOT_MW for period, mw in unavoidable)

    def may_be_improved(self, model: Model, examined: dict[PeriodStart, float]) -> bool:
        """Whether it bears a penalty that no search has tried to avoid."""
        return self.has_unexamined_imbalance(examined) or (
            not examined and bool(model.penalised(self.solution.x).any())
        )


def _earned_eur_mwh(legs: Sequence[OrderIntent], periods: tuple[PeriodStart, ...]) -> Floats:
    """By side (buy, sell) and period: the legs' mean price, negative for purchases. −∞ where there is no leg."""
    kw, earned = np.zeros((2, len(periods))), np.zeros((2, len(periods)))
    for leg in legs:
        if leg.period in periods:
            place = ("buy", "sell").index(leg.side), periods.index(leg.period)
            kw[place] += leg.kw
            earned[place] += leg.kw * (leg.price if leg.side == "sell" else -leg.price)
    return np.where(kw > 0, earned / np.maximum(kw, 1), -np.inf)


def best_baseline(
    model: Model,
    problem: Problem,
    *,
    known: list[Modes],
    trading: Modes,
    traded: Flags,
    examined: dict[PeriodStart, float],
) -> Baseline:
    """The best mix of the `known` on/off decisions, which needed no trade, and those of a plan that is `trading`.

    That plan trades in the `traded` periods. Imbalance beyond the `examined` one is repaired, as far as a dive can.
    """
    problem = without_trades(model, problem)
    trading = trading.over(model.inputs.periods).on(model.river.points)

    def better_with_trading_modes(best: Solution, where: Flags) -> Solution:
        if not where.any():
            return best
        return min(best, solve_fixed_commitment(model, problem, spliced(best.modes, trading, where)), key=_cost)

    best = min((solve_fixed_commitment(model, problem, modes) for modes in known or [trading]), key=_cost)
    differs = switched_periods(best.modes, trading)
    # First the starts and stops that need no trade, then those that may avoid a penalty.
    best = better_with_trading_modes(best, differs & ~runs_containing(differs, traded))
    may_avoid_penalty = runs_containing(switched_periods(best.modes, trading), model.penalised(best.x))
    best = better_with_trading_modes(best, may_avoid_penalty)
    if not (baseline := Baseline.of(model, best)).may_be_improved(model, examined):
        return baseline
    free = np.broadcast_to(model.penalised(best.x) | differs, best.modes.segment.shape)
    return Baseline.of(model, Search(model, REPAIR).run(problem, best.modes, free).solution)


def _cost(solution: Solution) -> float:
    return solution.cost


class _Cached(NamedTuple):
    inputs: Inputs
    program: Program
    baseline: Baseline


class BaselineCache:
    """No book changes the baseline, so it is computed again only when another input has changed."""

    def __init__(self) -> None:
        self.modes: Modes | None = None
        self.examined: dict[PeriodStart, float] = {}
        self._challengers: list[Modes] = []
        self._cached: _Cached | None = None

    def take_search_result(self, modes: Modes, examined: dict[PeriodStart, float], *, is_current: bool) -> None:
        """Decisions that were made for an older state replace those in force only if they turn out cheaper."""
        if is_current or self.modes is None:
            self.modes, self._challengers = modes, []
        else:
            self._challengers = [modes]
        self.examined, self._cached = examined, None

    def take_advice(self, modes: Modes) -> None:
        self.modes = modes

    def cached(self, model: Model) -> Baseline | None:
        """For the inputs that the model has loaded."""
        cached, inputs = self._cached, model.inputs.before_books or model.inputs
        return cached.baseline if cached and cached.inputs is inputs and cached.program is model.program else None

    def get(self, model: Model, problem: Problem, trading: Modes, traded: Flags) -> Baseline:
        """The cached baseline, or else `best_baseline`."""
        if (baseline := self.cached(model)) is None:
            known = [self.modes, *self._challengers] if self.modes else []
            baseline = best_baseline(
                model, problem, known=known, trading=trading, traded=traded, examined=self.examined
            )
            self._cached = _Cached(model.inputs.before_books or model.inputs, model.program, baseline)
            self.modes, self._challengers = baseline.solution.modes, []
        return baseline
