"""Each feature of a river, by hand, in the model and in the simulator's physics."""

import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.simulator.plants.hydraulics import operate
from headrace.simulator.plants.river import Plants
from headrace.strategies.hydro.derived_pieces import CURVE_ERROR
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.best_plan import best_plan
from tests.support import builders as b
from tests.support.desk import Desk

FLAT = [[10, 30], [40, 120]]
"""3 MW for each m³/s, so water at 10,000 €/Mm³ costs 12 €/MWh."""


def at_prices(*prices, start=b.NOON):
    return [b.book([[p, 999]], [[p, 999]], start + b.hours(t)) for t, p in enumerate(prices)]


def free_plan(fields, prices, *events):
    """The best plan against these prices, confirmed period by period by the simulator."""
    first = next(iter(fields["plants"]))
    state = b.state_of(fields, [b.commitment(first, *[0] * len(prices)), *at_prices(*prices), *events])
    plan, portfolio = best_plan(state).plan, state.portfolio
    plants = Plants(portfolio)
    for t, period in enumerate(plan.periods):
        setpoints = dict(
            zip([*portfolio.units, *portfolio.gates], [*plan.unit_mw[:, t].round(6), *plan.gate_m3s[:, t]], strict=True)
        )
        inflow = {name: state.get(SeriesKind.INFLOW, name).values.get(period, 0) for name in portfolio.reservoirs}
        assert list(plants.run(period, setpoints, inflow).unit_mw.values()) == approx(plan.unit_mw[:, t], abs=1e-3)
        assert list(plants.volume_mm3.values()) == approx(plan.volume_mm3[:, t], abs=1e-6)
    return plan


def one_unit(lake=None, **unit):
    return b.spec({"lake": lake or b.lake(value=10_000)}, {"high": b.plant(curve=FLAT, unit=unit)})


def two_steps(minutes, **market):
    lakes = {"lake": b.lake(value=20_000), "pond": b.lake(0, 10_000, top=5)}
    return b.spec(lakes, {"high": b.plant(curve=FLAT, to="pond", travel_minutes=minutes)}, **market)


def test_travel_time_is_shared_between_two_periods_and_water_on_its_way_keeps_its_worth():
    plan = free_plan(two_steps(75), [13, 0, 13])
    assert plan.unit_mw[0] == approx([120, 0, 120])
    assert plan.volume_mm3[1] == approx([0, 0.75 * 0.144, 0.144])
    assert plan.value.water_eur == approx(-2 * 0.144 * 10_000)


@pytest.mark.parametrize(
    "past",
    [
        [b.commitment("high", 120, 60, start=b.NOON - b.hours(2)), b.volume("pond", 0, time=b.NOON)],
        [
            b.message(
                "settlement", b.NOON, kind="production", asset="high/g1", start=b.NOON - b.hours(2), values=[120, 60]
            )
        ],
        [b.power("high/g1", 120, time=b.NOON - b.hours(3)), b.power("high/g1", 60, time=b.NOON - b.hours(1))],
    ],
    ids=["committed", "settled", "metered"],
)
def test_water_that_left_before_the_horizon_arrives_in_it(past):
    plan = b.planned(two_steps(90), [b.commitment("high", 0, 0, 0), *past]).plan
    assert plan.volume_mm3[1] == approx(np.array([20 + 10, 30 + 10, 40]) * 0.0036)
    assert plan.value.water_eur == approx(0)


def test_two_branches_meet_and_a_plant_with_no_storage_shares_their_flow():
    lakes = {"east": b.lake(value=20_000), "west": b.lake(value=20_000), "pool": {"max_mm3": 0, "initial_mm3": 0}}
    plants = {n: b.plant(n, curve=[[10, 30], [15, 45]], to="pool") for n in ("east", "west")}
    plan = free_plan(b.spec(lakes, plants | {"low": b.plant("pool", curve=FLAT)}), [13, 11])
    assert plan.unit_m3s.T.tolist() == [approx([15, 15, 30]), approx([0, 0, 0])]


def test_a_gate_feeds_the_plant_below_when_that_pays():
    lakes = {"lake": b.lake(value=10_000), "pond": b.lake(0, 1, top=0)}
    fields = b.spec(lakes, {"low": b.plant("pond", curve=FLAT)}) | {
        "gates": {"bypass": {"from": "lake", "to": "pond", "max_m3s": 25}}
    }
    assert free_plan(fields, [13, 11]).gate_m3s[0] == approx([25, 0])


