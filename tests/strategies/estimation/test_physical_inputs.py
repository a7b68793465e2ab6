"""Both markets read the river's limits from the state in one place."""

from datetime import date

import numpy as np

from headrace.agent.domain.periods import HOUR, day_periods
from headrace.strategies.day_ahead.inputs import day_ahead_inputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.policies import PROACTIVE
from tests.support import builders as b


def test_a_derated_quarter_limits_that_quarter_intraday_and_its_whole_hour_in_an_hourly_bid():
    span = {"start": b.NOON + b.hours(0.25), "end": b.NOON + b.hours(0.5)}
    events = [b.commitment("high", *[100] * 4), b.message("availability", asset="high/g1", max_mw=90, **span)]
    state = b.state_of(b.one_unit(period_minutes=15), events)
    portfolio, day = state.portfolio, date(2026, 10, 7)
    hours = day_periods(day, HOUR)
    scenarios = Scenarios(("only",), np.ones(1), hours, {"spot": np.full((1, 24), 50.0)})

    intraday = InputBuilder(River(portfolio), PROACTIVE.groups(portfolio)).for_dispatch(state).inputs
    bid = day_ahead_inputs(portfolio, scenarios, day, state).base

    assert intraday.available_mw.tolist() == [[np.inf, 90, np.inf, np.inf]]
    assert bid.available_mw.tolist() == [[90 if hour == b.NOON.timestamp() else np.inf for hour in hours]]
