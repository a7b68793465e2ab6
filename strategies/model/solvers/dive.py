"""From the relaxation to whole on/off decisions, by warm LPs alone."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Problem
from headrace.strategies.model.warm_lp import Optimum

WHOLE = 1e-4


def dive(model: Model, problem: Problem, relaxed: Optimum) -> Floats:
    """Round the most nearly whole decisions, at most one a period, solve again, and repeat.

    A rounding that makes its period dearer to balance than before is tried the other way too.
    """
    on, problem, optimum = model.units.on, problem.copy(), relaxed
    while True:
        share = optimum.x[on]
        doubt = np.minimum(share, 1 - share)
        doubt[doubt < WHOLE] = doubt[:, model.relaxed] = np.inf
        periods = np.flatnonzero(np.isfinite(doubt.min(axis=0, initial=np.inf)))
        if not len(periods):
            return optimum.x
        periods = periods[np.argsort(doubt.min(axis=0)[periods], kind="stable")][: len(periods) // 3 + 1]
        units = doubt.argmin(axis=0)[periods]
        rounded = share[units, periods].round()
        problem.lower[on][units, periods] = problem.upper[on][units, periods] = rounded
        before, optimum = _strain(model, optimum.x), model.relaxed_lp.solve(problem)
        # A ramp carries the strain to the periods on either side.
        worse = np.convolve(_strain(model, optimum.x) > before + 1e-4, [1, 1, 1])[1:-1][periods] > 0
        if worse.any():
            other = problem.copy()
            other.lower[on][units, periods] = other.upper[on][units, periods] = np.abs(rounded - worse)
            if (second := model.relaxed_lp.solve(other)).cost < optimum.cost:
                problem, optimum = other, second


def _strain(model: Model, x: Floats) -> Floats:
    return np.asarray(np.abs(model.imbalance_mw(x)).sum(axis=0) + model.violation(x))