def test_minimum_flows_and_limits_change_with_the_season_at_local_midnight():
    start = b.NOON + b.hours(11)
    lake = b.lake(value=10_000, min_outflow_m3s={"05-01": 4, "10-08": 25})
    fields = one_unit(lake) | {"gates": {"fish": {"from": "lake", "max_m3s": 5, "min_m3s": {"01-01": 1, "10-08": 2}}}}
    plan = b.planned(fields, [b.commitment("high", 0, 0, start=start), *at_prices(-1, 5, start=start)]).plan
    assert (plan.gate_m3s[0].tolist(), plan.unit_m3s[0].tolist()) == (approx([4, 2]), approx([0, 23]))
    drawn_down = one_unit(b.lake(value=10_000, ceiling_mm3={"05-01": 400, "10-08": 299.892}))
    plan = b.planned(drawn_down, [b.commitment("high", 0, 0, start=start), *at_prices(5, 1, start=start)]).plan
    assert plan.unit_mw[0] == approx([90, 0])
    held_up = one_unit(b.lake(value=10_000, min_mm3={"05-01": 0, "10-08": 299.892}))
    plan = b.planned(held_up, [b.commitment("high", 0, 0, start=start), *at_prices(50, 40, start=start)]).plan
    assert plan.unit_mw[0] == approx([90, 0])


def test_a_minimum_flow_with_no_water_and_a_reading_above_a_ceiling_still_get_a_plan():
    dry = free_plan(one_unit(b.lake(0, min_outflow_m3s=15)), [50])
    assert [breach[1:4] for breach in dry.breaches] == [("lake", "below its minimum flow", approx(15))]
    high = b.planned(one_unit(b.lake(ceiling_mm3=400)), [b.commitment("high", 120), b.volume("lake", 401)]).plan
    assert [breach[1:4] for breach in high.breaches] == [("lake", "above its ceiling", approx(0.856))]


def test_ramps_bind_from_the_last_output_and_a_start_may_jump_to_minimum_load():
    fields = one_unit(ramp_up_mw_min=20 / 60, ramp_down_mw_min=40 / 60)
    assert free_plan(fields, [99] * 3, b.power("high/g1", 0)).unit_mw[0] == approx([30, 50, 70])
    assert free_plan(fields, [0] * 3, b.power("high/g1", 120)).unit_mw[0] == approx([80, 40, 0])
    tripped = free_plan(fields, [99] * 2, b.power("high/g1", 120), b.outage("high/g1"))
    assert (tripped.unit_mw[0].tolist(), tripped.breaches) == (approx([0, 30]), ())


@pytest.mark.parametrize(
    ("unit", "was", "prices", "expected"),
    [
        ({"min_up_minutes": 150}, 0, [99, 10, 10, 10], [120, 30, 30, 0]),
        ({"min_down_minutes": 120}, 120, [99, 10, 99, 10, 10, 99], [120, 30, 120, 0, 0, 120]),
        ({"stop_cost_eur": 61}, 120, [10, 99], [30, 120]),
        ({"stop_cost_eur": 59}, 120, [10, 99], [0, 120]),
    ],
)
def test_minimum_times_and_stop_costs(unit, was, prices, expected):
    assert free_plan(one_unit(**unit), prices, b.power("high/g1", was)).unit_mw[0] == approx(expected)


def test_an_outage_ends_the_duty_to_run():
    events = [b.power("high/g1", 0), b.outage("high/g1", start=b.NOON + b.hours(1))]
    plan = free_plan(one_unit(min_up_minutes=240), [99, 10, 10, 10], *events)
    assert (plan.unit_mw[0].tolist(), plan.breaches) == (approx([120, 0, 0, 0]), ())


