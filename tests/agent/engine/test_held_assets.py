"""An asset in doubt is out of trading, and the rest of the portfolio goes on."""

import pytest
from pytest import approx

from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.engine.snapshot import restore, save
from headrace.agent.overview.builder import view_of
from headrace.agent.overview.recent import RecentActivity
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.venue import Venue

NEXT = b.NOON + b.hours(1)
MINUTE = b.seconds(60)
RICH = {"bids": [[65, 50], [58, 100]], "asks": [[68, 50], [70, 100]]}


def concerns(desk):
    recent = RecentActivity()
    recent.book_time = desk.now.timestamp()
    return view_of(desk.engine, recent, desk.now.timestamp(), connected=True).concerns


def late(asset, minutes=60):
    """The first period is committed for both assets, and the second for the other alone."""
    venue, second = Venue(Desk(b.one_unit(farm=True, period_minutes=minutes))), b.NOON + minutes * MINUTE
    sold = {"high": 124, "ridge": 60}
    events = [b.commitment(name, *[mw] * (1 if name == asset else 2)) for name, mw in sold.items()]
    venue.hear(b.forecast("spot", 50, 50), b.power("high/g1", 124), b.wind("ridge", 60, 60), *events)
    return venue, second, sold[asset]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("asset", ["high", "ridge"])
def test_a_late_commitment_is_not_sold_again_however_late_and_whatever_the_desk_resumes(asset, minutes):
    venue, second, mw = late(asset, minutes)
    for now in (b.NOW + 12 * MINUTE, b.NOW + 90 * MINUTE):
        venue.hear(b.book(**RICH, start=second, time=now), b.message("control", now, action="resume"), now=now)
    # With the farm held, the plant may still sell its own 16 MW of room.
    assert venue.position_mw(second) == (16 if asset == "ridge" else 0)
    (text,) = venue.desk.alarms("commitment")
    assert text.startswith(f"{asset} has no day-ahead position for Wed") and text in concerns(venue.desk)
    assert "in balance" not in venue.desk.last("decision").summary
    venue.hear(b.commitment(asset, mw, start=second, time=now), b.book([[65, 50]], start=second, time=now))
    assert (venue.position_mw(second), concerns(venue.desk)) == (16, [])


def test_the_farm_trades_its_error_while_the_plants_commitment_is_missing():
    venue, second, _ = late("high")
    now = b.NOW + MINUTE
    venue.hear(b.wind("ridge", 60, 85, time=now), b.book([[49, 200]], start=second, time=now), now=now)
    assert venue.position_mw(second) == 25


def test_no_strategy_may_sell_an_asset_whose_commitment_is_missing():
    venue, second, _ = late("high")
    desk, wish = venue.desk, OrderIntent(int(second.timestamp()), "", "sell", 61, 5000)
    desk.engine._strategy.propose = lambda state: Proposal(trades=(wish,), reasons={wish: "why not"})
    assert desk.fast(b.book(**RICH, start=second), now=b.NOW + MINUTE) == []
    assert desk.last("alarm").rule == "deliverability"


@pytest.mark.parametrize("had_one", [True, False])
def test_a_commitment_that_is_set_aside_holds_its_plant_and_no_other(had_one):
    fields = b.one_unit()
    fields["reservoirs"]["tarn"], fields["plants"]["low"] = b.lake(value=b.DEAR_WATER), b.plant("tarn")
    venue, now = Venue(Desk(fields)), b.NOW + MINUTE
    venue.hear(b.forecast("spot", 50), b.commitment("low", 124), *[b.commitment("high", 124)] * had_one)
    resume = b.message("control", now, action="resume")
    venue.hear(b.commitment("high", 12_400, time=now), resume, b.book([[70, 500]], time=now), now=now)
    assert venue.position_mw() == 16
    venue.hear(b.commitment("high", 124, time=now))
    assert venue.position_mw() == 32


