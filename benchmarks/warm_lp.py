"""The warm LP's solve alone: a lower bound on the time of an answer."""

from statistics import median
from time import perf_counter

from benchmarks.desk import Desk
from benchmarks.milp import loaded
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.planner import BACKTEST
from headrace.strategies.model.modes import restricted
from headrace.strategies.model.program import Problem, Program
from headrace.strategies.model.solvers.search import Search
from headrace.strategies.model.warm_lp import WarmLp


class _ClockedLp(WarmLp):
    """The clock runs from the last change to the pause that follows the solve."""

    def __init__(self, program: Program) -> None:
        super().__init__(program, self._stop)
        self._began = self._ended = 0.0

    def _change_to(self, new: Problem) -> None:
        super()._change_to(new)
        self._began = perf_counter()

    def _stop(self) -> None:
        self._ended = perf_counter()

    def seconds(self, problem: Problem) -> float:
        self.solve(problem)
        return self._ended - self._began


def median_seconds(units: int, periods: int = 96, count: int = 200) -> float:
    """Median seconds for CLP to solve again after one book has changed, with the on/off decisions fixed.

    Only the solver's own call is on the clock: not passing it the changes, nor reading its answer.
    """
    desk = Desk(units, periods)
    updater = StateUpdater(desk.portfolio)
    updater.advance(desk.now)
    for message in desk.day():
        updater.take(message)
    model, problem = loaded(updater.state)
    modes = Search(model, BACKTEST).run(problem).solution.modes
    builder, lp, seconds = InputBuilder(model.river, model.groups), _ClockedLp(model.program), []
    for period in desk.rng.choice(desk.open_periods(), count + 1).tolist():
        updater.take(desk.book(period))
        seconds.append(lp.seconds(restricted(model, model.load(builder.for_trading(updater.state).inputs), modes)))
    return median(seconds[1:])
