"""From the relaxation to whole on/off decisions, by warm LPs alone."""

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem
from headrace.strategies.model.warm_lp import Optimum

INTEGRALITY = 1e-4
"""An on/off decision that lies this near to 0 or 1 is whole."""
ROUND_ONE_IN = 3
"""Of the periods that have a fractional decision, before each solve. The rest may still adapt to those."""
SAME_INFEASIBILITY = 1e-4
"""Less growth than this, in MW of imbalance and in slack, is solver noise."""


def dive(model: Model, problem: Problem, relaxed: Optimum) -> Floats:
    """Round the most nearly whole decisions, at most one a period, solve again, and repeat.

    A rounding that adds imbalance or breaks a limit is tried the other way too.
    """
    on, problem, optimum = model.units.on, problem.copy(), relaxed
    while True:
        share = optimum.x[on]
        fractionality = np.minimum(share, 1 - share)  # By unit and period. Infinite where there is nothing to round.
        fractionality[fractionality < INTEGRALITY] = fractionality[:, model.relaxed] = np.inf
        least = fractionality.min(axis=0, initial=np.inf)
        periods = np.flatnonzero(np.isfinite(least))
        if not len(periods):
            return optimum.x
        periods = periods[np.argsort(least[periods], kind="stable")][: len(periods) // ROUND_ONE_IN + 1]
        units = fractionality.argmin(axis=0)[periods]
        rounded = share[units, periods].round()
        problem.lower[on][units, periods] = problem.upper[on][units, periods] = rounded
        before, optimum = _infeasibility(model, optimum.x), model.relaxed_lp.solve(problem)
        worse = _with_neighbours(_infeasibility(model, optimum.x) > before + SAME_INFEASIBILITY)[periods]
        if worse.any():
            other = problem.copy()
            other.lower[on][units, periods] = other.upper[on][units, periods] = np.where(worse, 1 - rounded, rounded)
            if (second := model.relaxed_lp.solve(other)).cost < optimum.cost:
                problem, optimum = other, second


def _infeasibility(model: Model, x: Floats) -> Floats:
    """By period: the imbalance, and how far soft limits are broken."""
    return np.asarray(np.abs(model.imbalance_mw(x)).sum(axis=0) + model.violation(x))


def _with_neighbours(periods: Flags) -> Flags:
    """A ramp limit carries the effect of a rounding to the periods on either side."""
    widened = periods.copy()
    widened[1:] |= periods[:-1]
    widened[:-1] |= periods[1:]
    return widened