@pytest.mark.parametrize("assets", [["ridge"], ["ridge", "high"]])
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_commitment_that_runs_weeks_ahead_leaves_the_horizon_as_it_was(assets, minutes):
    """Noon to midnight, Central European time. Tomorrow's auction is still to come."""
    desk, sold = Desk(b.one_unit(farm=True, period_minutes=minutes)), {"high": 124, "ridge": 60}
    desk.hear(*(b.commitment(name, *[mw] * 12, period_minutes=60) for name, mw in sold.items()))
    horizon, now = desk.engine.state.horizon(), b.NOW + MINUTE
    sheets = [b.commitment(name, *[sold[name]] * 12, *[0] * 24 * 24, period_minutes=60, time=now) for name in assets]
    desk.hear(*sheets, now=now + MINUTE)
    assert (desk.engine.state.horizon(), desk.alarms()) == (horizon, [])


def test_the_desk_is_told_of_a_plant_that_lacks_a_day_which_only_a_monthly_sheet_has_reached():
    desk = Desk(b.one_unit(farm=True))
    desk.hear(b.commitment("high", *[0] * 12), b.commitment("ridge", *[0] * 24 * 24))
    desk.hear(now=b.NOW + b.hours(5.5))
    assert desk.alarms() == []
    desk.hear(now=b.NOW + b.hours(6.5))
    assert desk.alarms("commitment")[0].startswith("high has no day-ahead position for 24 periods from Thu 00:00")


def running(units=1, **more):
    """Ten minutes into a period in which the first unit is advised to make 107 MW, as in the three after it."""
    venue = Venue(Desk(b.one_unit(units) | more))
    venue.hear(*b.sold_at_50(107, 107, 107, 107), *[b.power("high/g2", 0)] * (units - 1))
    venue.hear(now=b.NOON + 10 * MINUTE)
    return venue


def read(venue, mw, minutes):
    for _ in range(minutes):
        now = venue.desk.now + MINUTE
        venue.hear(b.power("high/g1", mw, time=now), now=now)


def offer(venue, *events):
    last = b.NOON + b.hours(3)
    venue.hear(*events, b.book([[75, 500]], [[80, 500]], start=last, time=venue.desk.now))
    return venue.position_mw(last)


@pytest.mark.parametrize("mw", [0, 70])
@pytest.mark.parametrize("ending", ["recovers", "resume", "availability"])
def test_nothing_more_is_sold_from_a_unit_far_below_its_advice_and_nothing_bought_back(mw, ending):
    venue = running()
    read(venue, mw, 30)
    assert offer(venue) == 0
    (text,) = venue.desk.alarms()
    assert text.startswith(f"high/g1 reads {mw:.1f} MW") and text in concerns(venue.desk)
    assert restore(save(venue.desk.engine.intake), venue.desk.portfolio).status.off_advice.units.keys() == {"high/g1"}
    now = venue.desk.now + b.seconds(1)
    endings = {
        "recovers": b.power("high/g1", 106, time=now),
        "resume": b.message("control", now, action="resume"),
        "availability": b.outage("high/g1", start=now, end=b.NOON + b.hours(9), time=now),
    }
    assert offer(venue, endings[ending]) == (-107 if ending == "availability" else 33)


def test_the_other_units_go_on_selling():
    venue = running(units=2)
    read(venue, 0, 10)
    assert offer(venue) == 140


@pytest.mark.parametrize(("pond_mm3", "sold_mw"), [(0.3, 0), (30, 33)])
def test_a_plant_below_sells_no_more_if_it_needs_the_water(pond_mm3, sold_mw):
    fields = b.one_unit(reservoir=b.lake(value=2 * b.DEAR_WATER))
    fields["reservoirs"]["pond"], fields["plants"]["high"]["to"] = b.lake(pond_mm3, b.DEAR_WATER, 2 * pond_mm3), "pond"
    fields["plants"]["low"] = b.plant("pond")
    venue = Venue(Desk(fields))
    venue.hear(*b.sold_at_50(107, 107, 107, 107), b.commitment("low", 107, 107, 107, 107))
    venue.hear(now=b.NOON + 10 * MINUTE)
    read(venue, 0, 10)
    assert offer(venue) == sold_mw


