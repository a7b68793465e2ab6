"""The pure optimum for one state: forecasts are certain, and all that is worth trading is traded now."""

from dataclasses import dataclass

from agent.domain.plan import Plan
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.intraday.ladders import Ladders
from strategies.intraday.outlook import Lookout, Outlook
from strategies.intraday.policies import PROACTIVE
from strategies.intraday.readout import plan_of
from strategies.model.lots import in_best_lots
from strategies.model.model import Model
from strategies.model.modes import Modes
from strategies.model.scip import Limits
from strategies.model.search import Effort, Search

THOROUGH = Effort(gap_share=1e-5, nodes=5000, seconds=20.0)


@dataclass(frozen=True)
class BestPlan:
    plan: Plan
    gap_eur: float
    """No plan earns more than this beyond it, lots aside."""
    outlook: Outlook
    river: River
    modes: Modes

    def ladders(self) -> Ladders:
        ladders = Ladders(self.river, exact=True)
        ladders.around(self.outlook, self.plan.unit_mw, self.modes)
        return ladders


def best_plan(state: State, effort: Effort = THOROUGH) -> BestPlan:
    river, groups = River(state.portfolio), PROACTIVE.groups(state.portfolio)
    model, outlook = Model(river, groups), Lookout(river, groups).exposed(state)
    problem = model.load(outlook.inputs)
    found = Search(model, effort).run(problem)
    solution = in_best_lots(model, problem, found.solution, Limits(effort.gap_eur(model), 500, effort.seconds))
    return BestPlan(plan_of(state, model, outlook, solution.x), found.gap_eur, outlook, river, solution.modes)
