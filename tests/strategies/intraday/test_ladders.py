import pytest
from pytest import approx

from tests.support import builders as b
from tests.support.cascades import random_cascade
from tests.support.desk import Desk
from tests.support.reference import best_value


def ladders(fields, *events):
    return b.planned(fields, events).ladders()


def test_the_ladder_of_fig_4():
    ladder = ladders(b.fig4(), b.commitment("high", 124)).portfolio(0)
    assert ladder.up == [(24.2, 16)]
    assert ladder.down[:3] == [(21.5, 17), (18.3, 20), (17.1, 19)]


def test_a_flood_moves_each_plants_cost_to_an_extreme_and_leaves_the_portfolios_calm():
    """Fig. 5. The lower reservoir is full, and 5 m³/s more than planned flow into it."""
    lakes = {"upper": b.lake(value=2 * b.FIG4_WATER, spills_to="lower"), "lower": b.lake(1, top=1)}
    fields = b.spec(lakes, {"high": b.plant("upper", to="lower"), "low": b.plant("lower")})
    found = ladders(fields, b.commitment("high", 124), b.commitment("low", 124), b.forecast("inflow", 5, asset="lower"))
    own, shared = found.plants(0), found.portfolio(0)
    assert own["low"].up[0] == (0, approx(5 * 16 / 5.901, abs=0.001))
    assert (own["high"].up[0][0], own["high"].down[0][0]) == (2 * 24.2, 2 * 21.5)
    assert 21.5 <= shared.down[0][0] <= shared.up[0][0] <= 24.2


def test_a_step_ends_where_the_water_does():
    fields = b.fig4(reservoir=b.lake((36.099 + 5.901 / 2) * 0.0036))
    assert ladders(fields, b.commitment("high", 124)).portfolio(0).up == [(24.2, 8)]


def test_a_start_is_a_block_that_carries_its_cost():
    events = [b.commitment("high", 0), b.power("high/g1", 0)]
    block, step, *_ = ladders(b.fig4(start_cost=340), *events).portfolio(0).up
    assert block == (approx(19.30 + 340 / 68, abs=0.005), 68, "block")
    assert step == (17.1, 19)


def test_a_stop_between_two_running_hours_pays_for_the_stop_and_the_restart():
    fields = b.fig4(start_cost=340, unit={"stop_cost_eur": 68})
    down = ladders(fields, b.commitment("high", 68, 68, 68)).portfolio(1).down
    assert down == [(approx(19.30 - 408 / 68, abs=0.005), 68, "block")]


def test_a_forbidden_zone_is_a_block_and_a_ramp_ends_the_ladder():
    fields = b.fig4(unit={"forbidden_mw": [[87, 107]], "ramp_up_mw_min": 0.7})
    up = ladders(fields, b.commitment("high", 80), b.power("high/g1", 80)).portfolio(0).up
    assert up == [(17.1, 7), (18.3, 20, "block"), (21.5, 15)]


@pytest.mark.parametrize("seed", range(24))
def test_each_step_agrees_with_a_fresh_solve_and_each_block_with_a_fresh_milp(seed):
    """Plenty, flood and drought by turns. Commitments sit on breakpoints, and half the curves are not concave."""
    case = random_cascade(seed, periods=3, reservoirs=1 + seed % 2)
    best, t = b.planned(case.spec, case.events()), seed % 3
    found, plants = best.ladders(), tuple(case.spec["plants"])
    check_ladder(case, found.portfolio(t), {plants: best.plan.unit_mw.sum(axis=0).tolist()}, plants, t, best)
    own = {(plant,): case.sold[plant] for plant in plants}
    if best_value(case, own) is not None:
        check_ladder(case, found.plants(t)[plants[0]], own, plants[:1], t)


def check_ladder(case, ladder, load, group, t, best=None):
    """After a block, a step is checked against the on/off decisions of that block's own fresh MILP."""

    def fresh(shift, running):
        moved = [mw + shift * (period == t) for period, mw in enumerate(load[group])]
        return best_value(case, load | {group: moved}, running)

    planned = best and dict(zip(case.units, best.plan.unit_mw > 1e-6, strict=True))
    for sign, steps in ((1, ladder.up), (-1, ladder.down)):
        shift, before = 0, fresh(0, planned)
        for price, mw, *block in steps:
            shift += sign * mw
            after = fresh(shift, None if block else before.running)
            assert price == approx((before.value - after.value) / (sign * mw * case.hours), abs=0.05)
            before = after
        if len([step for step in steps if len(step) > 2]) < 6:
            assert fresh(shift + sign * 0.1, before.running) is None


def test_live_ladders_come_nearest_first_and_only_when_they_change():
    desk = Desk(b.fig4())

    def published():
        sent = []
        while job := desk.engine.ladder_job():
            sent += [(ladder.periods[0] - b.NOON) // b.hours(1) for ladder in job]
        return sent

    desk.hear(b.commitment("high", *[124] * 12))
    assert published() == list(range(12))
    desk.hear(b.volume("lake", 299), b.book([[1, 1]]))
    assert published() == []
    desk.hear(b.commitment("high", 107, start=b.NOON + b.hours(9), time=b.NOW + b.seconds(1)))
    assert published() == [9]
