"""The optimisation model of a case, to print or to look into."""

from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.policies import PROACTIVE
from headrace.strategies.model.model import Model
from tests.support import builders as b


def loaded_model(fields, events):
    """With the numbers that these messages give. `print(loaded_model(fields, events).lp_text())` shows them."""
    state = b.state_of(fields, events)
    river, groups = River(state.portfolio), PROACTIVE.groups(state.portfolio)
    model = Model(river, groups)
    model.load(InputBuilder(river, groups).for_trading(state).inputs)
    return model