def test_one_reading_from_a_feed_that_reports_on_change_is_enough():
    venue = running()
    read(venue, 0, 1)
    venue.hear(now=venue.desk.now + 5 * MINUTE)
    assert len(venue.desk.alarms("off_advice")) == 1


@pytest.mark.parametrize(("mw", "alarms"), [(70, 0), (20, 1)])
def test_a_unit_may_be_answering_a_reserve(mw, alarms):
    venue = running(reserves={"afrr": {"direction": "down"}})
    venue.hear(b.reserve("afrr", 35, time=venue.desk.now))
    read(venue, mw, 10)
    assert len(venue.desk.alarms("off_advice")) == alarms


def test_a_unit_has_time_to_start():
    desk = Desk(b.one_unit())
    desk.hear(*b.sold_at_50(0, 124))
    for minute, mw in ((1, 0), (4, 20), (7, 124), (20, 124)):
        desk.hear(b.power("high/g1", mw, time=NEXT + minute * MINUTE), now=NEXT + minute * MINUTE)
    assert desk.alarms() == []


def test_a_held_plant_is_advised_its_best_output_at_spot():
    venue, _, _ = late("high")
    venue.hear(b.forecast("spot", 50, 70, time=b.NOW + MINUTE), now=b.NOW + MINUTE)
    assert venue.desk.last("schedule").units["high/g1"] == approx([124, 140])
    assert brief(venue.desk.all("order")) == []


@pytest.mark.parametrize(("mw", "alarms"), [(0, 0), (124, 1)])
def test_the_desk_is_told_of_a_running_plant_that_has_never_had_a_commitment(mw, alarms):
    desk = Desk(b.one_unit(farm=True))
    desk.hear(b.commitment("ridge", 60), b.power("high/g1", mw))
    desk.hear(now=b.NOW + MINUTE)
    assert (
        sum(text.startswith("high has never had a day-ahead position") for text in desk.alarms("commitment")) == alarms
    )


def test_a_reading_of_zero_is_no_stop_that_a_minimum_down_time_makes_the_agent_buy_back():
    venue = Venue(Desk(b.one_unit(unit={"min_down_minutes": 240})))
    venue.hear(*b.sold_at_50(107, 107, 107, 107))
    venue.hear(now=b.NOON + 10 * MINUTE)
    for mw in (107, 0, 0, 107):
        read(venue, mw, 1)
        venue.hear(b.book([[45, 200]], [[66, 200]], start=b.NOON + b.hours(3), time=venue.desk.now))
    assert venue.fills() == []


def test_a_trip_is_seen_in_the_period_in_which_the_agent_first_starts():
    venue = Venue(Desk(b.one_unit()))
    venue.hear(*b.sold_at_50(107, 107, 107, 107), now=b.NOON + MINUTE)
    read(venue, 107, 1)
    read(venue, 0, 12)
    assert (offer(venue), len(venue.desk.alarms("off_advice"))) == (0, 1)


def test_a_resume_that_lifts_a_halt_frees_no_unit():
    venue = running()
    read(venue, 0, 10)
    now = venue.desk.now
    halt, resume = b.message("control", now, action="halt"), b.message("control", now + b.seconds(1), action="resume")
    assert offer(venue, halt, resume) == 0


@pytest.mark.parametrize("days", [4, 20])
def test_a_plant_that_is_sold_far_ahead_trades_on_while_the_farms_next_day_is_missing(days):
    venue, tomorrow = Venue(Desk(b.one_unit(farm=True))), b.NOON + b.hours(20)
    venue.hear(b.commitment("high", *[124] * 24 * days), b.commitment("ridge", *[50] * 12))
    now = b.NOW + b.hours(7)
    venue.hear(b.forecast("spot", 50, start=tomorrow), b.book([[100, 50]], start=tomorrow, time=now), now=now)
    assert (venue.position_mw(tomorrow), len(venue.desk.alarms("commitment"))) == (16, 1)
