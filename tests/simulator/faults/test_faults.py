"""The faults themselves, in a world with no agent. Each is compared with the same world without it."""

from datetime import timedelta

import pytest
from pytest import approx

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.messages import MESSAGE_TYPES, Availability, Book, Commitment, Execution, Forecast, Scada
from headrace.agent.domain.periods import HOUR, period_at, utc
from headrace.agent.domain.wire import decode
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.comparison import IDEAL, BacktestCase, cases_of, play, world_of
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.faults.names import FAULT_NAMES, switched_on
from headrace.simulator.faults.schedule import KINDS
from headrace.simulator.studies.settings import with_settings
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES
from tests.support.builders import portfolio_of, two_farms
from tests.support.simulations import DAY, FJORD

WEATHER = synthetic_days(FJORD, [DAY], 0)


def world_with(*names, seed=0, portfolio=FJORD):
    weather = WEATHER if portfolio is FJORD else synthetic_days(portfolio, [DAY], 0)
    return build_world(portfolio, weather, [DAY], Conditions(seed=seed, faults=names))


def heard(world, with_books=False):
    """Each message with the tick at which it came."""
    return [(now, message) for now in world.ticks() for message in world.advance(now, with_books)]


@pytest.fixture(scope="module")
def good():
    world = world_with()
    return world, heard(world)


def changes(name, good, seed=0):
    """The fault, what only its world said, and what only the good one said."""
    world = world_with(name, seed=seed)
    (fault,), bad = world.faults, heard(world)
    in_good, in_bad = set(good[1]), set(bad)
    return fault, [m for m in bad if m not in in_good], [m for m in good[1] if m not in in_bad]


def test_switches_are_the_same_conditions_in_any_order():
    assert switched_on(["trip", "false-wind", "trip"]) == ("false-wind", "trip")
    assert switched_on(["trip", "all"]) == FAULT_NAMES == tuple(KINDS)


def test_a_fault_depends_on_the_seed_and_on_no_other_switch_or_day():
    days = [DAY, DAY + timedelta(days=1)]
    weather = synthetic_days(FJORD, days, 0)

    def drawn(days, names, seed):
        return build_world(FJORD, weather, days, Conditions(seed=seed, faults=tuple(names))).faults.by_name[
            "noisy-gauge"
        ][-1]

    assert drawn(days, FAULT_NAMES, 1) == drawn(days[1:], ["noisy-gauge"], 1) != drawn(days, FAULT_NAMES, 2)


@pytest.mark.parametrize("minutes", [15, 60])
def test_with_all_faults_every_message_is_one_that_the_wire_takes(minutes):
    world = world_with(*FAULT_NAMES, portfolio=with_settings(FJORD, {"market.period_minutes": minutes}, "test"))
    assert {fault.begin for fault in world.faults} | {fault.end for fault in world.faults} <= set(world.ticks())
    for _, message in heard(world, with_books=minutes == 60):
        assert decode(message.model_dump_json().encode(), MESSAGE_TYPES) == message


def test_a_fault_with_nothing_to_strike_says_so():
    world = world_with(*FAULT_NAMES, portfolio=with_settings(FJORD, {"reservoirs": {}, "plants": {}}, "test"))
    assert "Fault trip: the portfolio has no asset that it applies to." in world.notes
    assert {fault.asset for fault in world.faults} <= {"", "ridge", "coast"}


def test_a_noisy_gauge_changes_its_readings_and_nothing_else(good):
    fault, added, lost = changes("noisy-gauge", good)
    assert [now for now, _ in added] == [now for now, _ in lost] == list(range(fault.begin, fault.end, HOUR))
    assert {(message.asset, message.quantity) for _, message in added} == {(fault.asset, "volume_mm3")}