def test_what_ran_before_binds_after_every_roll_and_across_midnight():
    """Started at 22:00 local time for one dear hour. Each hour, the book tempts it to stop, and then to restart."""
    fields = two_steps(90, gate_closure_minutes=0)
    fields["plants"]["high"]["units"]["g1"] |= {
        "min_up_minutes": 180,
        "min_down_minutes": 120,
        "ramp_down_mw_min": 50 / 60,
    }
    desk, first, ran, pond = Desk(fields), b.NOON + b.hours(10), [], []
    desk.hear(b.power("high/g1", 0), b.commitment("high", 120, 70, 30, start=first))
    for t, price in enumerate([99, 1, 1, 1, 99, 99]):
        start = first + b.hours(t)
        now = start - b.seconds(60)
        news = [b.commitment("high", 0, start=start, time=now)] * (t > 2)
        orders = desk.hear(*news, b.book([[price, 999]], [[price, 999]], start, time=now), now=now)
        desk.hear(*(desk.filled(order, time=now) for order in orders))
        ran.append(desk.engine.plan.unit_mw[0, 0])
        pond.append(desk.engine.plan.volume_mm3[1, 0])
    assert ran == approx([120, 70, 30, 0, 0, 120])
    assert pond == approx(np.cumsum([0, 60, 95, 50, 15, 0]) / 3 * 0.0036)


def test_no_output_lies_in_a_forbidden_zone():
    fields = one_unit(forbidden_mw=[[60, 90]])
    plan = b.planned(fields, [b.commitment("high", 70), b.book([[11, 99]], [[13, 99]])]).plan
    assert plan.unit_mw[0] == approx([60])


def test_a_pump_lifts_water_when_power_is_cheap_and_never_while_its_plant_generates():
    lakes = {"lake": b.lake(0, 10_000, top=1), "pond": b.lake(1, 0, top=2)}
    fields = b.spec(lakes, {"high": b.plant(curve=FLAT, to="pond", pumps={"p1": {"curve": [[20, 80]]}})})
    plan = free_plan(fields, [5, -50, 10, 60, -50])
    assert plan.unit_mw.tolist() == [approx([0, 0, 0, 120, 0]), approx([-80, -80, 0, 0, -80])]


def test_a_water_value_that_falls_as_the_reservoir_fills():
    """The top 0.216 Mm³ cost 6 €/MWh, and the rest 24."""
    fields = one_unit(b.lake(value=[[0, 20_000], [299.784, 5000]]))
    plan = free_plan(fields, [20, 15, 10])
    assert plan.unit_mw[0] == approx([120, 60, 0])
    assert plan.value.water_eur == approx(-180 * 6)
    assert free_plan(fields, [30, 30]).value.water_eur == approx(-180 * 6 - 60 * 24)


def test_a_value_per_mwh_is_the_marginal_cost_at_the_best_point_on_top_of_the_value_below():
    per_mwh = {"max_mm3": 9, "initial_mm3": 1, "water_value_eur_mwh": 30}
    table_1 = [[25, 70], [35, 100], [50, 140], [75, 200]]
    plants = {"high": b.plant("upper", curve=table_1, to="lower"), "low": b.plant("lower", curve=FLAT)}
    river = River(b.portfolio_of(b.spec({"upper": per_mwh, "lower": per_mwh}, plants)))
    assert [value.at(1) for value in river.water_values] == approx([50_000, 25_000])


LEVELS = [[400, 0], [440, 100], [450, 500]]
FRANCIS = {
    "turbine_efficiency": {300: [[10, 0.84], [22, 0.93], [30, 0.90]], 360: [[10, 0.86], [22, 0.95], [30, 0.93]]},
    "generator_efficiency": [[20, 0.97], [100, 0.99]],
}


def station(second=FRANCIS, **more):
    conduits = {"tunnel": {"loss_s2_m5": 0.004}, "penstock": {"loss_s2_m5": 0.002, "units": ["g1"]}}
    plant = {
        "from": "lake",
        "tailwater_m": [[0, 100], [60, 102]],
        "conduits": conduits,
        "units": {"g1": FRANCIS, "g2": second},
    }
    return b.spec({"lake": b.lake(100, levels=LEVELS)}, {"high": plant | more})


def test_power_from_head_by_hand_and_units_in_one_tunnel_lose_more_together():
    alone, other, both = River(b.portfolio_of(station())).machines[0].pieces
    head = 440 - 101 - 0.006 * 30**2
    shaft = 9.81e-3 * 30 * head * (0.90 + 0.03 * (head - 300) / 60)
    assert alone.mw[-1, 0] == approx(shaft * (0.97 + 0.02 * (alone.mw[-1, 0] - 20) / 80))
    assert both.mw[-1].sum() < 0.97 * (alone.mw[-1, 0] + other.mw[-1, 0])


