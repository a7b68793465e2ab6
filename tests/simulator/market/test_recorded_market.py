from datetime import date

import pytest

from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import day_periods, utc
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.market.recorded_market import RecordedMarket
from headrace.simulator.recording.books import RecordedBooks
from headrace.simulator.recording.days import Recording, Revision
from headrace.simulator.world import Conditions
from headrace.strategies.intraday.policies import POLICIES
from tests.support import builders as b

DAY = date(2026, 6, 1)
HOURS = day_periods(DAY, 3600)
NOON = HOURS[12]
T0 = NOON - 20_000


def market(*books):
    """Each book is seconds after T0, its bids, and other fields."""
    kept = RecordedBooks()
    for after, bids, *more in books:
        kept.add_message(Book(time=utc(T0 + after), start=utc(NOON), bids=bids, **{"asks": [(60, 1)], **dict(*more)}))
    return RecordedMarket(kept, HOURS)


def bids(market, after):
    return [(cents / 100, kw / 1000) for cents, kw in market.quotes(T0 + after, [NOON], [0])[0].bids]


def test_the_newest_book_is_quoted_and_none_before_its_time():
    replay = market((20, [(41, 2)]), (10, [(39, 1), (40, 5), (40, 0.55)]))
    assert [bids(replay, after) for after in (9, 10, 19, 20)] == [[], *[[(40, 5.5), (39, 1)]] * 2, [(41, 2)]]
    assert replay.quotes(T0 + 30, [NOON + 3600], [0]) == [([], [])]
    assert "23 of 24 periods have no book" in replay.note


@pytest.mark.parametrize(
    ("later", "left"),
    [
        ([(5, [(40, 10), (39, 5)])], [(39, 3)]),
        ([(5, [(41, 1), (40, 10), (39, 5)])], [(41, 1), (39, 3)]),
        ([(5, [(40, 14), (39, 5)])], [(40, 4), (39, 3)]),
        ([(5, [(40, 9.9), (39, 5)])], [(39, 3)]),
        ([(3, [(40, 4), (39, 5)]), (5, [(40, 10), (39, 5)])], [(40, 6), (39, 3)]),
        ([(3, [(39, 5)]), (5, [(40, 10), (39, 5)])], [(40, 10), (39, 3)]),
        ([(3, [], {"state": "suspended"}), (5, [(40, 10), (39, 5)])], [(39, 3)]),
        ([(3, [(70, 1)]), (5, [(40, 10), (39, 5)])], [(39, 3)]),
    ],
    ids=["repeated", "another level", "grown", "shrunk", "shrunk and grown", "gone and back", "suspended", "crossed"],
)
def test_what_we_took_stays_taken_until_the_level_really_changes(later, left):
    replay = market((0, [(40, 10), (39, 5)]), *later)
    bids(replay, 1)
    replay.traded(T0 + 1, NOON, "sell", 7000)
    replay.traded(T0 + 6, NOON, "sell", 5000)
    assert bids(replay, 10) == left
    assert replay.quotes(T0 + 10, [NOON], [0])[0].asks == [(6000, 1000)]


def test_a_book_that_the_venue_has_closed_has_no_quotes():
    replay = market((0, [(40, 1)], {"gate_closure": utc(T0 + 5)}), (10, [(40, 1)], {"state": "closed"}))
    assert [bids(replay, after) for after in (4, 5, 10)] == [[(40, 1)], [], []]


def test_a_level_shown_all_day_is_sold_into_once():
    portfolio = b.portfolio_of(b.spec(wind_farms={"ridge": {"capacity_mw": 100}}))
    columns = {"spot": 50, "imbalance_short": 10, "imbalance_long": 10, "ridge": 60, "ridge@da": 20}
    revisions = [(NOON - 5 * 3600, "ridge", NOON, 60)]
    recording = Recording(
        3600, 3600, {name: dict.fromkeys(HOURS, v) for name, v in columns.items()}, [*map(Revision._make, revisions)]
    )
    for time in range(NOON - 8 * 3600, NOON, 60):
        recording.books.add_message(Book(time=utc(time), start=utc(NOON), bids=[(55, 7)], asks=[]))
    world = build_world(portfolio, recording, [DAY], Conditions("recorded"))
    session = BacktestDriver(world, POLICIES["proactive"])
    for now in world.ticks():
        session.tick(now)
    assert {(fill.side, fill.price) for fill in world.ledger.trades} == {("sell", 55)}
    assert sum(fill.mw for fill in world.ledger.trades) == pytest.approx(7)