def test_false_wind_readings_stand_alone_and_far_from_the_truth(good):
    fault, added, lost = changes("false-wind", good)
    assert len(added) == 3 and not lost
    for now, reading in added:
        assert abs(reading.value - WEATHER.columns[fault.asset][now - HOUR // 2]) >= FJORD.capacity_mw[fault.asset] / 2


@pytest.mark.parametrize("name", ["frozen-gauge", "frozen-wind"])
def test_a_frozen_meter_repeats_its_last_true_reading(name, good):
    fault, added, _ = changes(name, good)
    true = next(m for now, m in good[1] if now == fault.begin and isinstance(m, Scada) and m.asset == fault.asset)
    assert {(message.asset, message.value) for _, message in added} == {(fault.asset, true.value)}


@pytest.mark.parametrize("name", ["trip", "outage"])
def test_a_tripped_unit_really_stops_and_reads_nothing_every_five_minutes(name, good):
    world = world_with(name)
    (fault,), messages = world.faults, heard(world)
    u = list(FJORD.units).index(fault.asset)
    for (settled, made), (_, planned) in zip(world.ledger.periods, good[0].ledger.periods, strict=True):
        if fault.is_on(settled.period):
            assert made.unit_mw[u] == 0 < planned.unit_mw[u]
    read = {period_at(m.time): m.value for _, m in messages if isinstance(m, Scada) and m.asset == fault.asset}
    assert [read[time] for time in range(fault.begin + 300, fault.end + 1, 300)] == [0] * (
        (fault.end - fault.begin) // 300
    )
    told = [(now > fault.begin, m.asset, m.max_mw) for now, m in messages if isinstance(m, Availability)]
    assert told == [(True, fault.asset, 0)] * (name == "outage")


def test_a_flood_that_nobody_forecast_comes_for_the_ideal_producer_too_but_no_trip():
    seed = next(
        seed for seed in range(9) for fault in world_with("wrong-inflow", seed=seed).faults if fault.flood_comes
    )
    (ideal,) = (case for case in cases_of(FJORD) if case.name == IDEAL)
    world = world_of(FJORD, WEATHER, [DAY], Conditions(seed=seed, faults=FAULT_NAMES), ideal)
    (fault,) = world.faults
    heard(world)
    inflow_mm3 = WEATHER.true_inflow(list(FJORD.reservoirs), list(WEATHER.columns["spot"])).sum() * HOUR / 1e6
    gone_mm3 = sum(physical.to_sea_mm3 for _, physical in world.ledger.periods)
    flood_mm3 = fault.flood_m3s * (fault.end - fault.begin) / 1e6
    assert sum(world.plants.volume_mm3.values()) == approx(301 + inflow_mm3 + flood_mm3 - gone_mm3)


def test_a_flood_that_never_comes_is_only_in_the_forecast():
    worlds = (world_with("wrong-inflow", seed=seed) for seed in range(9))
    world, fault = next((world, fault) for world in worlds for fault in world.faults if not fault.flood_comes)
    told = [m for now, m in heard(world) if now == fault.begin and isinstance(m, Forecast) and m.asset == fault.asset]
    assert told[0].values[0] == approx(WEATHER.columns[fault.asset][fault.begin] + fault.flood_m3s)
    assert world.faults.recording(WEATHER).columns == WEATHER.columns


def test_a_swinging_forecast_changes_sides_at_each_tick_and_then_comes_right(good):
    fault, added, _ = changes("swinging-forecast", good)
    last = [message.values[-1] for _, message in added]
    assert len(last) == 2 * (fault.end - fault.begin) // HOUR + 1
    assert max(last[:-1:2]) < last[-1] <= min(last[1::2])
    assert last[-1] == WEATHER.columns[f"{fault.asset}@da"][fault.day_end - HOUR]


@pytest.mark.parametrize(("seed", "is_nok"), [(0, False), (1, True)])
def test_a_water_value_comes_in_the_wrong_unit_and_then_in_the_right_one(seed, is_nok):
    world = world_with("scaled-water-value", seed=seed)
    sent = [m for _, m in heard(world) if isinstance(m, Forecast) and m.kind == "water_value"]
    spot = WEATHER.columns["spot"].values()
    assert [m.values[0] for m in sent] == approx([91000 * 11.5 if is_nok else sum(spot) / 24, 91000])


def test_a_commitment_comes_a_hundred_times_too_large_and_then_right(good):
    fault, ((first, wrong), (then, right)), ((_, true),) = changes("scaled-commitment", good)
    assert (first, then, right.mw) == (fault.begin, fault.end, true.mw)
    assert wrong.mw == approx([100 * mw for mw in true.mw])


def test_wind_comes_in_kilowatts(good):
    _, added, lost = changes("scaled-wind", good)
    assert {message.type for _, message in added} == {"scada", "forecast"}
    for (_, wrong), (_, true) in zip(added, lost, strict=True):
        first = [message.value if isinstance(message, Scada) else message.values[0] for message in (wrong, true)]
        assert first[0] == approx(1000 * first[1])


@pytest.mark.parametrize("name", ["late-commitment", "late-forecast"])
def test_late_messages_arrive_unchanged_when_the_fault_ends(name, good):
    fault, added, lost = changes(name, good)
    assert [message for now, message in added if now == fault.end] == [message for _, message in lost] != []
    in_time = [message for now, message in added if now != fault.end]
    assert [len(m.mw) for m in in_time if isinstance(m, Commitment)] == [1] * (name == "late-commitment")


@pytest.mark.parametrize("name", ["vanishing-level", "bait-level"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_false_level_is_shown_and_never_fills(name, seed):
    world = world_with(name, seed=seed)
    (fault,) = world.faults
    start = utc(min(fault.false_levels))
    messages = [m for now in world.ticks() if now <= fault.begin for m in world.advance(now, now == fault.begin)]
    (book,) = (m for m in messages if isinstance(m, Book) and m.start == start)
    side, ((price, mw), real) = ("sell", book.bids) if fault.is_bid else ("buy", book.asks)
    assert not book.bids or not book.asks or max(book.bids)[0] < min(book.asks)[0]

    terms = {"time": book.time, "start": start, "side": side, "price": price, "mw": mw, "kind": "ioc", "reason": ""}
    answers = world.receive(NewOrder(id="1", expires=book.time + timedelta(seconds=30), **terms))
    assert [answer.state for answer in answers if isinstance(answer, Execution)] == ["accepted", "expired"]
    again = [level for m in answers if isinstance(m, Book) and m.start == start for level in (*m.bids, *m.asks)]
    assert ((price, mw) in again) == (name == "vanishing-level")
    assert abs(real[0] - price) > 100


def test_a_dear_book_has_no_level_near_spot():
    world = world_with("dear-book")
    (fault,) = world.faults
    books = [m for now, m in heard(world, with_books=True) if isinstance(m, Book) and now >= fault.begin]
    assert max(price for book in books for price, _ in book.bids) == 1
    assert min(price - WEATHER.columns["spot"][period_at(book.start)] for book in books for price, _ in book.asks) > 69


def test_a_backtest_tells_of_a_halt_by_the_loss_guard_and_trades_on_the_next_day():
    limits = {"limits.daily_loss_guard_eur": 0.01, "market.balancing_premium_eur_mwh": float("inf")}
    portfolio, days = with_settings(portfolio_of(two_farms()), limits, "a test"), [DAY, DAY + timedelta(days=1)]
    case = BacktestCase("proactive", POLICIES["proactive"])
    run = play(portfolio, synthetic_days(portfolio, days, 1), days, Conditions("paper"), case)
    assert "the agent halted itself for the rest of 3 days" in run.notes[-1]
