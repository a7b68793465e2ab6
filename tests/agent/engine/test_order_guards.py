"""The loss guard, the back-off, and what the desk is told of prices and open imbalances."""

import pytest

from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.domain.planner import SolverFailed
from headrace.agent.engine.snapshot import restore, save
from tests.support import builders as b
from tests.support.desk import Desk
from tests.support.venue import Venue

NEXT = b.NOON + b.hours(1)


def forced(venue, side, mw, price, start=b.NOON):
    """Stands for a strategy that has gone wrong. Says whether the order went out."""
    desk, wish = venue.desk, OrderIntent(int(start.timestamp()), "", side, price, 1000 * mw)
    wishes, before = [Proposal(trades=(wish,), reasons={wish: "why not"})], len(venue.fills())
    desk.engine._strategy.propose = lambda state: wishes.pop() if wishes else Proposal()
    now, levels = desk.now + b.seconds(1), {"bids" if side == "sell" else "asks": [[price, 500]]}
    venue.hear(b.book(**levels, start=start, time=now), now=now)
    return len(venue.fills()) > before


def at_87(periods=2, **limits):
    venue = Venue(Desk(b.one_unit() | {"limits": limits}))
    venue.hear(*b.sold_at_50(*[87] * periods))
    return venue


def test_a_period_that_is_traded_back_and_forth_is_held_until_a_resume():
    """Each round loses 50 × 8 = 400 €, and the limit is 1,400 €."""
    venue = at_87()
    assert all(forced(venue, "sell", 50, 50) and forced(venue, "buy", 50, 58) for _ in range(4))
    assert not forced(venue, "sell", 50, 50)
    assert venue.desk.alarms("loss")[0].startswith("Wed 12:00 has lost 1,600 €")
    assert forced(venue, "sell", 50, 50, start=NEXT)
    intake = restore(save(venue.desk.engine.intake), venue.desk.portfolio)
    assert intake.concerns() == ["Held for its losses until a resume: Wed 12:00"]
    venue.hear(b.message("control", venue.desk.now, action="resume"))
    assert forced(venue, "sell", 50, 50)


@pytest.mark.parametrize(("side", "price", "lost_eur"), [("sell", 5, 19 * 37.68), ("buy", 100, 19 * 39.59)])
def test_trading_against_our_own_cost_counts_and_a_days_worth_halts(side, price, lost_eur):
    """Water costs 42.68 €/MWh on the cheapest step of the curve, and 60.41 on the dearest."""
    venue = at_87(periods=4, daily_loss_guard_eur=2000)
    assert [forced(venue, side, 19, price, start=b.NOON + b.hours(n)) for n in range(4)] == [True, True, True, False]
    assert venue.desk.engine.mode[0] == "halted"
    assert venue.desk.alarms("loss")[0].startswith(f"halted, as today has lost {3 * lost_eur:,.0f} €")


def test_buying_back_after_an_outage_is_not_held_against_the_agent():
    venue = Venue(Desk(b.one_unit(outage_premium_eur_mwh=float("inf"))))
    venue.hear(*b.sold_at_50(0), b.book([[70, 140]]))
    now = b.NOW + b.seconds(5)
    venue.hear(b.outage("high/g1", time=now), b.book(asks=[[300, 70]], time=now), now=now)
    venue.hear(b.book(asks=[[400, 70]], time=now + b.seconds(1)), now=now + b.seconds(1))
    assert (venue.position_mw(), venue.desk.alarms("loss")) == (0, [])
    assert venue.desk.alarms("far_price") == [
        "an order is far from our prices: buy 70 MW at 300.00 for Wed 12:00, "
        "while spot is at 50.00 and our water is at 60.41"
    ]


def test_a_price_near_spot_or_near_our_cost_is_no_alarm():
    venue = at_87()
    assert forced(venue, "sell", 10, 30) and forced(venue, "buy", 10, 95, start=NEXT)
    assert venue.desk.alarms() == []


def test_a_period_whose_levels_keep_vanishing_is_left_for_ever_longer():
    venue, sent_at = Venue(Desk(b.one_unit()), vanishes=lambda order: order.start == b.NOON), []
    venue.hear(*b.sold_at_50(87, 87))
    for second in range(0, 260, 10):
        now, before = b.NOW + b.seconds(second), len(venue.desk.all("order"))
        venue.hear(b.book([[90, 10]], time=now), now=now)
        sent_at += [second] * (len(venue.desk.all("order")) > before)
    assert sent_at == [0, 10, 20, 80, 200]
    assert len(venue.desk.alarms("vanishing")) == 1
    venue.hear(b.book([[90, 10]], start=NEXT, time=now))
    assert venue.position_mw(NEXT) == 10


def test_the_desk_is_told_once_what_stays_open_and_why():
    venue = Venue(Desk(b.one_unit()))
    venue.hear(*b.sold_at_50(124, 124), b.forecast("imbalance_short", 70, 70))
    before = len(venue.desk.all("decision"))
    venue.hear(b.outage("high/g1"), b.book(asks=[[80, 24], [540, 100]]))
    later = b.NOW + b.seconds(60)
    venue.hear(b.book([[70, 10]], start=NEXT, time=later), now=later)
    assert venue.desk.alarms() == [
        "the portfolio stays 100.0 MW short for Wed 12:00, because high/g1 is out or derated. "
        "The agent buys it for no more than 171.15 €/MWh"
    ]
    summaries = [decision.summary for decision in venue.desk.all("decision")]
    assert "100.0 MWh stay open in 1 other period." in summaries[-1]
    assert not any("in balance" in summary for summary in summaries[before:])


def test_the_legs_of_a_start_are_no_open_imbalance():
    venue = Venue(Desk(b.one_unit()))
    venue.hear(*b.sold_at_50(0), b.book([[150, 60], [45, 8]]))
    assert (venue.position_mw(), venue.desk.alarms()) == (68, [])


def test_planning_that_fails_is_an_alarm_once():
    desk = at_87().desk

    def fail(state):
        raise SolverFailed("patient:Patient: KeyError")

    desk.engine._strategy.propose = fail
    for n in range(1, 4):
        desk.fast(b.book([[60 + n, 10]]), now=b.NOW + b.seconds(n))
    assert desk.alarms() == ["planning failed, and no order is sent until it works: patient:Patient: KeyError"]


def test_hydros_room_may_be_sold_while_a_surplus_that_was_sold_and_went_stays_open():
    venue = Venue(Desk(b.one_unit(farm=True)))
    venue.hear(*b.sold_at_50(124), b.commitment("ridge", 60), b.wind("ridge", 62), b.book([[55, 2]]))
    later = b.NOW + b.seconds(60)
    venue.hear(b.wind("ridge", 60, time=later), b.book([[100, 50]], time=later), now=later)
    assert (venue.position_mw(), venue.desk.alarms()) == (2 + 16, [])


def test_the_desk_is_told_what_a_farms_outage_leaves_open():
    venue = Venue(Desk(b.two_farms()))
    venue.hear(b.forecast("spot", 50), b.commitment("w1", 80), b.commitment("w2", 0))
    venue.hear(b.outage("w1"), b.book(asks=[[55, 10], [400, 100]]))
    assert venue.desk.alarms() == [
        "the portfolio stays 70.0 MW short for Wed 12:00, because w1 is out or derated. "
        "The agent buys it for no more than 60.00 €/MWh"
    ]
