"""What the agent relies on in any venue. To try a new one, add its harness to VENUES."""

import pytest

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import utc
from headrace.agent.venues.paper.venue import PaperVenue
from headrace.simulator.market.exchange import Exchange
from tests.support import builders as b
from tests.support.nordpool import NOON, Rig, order, quotes, sold_kw

RULES = b.portfolio_of(b.fig4()).market


class Simulated:
    def __init__(self):
        self.time, self.executions, self.exchange = b.NOW.timestamp(), [], Exchange(RULES)

    def show(self, bids=(), asks=()):
        """The other traders replace their orders for noon."""
        self.executions += self.exchange.quote(NOON, quotes(bids, asks), self.time)

    def book(self):
        return self.exchange.book(NOON, self.time)

    def send(self, command):
        act = self.exchange.cancel if isinstance(command, Cancel) else self.exchange.submit
        self.executions += act(command, self.time)

    def wait(self, seconds, step=None):
        self.time += seconds
        self.executions += self.exchange.expire(self.time)


class Paper:
    def __init__(self):
        self.time, self.executions, self.venue = b.NOW.timestamp(), [], PaperVenue()

    def show(self, bids=(), asks=()):
        gate = utc(RULES.gate_closure(NOON))
        self.live = Book(time=utc(self.time), start=b.NOON, bids=bids, asks=asks, gate_closure=gate)
        self.venue.shown(self.live)
        self.wait(0)

    def book(self):
        return self.venue.shown(self.live)

    def send(self, command):
        self.executions += self.venue.answer(command, self.time)

    def wait(self, seconds, step=None):
        self.time += seconds
        self.executions += self.venue.due(self.time)


VENUES = {"simulated": Simulated, "paper": Paper, "nordpool": Rig}


@pytest.fixture(params=VENUES)
def venue(request):
    venue = VENUES[request.param]()
    venue.show([(61, 4), (60, 3), (50, 20)], [(70, 5)])
    return venue


def place(venue, id="a", **terms):
    venue.send(sent := order(venue.time, id, **terms))
    return sent


def cancel(venue, id="a"):
    """Returns the answer."""
    before = len(venue.executions)
    venue.send(Cancel(time=utc(venue.time), order_id=id))
    return venue.executions[before:]


def fills(executions, id="a"):
    by_id = {e.fill_id: e for e in executions if e.state == "fill" and e.order_id == id}
    return [(fill.price, fill.mw) for fill in by_id.values()]


def last(venue, id="a"):
    return [(e.state, e.filled_mw) for e in venue.executions if e.order_id == id][-1]


def test_an_ioc_takes_the_levels_within_its_price_and_the_rest_expires(venue):
    place(venue, kind="ioc", price=60, mw=10)
    assert fills(venue.executions) == [(61, 4), (60, 3)]
    assert [e.filled_mw for e in venue.executions if e.state == "fill"] == [4, 7]
    assert last(venue) == ("expired", 7)
    assert sold_kw(venue.executions) == {NOON: 7000}


def test_a_purchase_pays_the_ask_and_a_full_fill_needs_no_other_end(venue):
    place(venue, kind="ioc", side="buy", price=75, mw=2.3)
    assert (fills(venue.executions), last(venue)) == ([(70, 2.3)], ("fill", 2.3))
    assert sold_kw(venue.executions) == {NOON: -2300}


def test_each_mw_is_given_once(venue):
    place(venue, "a", kind="ioc", price=61, mw=3)
    assert venue.book().bids[0] == (61, 1)
    place(venue, "b", kind="ioc", price=61, mw=3)
    assert fills(venue.executions, "b") == [(61, 1)]


def test_a_limit_order_rests_outside_the_book_and_fills_at_its_own_price(venue):
    place(venue, price=65, mw=10)
    assert last(venue) == ("accepted", 0)
    assert venue.book().asks == ((70, 5),)
    venue.show([(64.99, 50)])
    assert fills(venue.executions) == []
    venue.show([(66, 4)])
    venue.show([(67, 50)])
    assert fills(venue.executions) == [(65, 4), (65, 6)]
    assert venue.book().bids == ((67, 44),)


def test_our_best_price_fills_first_and_then_the_oldest(venue):
    for id, price in (("dear", 66), ("old", 65), ("new", 65)):
        place(venue, id, price=price, mw=3)
    venue.show([(68, 4)])
    assert [fills(venue.executions, id) for id in ("old", "new", "dear")] == [[(65, 3)], [(65, 1)], []]


def test_a_cancel_ends_a_part_filled_order_with_its_total(venue):
    place(venue, price=61, mw=10)
    cancel(venue)
    venue.show([(90, 50)])
    assert last(venue) == ("cancelled", 4)
    assert sold_kw(venue.executions) == {NOON: 4000}


def test_a_resting_order_expires_on_time(venue):
    place(venue, price=65, life=60)
    venue.wait(59)
    assert last(venue) == ("accepted", 0)
    venue.wait(1)
    venue.show([(90, 50)])
    assert last(venue) == ("expired", 0)


def test_nothing_rests_or_trades_past_the_gate(venue):
    place(venue, price=65, life=10**5)
    venue.wait(seconds := RULES.gate_closure(NOON) - venue.time, step=seconds)
    assert last(venue) == ("expired", 0)
    place(venue, "late", kind="ioc", price=1)
    assert last(venue, "late") == ("rejected", 0)
    assert venue.executions[-1].reason


@pytest.mark.parametrize("kind", ["ioc", "limit"])
def test_a_repeated_order_trades_once(venue, kind):
    sent = place(venue, kind=kind, price=50, mw=2)
    venue.send(sent)
    assert sold_kw(venue.executions) == {NOON: 2000}


def test_an_order_that_comes_after_its_expiry_never_trades(venue):
    venue.send(order(venue.time - 30, kind="ioc", life=30))
    assert last(venue) == ("expired", 0)


def test_cancelling_a_finished_order_repeats_its_fills_and_its_end(venue):
    place(venue, kind="ioc", price=60, mw=10)
    first = [e for e in venue.executions if e.state == "fill"]
    *repeated, end = cancel(venue)
    assert repeated == first
    assert (end.state, end.filled_mw) == ("expired", 7)


def test_an_unknown_order_is_rejected_and_stays_so_if_it_turns_up(venue):
    assert [e.state for e in cancel(venue)] == ["rejected"]
    place(venue, kind="ioc")
    assert last(venue)[0] == "rejected"
    assert fills(venue.executions) == []
