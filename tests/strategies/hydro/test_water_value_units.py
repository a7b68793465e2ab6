"""Every reader of messages takes a water value in €/MWh as the portfolio file's is taken."""

import pytest
from pytest import approx

from headrace.agent.domain.periods import period_at
from headrace.data.recordings.messages import recording_from_messages
from headrace.strategies.day_ahead.inputs import day_ahead_inputs
from tests.support import builders as b
from tests.support.auctions import DAY, scenarios_of

# The step up to the best point makes 20 MW of 5.578 m³/s, which is 995.98 MWh of one Mm³.
EUR_MM3 = 30 * 20 / 5.578 / 0.0036


@pytest.mark.parametrize("kind", ["water_value", "dated_water_value"])
def test_a_backtest_of_messages(kind):
    portfolio = b.portfolio_of(b.one_unit())
    sent = b.forecast(kind, 30, asset="lake", unit="eur_mwh", time=b.NOW - b.hours(24))
    recording = recording_from_messages(b.parsed(portfolio, [sent]), portfolio)
    assert recording.columns["lake@value"] == {period_at(b.NOON): approx(EUR_MM3)}


def test_a_bid():
    fields = b.one_unit()
    state = b.state_of(fields, [b.commitment("high", 0), b.forecast("water_value", 30, asset="lake", unit="eur_mwh")])
    day_ahead = day_ahead_inputs(state.portfolio, scenarios_of([[40] * 24]), DAY, state)
    assert day_ahead.base.water_value_eur_mm3 == approx(EUR_MM3)
