"""The headroom that resting orders share across periods: water, ramps and every other limit of the model."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.model import Model
from headrace.strategies.model.program import Matrix, Problem

TOLERANCE = 1e-5


class QuoteHeadroom:
    """Each order is backed by a move of the units in its own period alone.

    All limits are linear. So if the moves that push against a limit fit inside it together, any combination of
    fills does, whole or in part, with the rest of the plan left as it is.
    """

    def __init__(self, model: Model, problem: Problem, x: Floats, *, matrix: Matrix, in_flight_mw: Floats) -> None:
        self._model, self._matrix, self._rows = model, matrix, problem.row_lower.size
        stored, river = model.water.stored, model.river
        self._inequalities = np.flatnonzero((problem.row_lower < problem.row_upper).ravel())
        self._water = slice(0, x[stored].size)
        here = self._activity(x)
        low = np.append(problem.lower[stored], problem.row_lower.ravel()[self._inequalities])
        high = np.append(problem.upper[stored], problem.row_upper.ravel()[self._inequalities])
        headroom = np.array([here - low, high - here])
        # Orders in flight may move water either way.
        m3s_per_mw = np.abs(river.drop[:, river.by_unit]) @ river.most_m3s_per_mw
        headroom[:, self._water] -= np.outer(m3s_per_mw, in_flight_mw.cumsum()).ravel()
        if (x[model.water.spill] > TOLERANCE).any():
            headroom[:, self._water] = 0  # With a spill, the volumes are too uncertain to promise any water.
        self._headroom = np.maximum(headroom, 0)
        """By direction (down, up) and limit."""
        self._used = np.zeros_like(self._headroom)

    def _activity(self, x: Floats) -> Floats:
        """By limit: each reservoir's volume in each period, then each inequality of the model."""
        rows, columns, values = self._matrix
        activity = np.bincount(rows, values * x.ravel()[columns], self._rows)
        return np.append(x[self._model.water.stored], activity[self._inequalities])

    def claim(self, t: int, move: Floats) -> float:
        """Takes up as large a share of this move of period `t` as is left. `move` is by column of the model."""
        model, river = self._model, self._model.river
        change = np.zeros((len(move), len(model.inputs.periods)))
        change[:, t] = move
        change[model.slacks] = 0
        flows = model.controlled_m3s(change)
        change[model.water.stored] = river.net_inflow(np.zeros_like(model.inputs.inflow_m3s), flows).cumsum(axis=1)
        push = np.maximum(np.outer([-1, 1], self._activity(change)), 0)
        pushing = push > TOLERANCE
        share = float(
            np.clip(((self._headroom - self._used + TOLERANCE)[pushing] / push[pushing]).min(initial=1), 0, 1)
        )
        self._used += share * push
        return share

    def water_claimed(self) -> Floats:
        """By direction (drawn, added), reservoir and period: the most water that the orders could move by then."""
        return np.asarray(
            self._used[:, self._water].reshape(2, len(self._model.river.reservoirs), len(self._model.inputs.periods))
        )
