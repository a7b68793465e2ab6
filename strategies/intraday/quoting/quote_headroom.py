"""The room that resting orders share across periods: water, ramps and every other limit of the model."""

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

    def __init__(self, model: Model, matrix: Matrix, problem: Problem, x: Floats, in_flight_mw: Floats) -> None:
        self._model, self._matrix, self._rows = model, matrix, problem.row_lower.size
        stored, river = model.water.stored, model.river
        self._limits = np.flatnonzero((problem.row_lower < problem.row_upper).ravel())
        here = self._measure(x)
        low, high = (
            np.append(columns[stored], rows.ravel()[self._limits])
            for columns, rows in ((problem.lower, problem.row_lower), (problem.upper, problem.row_upper))
        )
        self._room = np.array([here - low, high - here])
        self._water = slice(0, x[stored].size)
        # Orders in flight may move water either way, and a spill's water is too uncertain to promise.
        reach = np.abs(river.drop[:, river.by_unit]) @ river.most_m3s_per_mw
        self._room[:, self._water] -= np.outer(reach, in_flight_mw.cumsum()).ravel()
        self._room[:, self._water] *= not (x[model.water.spill] > TOLERANCE).any()
        self._room = np.maximum(self._room, 0)
        self._used = np.zeros_like(self._room)

    def _measure(self, x: Floats) -> Floats:
        rows, columns, values = self._matrix
        activity = np.bincount(rows, values * x.ravel()[columns], self._rows)
        return np.append(x[self._model.water.stored], activity[self._limits])

    def claim(self, t: int, move: Floats) -> float:
        """Takes up as large a share of this move of period `t` as is left. `move` is a column of the model's."""
        model, river = self._model, self._model.river
        change = np.zeros((len(move), len(model.inputs.periods)))
        change[:, t] = move
        change[model.slacks] = 0
        flows = model.controlled_m3s(change)
        change[model.water.stored] = river.net_inflow(np.zeros_like(model.inputs.inflow_m3s), flows).cumsum(axis=1)
        push = np.maximum(np.outer([-1, 1], self._measure(change)), 0)
        pushing = push > TOLERANCE
        share = float(np.clip(((self._room - self._used + TOLERANCE)[pushing] / push[pushing]).min(initial=1), 0, 1))
        self._used += share * push
        return share

    def water_claimed(self) -> Floats:
        """The most that the orders could draw from, and add to, each reservoir by each period."""
        return np.asarray(
            self._used[:, self._water].reshape(2, len(self._model.river.reservoirs), len(self._model.inputs.periods))
        )
