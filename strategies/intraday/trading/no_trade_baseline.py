"""The best plan known with no further trades. Every order is measured against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.lots import LOT_MW
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.forced_imbalance import (
    beyond_error_mw,
    price_unavoidable,
    without_dear_levels,
    without_trades,
)
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import Effort, Search
from headrace.strategies.model.water_margin import with_water_margin

REPAIR = Effort(gap_share=1e-5)


@dataclass(frozen=True)
class Baseline:
    solution: Solution
    unavoidable_mw: Floats
    """For each group: the imbalance beyond its open error. Positive is long."""

    def terms(self, model: Model, problem: Problem, legs: Sequence[OrderIntent] = ()) -> Problem:
        """The problem on which trades are chosen: no penalty passes for a price, and doubtful water is not for sale.

        The imbalance that the first `legs` of a start or stop leave costs at least what they earned, so that stopping
        half way never profits from it.
        """
        periods = model.inputs.periods
        kw, earned = np.zeros((2, 2, len(periods)))
        for leg in (leg for leg in legs if leg.period in periods):
            place = int(leg.side == "sell"), periods.index(leg.period)
            kw[place] += leg.kw
            earned[place] += leg.kw * (leg.price if leg.side == "sell" else -leg.price)
        priced = price_unavoidable(
            model, problem, self.unavoidable_mw, np.where(kw, earned / np.maximum(kw, 1), -np.inf)
        )
        if model.violation(self.solution.x).max() > 1e-6:
            priced = without_dear_levels(model, priced)
        return with_water_margin(priced, model.inputs, model.water, self.solution.x)

    def by_period(self) -> dict[PeriodStart, float]:
        """Where that is more than rounding to lots leaves."""
        totals = zip(self.solution.modes.periods, self.unavoidable_mw.sum(axis=0).tolist(), strict=True)
        return {period: mw for period, mw in totals if abs(mw) > LOT_MW}


def switched(ours: Modes, theirs: Modes) -> Flags:
    """The periods in which other units run, or run on the other side of a forbidden zone."""
    one, other = (np.where(m.segment == OFF, OFF, m.points.piece[m.segment]) for m in (ours, theirs))
    return np.asarray((one != other).any(axis=0))


def stretches(flags: Flags) -> list[Ints]:
    """Each unbroken run of marked periods."""
    marked = np.flatnonzero(flags)
    return np.split(marked, np.flatnonzero(np.diff(marked) > 1) + 1) if len(marked) else []


def touching(flags: Flags, marks: Flags) -> Flags:
    """The whole of each stretch of `flags` that holds one of the `marks`."""
    found = np.zeros_like(flags)
    for stretch in stretches(flags):
        found[stretch] = marks[stretch].any()
    return found


def mixed(modes: Modes, other: Modes, where: Flags) -> Modes:
    """`other` in these periods."""
    segment, pinned = np.where(where, other.segment, modes.segment), np.where(where, other.pinned, modes.pinned)
    return replace(modes, segment=segment, pinned=pinned)


def best_baseline(
    model: Model,
    problem: Problem,
    known: list[Modes],
    trading: Modes,
    traded: Flags,
    examined: dict[PeriodStart, float],
) -> Baseline:
    """From on/off decisions that needed no trade, and those of a plan that trades in the `traded` periods.

    `examined` is the imbalance that the search could not avoid. Any other is repaired, as far as a dive can.
    """
    problem, periods = without_trades(model, problem), model.inputs.periods
    trading = trading.over(periods).on(model.river.points)
    best = min((solve_fixed_commitment(model, problem, modes) for modes in known or [trading]), key=_cost)
    differs = switched(best.modes, trading)
    needs_no_trade = differs & ~touching(differs, traded)
    if needs_no_trade.any():
        best = min(best, solve_fixed_commitment(model, problem, mixed(best.modes, trading, needs_no_trade)), key=_cost)
    if (may_mend := touching(switched(best.modes, trading), model.penalised(best.x))).any():
        best = min(best, solve_fixed_commitment(model, problem, mixed(best.modes, trading, may_mend)), key=_cost)
    found = Baseline(best, beyond_error_mw(model, best.x))
    if unexamined(found, examined) or (not examined and model.penalised(best.x).any()):
        free = np.broadcast_to(model.penalised(best.x) | differs, best.modes.segment.shape)
        best = Search(model, REPAIR).run(problem, best.modes, free).solution
    return Baseline(best, beyond_error_mw(model, best.x))


def unexamined(baseline: Baseline, examined: dict[PeriodStart, float]) -> set[PeriodStart]:
    """Where the search has not yet tried to avoid so large an imbalance."""
    known = baseline.by_period().items()
    return {period for period, mw in known if abs(mw) > np.sign(mw) * examined.get(period, 0.0) + LOT_MW}


def _cost(solution: Solution) -> float:
    return solution.cost


class BaselineCache:
    """No book changes the baseline, so it is worked out once for all the books that follow any other news."""

    def __init__(self) -> None:
        self.modes: Modes | None = None
        self.examined: dict[PeriodStart, float] = {}
        self._offered: list[Modes] = []
        self._kept: tuple[object, object, Baseline] | None = None

    def searched(self, modes: Modes, examined: dict[PeriodStart, float], is_current: bool) -> None:
        """Decisions that were made for an older state must prove themselves against those in force."""
        if is_current or self.modes is None:
            self.modes, self._offered = modes, []
        else:
            self._offered = [modes]
        self.examined, self._kept = examined, None

    def advised(self, modes: Modes) -> None:
        self.modes = modes

    def kept(self, model: Model) -> Baseline | None:
        """For the inputs that the model has loaded."""
        inputs = model.inputs.before_books or model.inputs
        return self._kept[2] if self._kept and self._kept[0] is inputs and self._kept[1] is model.program else None

    def of(self, model: Model, problem: Problem, trading: Modes, traded: Flags) -> Baseline:
        if (baseline := self.kept(model)) is None:
            known = [self.modes, *self._offered] if self.modes else []
            baseline = best_baseline(model, problem, known, trading, traded, self.examined)
            self._kept = model.inputs.before_books or model.inputs, model.program, baseline
            self.modes, self._offered = baseline.solution.modes, []
        return baseline
