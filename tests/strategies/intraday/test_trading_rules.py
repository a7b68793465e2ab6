"""Nowcasts, the imbalance price, the band and the margins, against hand calculation."""

import numpy as np
import pytest
from pytest import approx

from headrace.simulator.recording.noise import autoregressive_noise
from headrace.strategies.estimation.forecast_errors import learn
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.policies import PROACTIVE
from tests.support import builders as b
from tests.support.desk import Desk, brief


def inputs_for(fields, events):
    state = b.state_of(fields, events)
    return (
        InputBuilder(River(state.portfolio), PROACTIVE.groups(state.portfolio), state.portfolio.trading)
        .for_dispatch(state)
        .inputs
    )


def produced(farm, values, end=b.NOW):
    return b.message("settlement", kind="production", asset=farm, start=end - b.hours(len(values)), values=values)


def test_bias_and_fade_are_learned_from_a_series_that_has_them():
    rng = np.random.default_rng(0)
    causes = np.array([np.ones(5000), rng.uniform(-50, 50, 5000)])
    model = learn(causes, 3 - 0.2 * causes[1] + autoregressive_noise(rng, 5000, 1, 0.6), 1, 0.9, trim=False)
    assert (*model.weights, model.fade) == approx((3, -0.2, 0.6), rel=0.05)


@pytest.mark.parametrize("nowcast", [True, False])
def test_one_hours_error_is_carried_into_the_next_hours_and_fades(nowcast):
    events = [b.commitment("w1", *[50] * 5, start=b.NOW - b.hours(1)), produced("w1", [30])]
    wind = inputs_for(b.two_farms() | {"trading": {"nowcast": nowcast}}, events).farm_mw
    # One hour against the prior's 48, on two causes: a bias of 2/50 of the error.
    assert wind[0] == approx(50 - nowcast * (0.8 + 19.2 * 0.75 ** np.arange(1, 5)))
    assert not wind[1].any()


def test_a_forecast_that_always_runs_high_is_corrected_far_ahead():
    began = b.NOW - b.hours(480)
    made = (45 + np.random.default_rng(0).normal(0, 2, 480)).round(1).tolist()
    wind = inputs_for(b.two_farms(), [b.commitment("w1", *[50] * 504, start=began), produced("w1", made)]).farm_mw
    assert wind[0, -1] == approx(45, abs=0.5)


def test_output_under_an_outage_teaches_nothing_of_the_wind():
    began = b.NOW - b.hours(1)
    events = [b.commitment("w1", *[50] * 5, start=began), b.outage("w1", 10, start=began), produced("w1", [10])]
    assert inputs_for(b.two_farms(), events).farm_mw[0] == approx([50] * 4)


@pytest.mark.parametrize(("risen_mm3", "m3s"), [(0.072, 10), (0.001, 0)])
def test_a_reservoir_that_rises_faster_than_planned_corrects_the_inflow_but_a_gauges_noise_does_not(risen_mm3, m3s):
    began = b.NOW - b.hours(8)
    events = [b.commitment("high", *[0] * 11, start=began)]
    events += [b.volume("lake", 1 + risen_mm3 * n / 2, time=began + b.hours(n)) for n in range(9)]
    assert inputs_for(b.fig4(reservoir=b.lake(1, top=2)), events).inflow_m3s[0] == approx(
        m3s * 0.9 ** np.arange(3), rel=0.2
    )


def test_a_forecast_of_the_imbalance_price_takes_the_place_of_the_estimate():
    began = b.NOW - b.hours(48)
    events = [b.forecast("spot", *[20] * 53, start=began), b.commitment("w1", 50, 50)]
    events += [b.message("settlement", kind="imbalance_short", start=began, values=[50] * 48)]
    with_forecast = inputs_for(b.two_farms(balancing_premium_eur_mwh=0), [*events, b.forecast("imbalance_short", 99)])
    assert with_forecast.short_eur_mwh == approx([99, 35 + 15 * (71 / 95) ** 5])


