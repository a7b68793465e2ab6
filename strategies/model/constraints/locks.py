"""The constraint family of units that the desk has locked."""

import numpy as np

from headrace.strategies.model.constraints.formulation import Formulation, Refresh
from headrace.strategies.model.constraints.penalties import LOCK_EUR_MWH
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem


def add_locks(model: Formulation) -> Refresh | None:
    """output[t] = the locked output, in the periods in which a unit is locked."""
    if not model.has_locks:
        return None
    program, river = model.program, model.river
    rows = program.rows("lock", river.units)
    below = program.slacks("below_lock", river.units, limit="below its lock", unit="MW")
    above = program.slacks("above_lock", river.units, limit="above its lock", unit="MW")
    program.add(rows, model.units.weight, river.points.unit_mw)
    program.add(rows, below, 1.0)
    program.add(rows, above, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        locked_mw = np.inf if inputs.locked_mw is None else inputs.locked_mw
        problem.row_lower[rows] = np.where(np.isinf(locked_mw), -np.inf, locked_mw)
        problem.row_upper[rows] = locked_mw
        problem.cost[below] = problem.cost[above] = LOCK_EUR_MWH * model.hours

    return refresh
