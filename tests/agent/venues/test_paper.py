"""What only the paper venue must get right: the live book never shows what we took from it."""

import pytest

from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import utc
from headrace.agent.venues.paper.venue import PaperVenue
from tests.support import builders as b
from tests.support.nordpool import order

NOW = b.NOW.timestamp()


def show(venue, seconds, *bids, state="open"):
    venue.shown(Book(time=utc(NOW + seconds), start=b.NOON, bids=bids, asks=(), state=state))
    return [(e.state, e.mw) for e in venue.due(NOW + max(seconds, 0))]


@pytest.fixture
def venue():
    venue = PaperVenue()
    venue.answer(order(NOW, price=60, mw=10, life=60), NOW)
    return venue


def test_a_bid_that_stays_fills_once_even_across_a_withdrawn_book(venue):
    assert show(venue, 1, (61, 4)) == [("fill", 4)]
    assert show(venue, 2, (61, 4)) == []
    assert show(venue, 3, state="suspended") == []
    assert show(venue, 4, (61, 4)) == []
    assert show(venue, 5, (61, 5)) == [("fill", 1)]


def test_no_fill_from_a_book_before_the_order_or_after_its_expiry_or_while_suspended(venue):
    assert show(venue, -1, (61, 4)) == []
    assert show(venue, 1, (61, 4), state="suspended") == []
    assert show(venue, 60, (61, 4)) == [("expired", None)]