@pytest.mark.parametrize(("ask", "orders"), [(58.9, [("buy", 20, 58.9)]), (59.1, [])])
def test_an_error_is_closed_only_if_that_beats_the_imbalance_price_and_the_premium_by_the_margin(ask, orders):
    events = [b.commitment("w1", 50), b.wind("w1", 30), b.forecast("spot", 50), b.book(asks=[[ask, 99]])]
    assert brief(Desk(b.two_farms()).hear(*events)) == orders


def test_no_position_is_opened_to_collect_an_imbalance_price():
    prices = [b.forecast(kind, 900) for kind in ("imbalance_short", "imbalance_long")]
    desk = Desk(b.fig4())
    assert desk.hear(b.commitment("ridge", 50), b.commitment("high", 124), *prices, b.book(asks=[[30, 99]])) == []
    assert desk.last("schedule").units == {"high/g1": [124]}


@pytest.mark.parametrize(("hours_to_gate", "mw"), [(12, 10), (6, 10), (3, 20), (1, 26.7)])
def test_the_band_holds_a_tenth_of_capacity_and_narrows_towards_the_gate(hours_to_gate, mw):
    start = b.NOW + b.hours(hours_to_gate + 1)
    desk = Desk(b.two_farms() | {"trading": {"quote_share": 0}})
    events = [b.commitment("w1", 50, start=start), b.wind("w1", 20, start=start), *b.dear_imbalance(start=start)]
    assert brief(desk.hear(*events, b.book(asks=[[60, 99]], start=start))) == [("buy", mw, 60)]


@pytest.mark.parametrize(("band_share", "trades"), [(0, 4), (0.1, 0)])
def test_a_forecast_that_swings_inside_the_band_pays_no_spread(band_share, trades):
    start = b.NOW + b.hours(10)
    desk = Desk(b.two_farms() | {"trading": {"band_share": band_share, "quote_share": 0}})
    desk.hear(b.commitment("w1", 50, start=start), *b.dear_imbalance(start=start))
    for n, mw in enumerate((65, 35, 65, 50)):
        at = {"start": start, "time": b.NOW + b.seconds(n)}
        for order in desk.hear(b.wind("w1", mw, **at), b.book([[40, 99]], [[60, 99]], **at), now=at["time"]):
            desk.hear(desk.filled(order, time=at["time"]))
    assert len(desk.all("order")) == trades


@pytest.mark.parametrize(("margin_eur", "stops"), [(0, True), (20, False)])
def test_a_unit_is_not_stopped_for_a_gain_below_the_margin(margin_eur, stops):
    """At its best point the unit's water costs 18.72 €/MWh, so buying at 18.60 in its place gains 13 €."""
    rules = {"margin_eur_mwh": 0, "switch_margin_eur": margin_eur, "quote_share": 0}
    desk = Desk(b.fig4() | {"trading": rules})
    desk.hear(b.commitment("high", 107), b.commitment("ridge", 0))
    assert brief(desk.hear(b.book(asks=[[18.6, 200]]))) == [("buy", 107, 18.6)] * stops


def running_hour(wind_mw):
    """Half of the hour has gone with the wind as sold. Then it changes, and a second reading confirms that."""
    desk, half = Desk(b.fig4()), b.NOW + b.hours(0.5)
    sold = (b.commitment("high", 107, start=b.NOW), b.commitment("ridge", 50, start=b.NOW))
    desk.hear(*sold, *b.dear_imbalance(start=b.NOW), now=b.NOW - b.seconds(1))
    for time, mw in ((b.NOW + b.seconds(1), 50), (half, wind_mw), (half + b.seconds(30), wind_mw)):
        desk.hear(b.power("ridge", mw, time=time), b.power("high/g1", 107, time=time), now=time)
    return desk


@pytest.mark.parametrize(
    ("wind_mw", "hydro_mw"), [(30, 107 + 20 * 60 / 59), (70, 107 - 20 * 60 / 59), (0, 140), (150, 68)]
)
def test_hydro_covers_an_error_inside_the_running_period_without_stopping_a_unit(wind_mw, hydro_mw):
    schedule = running_hour(wind_mw).last("schedule")
    assert (schedule.periods, schedule.units) == ([b.NOW], {"high/g1": approx([hydro_mw], abs=0.1)})
