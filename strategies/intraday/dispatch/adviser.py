"""The plan for the trades that have filled, and for no others."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.trading.no_trade_baseline import REPAIR
from headrace.strategies.model.inputs import BookSide, Inputs
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment
from headrace.strategies.model.solvers.search import Search


@dataclass(frozen=True)
class AdvisedDispatch:
    intraday: IntradayInputs
    inputs: Inputs
    """Those of `intraday`, with an empty level on each side of the book, so that quotes can be tried on the same LP."""
    solution: Solution


class Adviser:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.last: AdvisedDispatch | None = None

    def advise(self, intraday: IntradayInputs, modes: Modes, *, is_searched: bool) -> AdvisedDispatch | None:
        """None if the last advice stands. `is_searched` says that the MILP chose these modes for this very state."""
        model, periods = self.model, intraday.inputs.periods
        modes = modes.over(periods).on(intraday.inputs.river.points)
        modes, undecided = self._on_fills_alone(modes, intraday.is_in_flight)
        if self.last and self.last.intraday is intraday:
            last_modes = self.last.solution.modes.on(modes.points)
            if np.array_equal(modes.span(), last_modes.span()):
                return None
        level = BookSide(price=np.zeros((1, len(periods))), mw=np.zeros((1, len(periods))))
        inputs = intraday.inputs.with_books(level, level)
        problem = model.load(inputs)
        solution = solve_fixed_commitment(model, problem, modes)
        if not is_searched:
            undecided |= model.penalised(solution.x)
        if undecided.any():
            free = np.broadcast_to(undecided, modes.segment.shape)
            solution = Search(model, REPAIR).run(problem, solution.modes, free).solution
        self.last = AdvisedDispatch(intraday, inputs, solution)
        return self.last

    def _on_fills_alone(self, modes: Modes, in_flight: Flags) -> tuple[Modes, Flags]:
        """In periods with orders in flight, units stay as last advised. Also returns those with no such advice."""
        if self.last is None:
            return modes, in_flight
        last = self.last.solution.modes
        was_advised = np.isin(modes.periods, last.periods) if last.periods != modes.periods else np.ones_like(in_flight)
        kept = last.over(modes.periods).on(modes.points).segment
        return replace(modes, segment=np.where(in_flight & was_advised, kept, modes.segment)), in_flight & ~was_advised
