"""Solar farms from the portfolio file to the backtest, against hand calculation."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods
from headrace.agent.engine.risk.deliverable import Deliverable
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.world import Conditions
from headrace.strategies.estimation.forecast_errors import ErrorModels
from headrace.strategies.estimation.nowcast import expected_farm_mw
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.desk import Desk, brief
from tests.support.screens import Screened
from tests.support.simulations import played

SUN = {"solar_farms": {"field": {"capacity_mw": 50}}}
ALONE, MIXED = b.spec() | SUN, b.spec(wind_farms={"ridge": {"capacity_mw": 100}}) | SUN


def solar(*values, **more):
    return b.forecast("solar", *values, asset="field", **more)


def measured(forecast_mw, made_mw):
    """The farm sold its forecast, of which the first hours are over."""
    began = b.NOW - b.hours(len(made_mw))
    made = b.message("settlement", kind="production", asset="field", start=began, values=made_mw)
    return b.state_of(ALONE, [b.commitment("field", *forecast_mw, start=began), solar(*forecast_mw, start=began), made])


def nowcast(forecast_mw, made_mw):
    state = measured(forecast_mw, made_mw)
    return expected_farm_mw(state, state.horizon(), ErrorModels())[0]


@pytest.mark.parametrize("error", [-9, 9])
def test_dusks_error_shrinks_with_the_sun_and_reaches_neither_the_night_nor_the_morning(error):
    # One hour against the prior's 48 gives a bias of 1/49 of the error, in proportion to the forecast.
    bias, rest = error / 49 / 40, error * 48 / 49
    assert nowcast([40, 20, 0, 0, 30], [40 + error]) == approx(
        [20 * (1 + bias) + rest * 0.75 / 2, 0, 0, 30 * (1 + bias)]
    )


def test_a_cloud_at_noon_is_carried_as_a_wind_error_is():
    assert nowcast([40] * 4, [20]) == approx(40 - 20 / 49 - 20 * 48 / 49 * 0.75 ** np.arange(1, 4))


def test_a_meter_that_stops_at_dusk_does_not_carry_its_error_into_the_morning():
    began = b.NOW - b.hours(3)
    made = b.message("settlement", kind="production", asset="field", start=began, values=[20])
    state = b.state_of(ALONE, [b.commitment("field", 40, 0, 0, 30, start=began), made])
    assert expected_farm_mw(state, state.horizon(), ErrorModels())[0] == approx([30 * (1 - 0.5 / 49)])


def test_a_bias_learned_by_day_is_not_applied_at_night():
    day = [0] * 6 + [10, 20, 30, 40, 40, 40, 40, 40, 40, 30, 20, 10] + [0] * 6
    expected = nowcast(day * 21, [1.2 * mw for mw in day] * 20)
    assert not expected[:6].any() and not expected[18:].any()
    # 240 hours of daylight against the prior's 48.
    assert expected[6:18] == approx(np.array(day[6:18]) * (1 + 0.2 * 240 / 288))


def test_the_risk_check_allows_no_solar_sale_at_night_whatever_the_day_showed():
    deliverable = Deliverable(measured([40, 20, 0], [49]))
    assert [deliverable.sell_mw(t, 9, np.zeros(2))[0] for t in (0, 1)] == [9, 0]


@pytest.mark.parametrize(("solar_mw", "bought_mw"), [(0, 20), (0.01, 20), (10, 15)])
def test_solar_widens_the_uncertainty_band_by_day_only(solar_mw, bought_mw):
    late = {"start": b.NOON + b.hours(6)}
    orders = Desk(MIXED | {"trading": {"band_share": 0.1, "quote_share": 0}}).hear(
        *(b.commitment(farm, mw, **late) for farm, mw in (("ridge", 80), ("field", solar_mw))),
        b.wind("ridge", 50, **late),
        solar(solar_mw, **late),
        b.forecast("spot", 50, **late),
        b.book(asks=[[51, 100]], **late),
    )
    assert brief(orders) == [("buy", bought_mw, 51)]


def clear_sky_mw(minute):
    """The sun rises at 07:00 and sets at 21:00, and the farm peaks at 40 MW."""
    return max(40 * np.sin(np.pi * minute / (14 * 60)), 0)


def through_the_day(minutes, hours, share=1.0, late=0, every=5):
    """The exact means are forecast, and `share` of the true output is read. Yields the state after each reading."""
    fields, first = b.spec(period_minutes=minutes) | SUN, hours[0] * 60
    starts = range(first - 120, hours[1] * 60 + 180, minutes)
    means = [float(np.mean([clear_sky_mw(start + m + 0.5 - late) for m in range(minutes)])) for start in starts]
    began, desk = b.NOW + b.seconds(60 * starts[0]), Screened(fields)
    desk.hear(b.commitment("field", *means, start=began, time=began), solar(*means, start=began, time=began), now=began)
    for minute in range(first, hours[1] * 60, every):
        now = b.NOW + b.seconds(60 * minute)
        desk.hear(b.power("field", round(share * clear_sky_mw(minute - late), 2), time=now), now=now)
        yield desk.state


def largest_correction_mw(states):
    def correction(state):
        periods = state.horizon()
        return expected_farm_mw(state, periods, ErrorModels())[0] - state.farm_forecast_mw("field", periods)

    return max((mw for state in states for mw in correction(state)), key=abs)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("hours", [(-1, 4), (11, 16)], ids=["dawn", "dusk"])
@pytest.mark.parametrize(("late", "every"), [(0, 5), (7, 5), (20, 2), (50, 10)])
def test_the_suns_ramp_within_a_period_is_no_forecast_error(minutes, hours, late, every):
    # In an hour after sunrise the output rises by 9 MW, so a reading is up to 4.5 MW from the hour's mean.
    assert abs(largest_correction_mw(through_the_day(minutes, hours, late=late, every=every))) < 0.5


def test_a_dull_morning_still_shows_through_the_ramp():
    *_, state = through_the_day(60, (2, 4), share=0.5)
    forecast = state.farm_forecast_mw("field", state.past()[-2:])
    assert state.output_mw("field", state.past()[-2:]) == approx(forecast / 2, rel=0.06)


def test_a_solar_farm_that_has_tripped_is_credited_with_no_ramp():
    *_, state = through_the_day(60, (2, 4), share=0)
    assert state.output_mw("field", state.past()[-1:]) == [0]


def test_a_farm_that_is_moved_to_solar_farms_keeps_its_outage_and_passes_it_to_no_other():
    desk = Screened(b.spec(wind_farms={"field": {"capacity_mw": 50}}))
    desk.hear(b.outage("field"))
    desk.restart(b.spec(wind_farms={"hill": {"capacity_mw": 50}}) | SUN)
    assert (desk.hear(), list(desk.state.deratings)) == ([], ["field"])


SHORT_OF_SUN = [
    *(b.commitment("ridge", 50), b.wind("ridge", 55), b.commitment("field", 40), solar(25)),
    *(b.forecast("spot", 50), b.book(asks=[[52, 100]])),
]


def test_wind_and_solar_errors_net_and_the_rest_is_bought():
    desk = Desk(MIXED)
    assert brief(desk.hear(*SHORT_OF_SUN)) == [("buy", 10, 52)]
    (line,) = desk.last("decision").periods
    assert (line.wind_error_mw, line.netted_mw) == (-10, 5) and "wind + solar" in line.why


def test_a_plan_lists_each_kind_of_farm_under_its_own_key(tmp_path):
    plan = json.loads(invoke("plan", *b.write_case(tmp_path, MIXED, SHORT_OF_SUN), "--json").text)
    assert (plan["wind_farms"], plan["solar_farms"]) == ({"ridge": {"mw": [55]}}, {"field": {"mw": [25]}})
    assert [(trade["side"], trade["mw"]) for trade in plan["trades"]] == [("buy", 10)]


def test_a_curtailable_solar_farm_bids_its_output_at_prices_from_zero(tmp_path):
    portfolio, _ = b.write_case(
        tmp_path, b.spec() | {"solar_farms": {"field": {"capacity_mw": 50, "curtailable": True}}}
    )
    output = [0] * 8 + [30] * 8 + [0] * 8
    hours = zip(day_periods(date(2026, 10, 8), 3600), output, strict=True)
    rows = [f"a,1,{datetime.fromtimestamp(hour, UTC).isoformat()},40,{mw}" for hour, mw in hours]
    (tmp_path / "s.csv").write_text("\n".join(["scenario,probability,time,spot,field", *rows]))
    bid = json.loads(invoke("bid", portfolio, tmp_path / "s.csv", "--day", "2026-10-08", "--json").text)
    assert [(row[0], row[-1]) for row in bid["mw"]] == [(0, mw) for mw in output]
    assert bid["expected_value_eur"] == 8 * 30 * 40


def test_a_forecast_of_the_wrong_kind_and_a_name_used_twice_are_refused():
    with pytest.raises(BadInput, match='"field" is a solar farm, so its forecast needs the kind "solar"'):
        b.parsed(b.portfolio_of(MIXED), [b.wind("field", 5)])
    with pytest.raises(BadInput, match=r"solar_farms\.field: a wind farm has this name already"):
        b.portfolio_of(b.spec(wind_farms={"field": {"capacity_mw": 5}}) | SUN)


def test_a_backtest_of_a_solar_farm_trades_by_day_and_never_at_night():
    portfolio, days = b.portfolio_of(ALONE | {"trading": {"band_share": 0}}), [date(2026, 3, 21)]
    recording = synthetic_days(portfolio, days, seed=1)
    daylight = {period for period, mw in recording.columns["field"].items() if mw}
    assert len(daylight) == 12, "the equinox"
    _, commands = played(portfolio, recording, days, "proactive", Conditions())
    traded = {command.start.timestamp() for command in commands if command.type == "order"}
    assert traded and traded <= daylight