@pytest.mark.parametrize(
    "second", [FRANCIS, FRANCIS | {"forbidden_mw": [[45, 60]], "max_mw": 80}], ids=["plain", "zone"]
)
def test_derived_curves_keep_their_stated_error_against_the_simulators_physics(second):
    portfolio = b.portfolio_of(station(second))
    for piece in River(portfolio).machines[0].pieces:
        for place in np.linspace(0, len(piece.mw) - 1, 40):
            mw, m3s = ([np.interp(place, range(len(v)), unit) for unit in v.T] for v in (piece.mw, piece.m3s))
            setpoints = {unit.split("/")[1]: value for unit, value in zip(piece.units, mw, strict=True)}
            used, made = np.sum(list(operate(portfolio.plants["high"], setpoints, 440, -np.inf).values()), axis=0)
            assert made * sum(m3s) / used == approx(sum(mw), abs=CURVE_ERROR * piece.mw[-1].sum())
            if "max_mw" in second:
                assert not 45.01 < setpoints.get("g2", 0) < 59.99
                assert setpoints.get("g2", 0) < 80.01


def test_curves_follow_a_level_in_metres_while_the_agent_runs():
    desk = Desk(station())
    desk.hear(b.commitment("high", 120))
    before = desk.engine.plan.unit_m3s.sum()
    desk.fast(b.message("scada", asset="lake", quantity="level_m", value=410))
    plan = desk.engine.plan
    assert plan.unit_mw.sum() == approx(120)
    assert plan.volume_mm3[0, 0] == approx(25 - plan.unit_m3s.sum() * 0.0036)
    assert plan.unit_m3s.sum() / before == approx(340 / 310, rel=0.02)


def test_measured_curves_are_blended_between_their_levels():
    unit = {"curves_by_level_m": {400: [[10, 28], [40, 100]], 440: [[10, 32], [25, 80], [40, 120]]}}
    fields = b.spec({"lake": b.lake(25, levels=LEVELS)}, {"high": {"from": "lake", "units": {"g1": unit}}})
    (piece,) = River(portfolio := b.portfolio_of(fields)).machines[0].pieces
    assert piece.mw[:, 0] == approx([29, 68, 105])
    assert operate(portfolio.plants["high"], {"g1": 68}, 410, 0)["g1"] == approx((25, 68))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (station(tailwater_m=420), "plants.high: the head is negative: the intake falls to 400 m"),
        (station(conduits={"t": {"loss_s2_m5": 0.2}}), "plants.high.conduits: the net head is negative: 720.0 m"),
        (station(tailwater_m=None), "needs `tailwater_m`"),
        (station({"turbine_efficiency": [[10, 84], [30, 90]]}), r"turbine_efficiency\[0\]: 84 is not an efficiency"),
        (one_unit(b.lake(min_outflow_m3s=41)), "lake.min_outflow_m3s: 41 m³/s is more than all its units and gates"),
        (one_unit(b.lake(min_mm3={"13-01": 1})), "is not a day of the year"),
        (one_unit(b.lake(min_mm3={"05-01": 9, "06-01": 1}, ceiling_mm3=8)), "8 is below min_mm3, 9, on 05-01"),
        (one_unit(b.lake(value=[[0, 1], [5, 2]])), "may not rise as the reservoir fills"),
        (one_unit(forbidden_mw=[[0, 200]]), "high/g1: max_mw and forbidden_mw leave nothing"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_impossible_physics_is_refused_with_its_cause(fields, cause):
    with pytest.raises(BadInput, match=cause):
        River(b.portfolio_of(fields))


def test_a_reservoir_that_is_refilled_to_its_minimum_is_not_drawn_below_it_again():
    lakes = {"lake": b.lake(value=20_000), "pond": b.lake(0.9, 10_000, top=2, min_mm3=1)}
    fields = b.spec(lakes, {"high": b.plant(curve=FLAT, to="pond"), "low": b.plant("pond", curve=FLAT)})
    later = b.NOON + b.hours(1)
    events = [b.commitment("high", 120, 0), b.outage("high/g1", start=later), b.book([[99, 999]], start=later)]
    plan = b.planned(fields, events).plan
    assert (plan.volume_mm3[1, -1], plan.breaches) == (approx(1, abs=2e-4), ())
    assert plan.unit_mw[1].sum() == approx(0.044 / 0.0036 * 3, abs=0.1)
