"""The shared gateway code runs a venue that has nothing of Nord Pool's."""

from contextlib import closing
from types import SimpleNamespace

from headrace.agent.domain.commands import Status
from headrace.agent.domain.periods import utc
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.core import Gateway
from headrace.agent.venues.gateway.order import VenueOrder
from headrace.agent.venues.gateway.store import OrderStore
from headrace.agent.venues.gateway.throttle import RateLimit, Throttle
from tests.support import builders as b
from tests.support.nordpool import order

NOW = Now(market=b.NOW.timestamp(), steady=0.0)


class SmallOrder(VenueOrder):
    number: str | None = None

    @property
    def exchange_ids(self):
        return [self.number] if self.number else []

    @property
    def may_trade(self):
        return self.number is not None and self.end is None


class SmallVenue:
    """It is its own execution client. Each order fills for 4 MW and then rests, and each cancel works at once."""

    order_type, is_ready = SmallOrder, True

    def __init__(self):
        self.market = SimpleNamespace(is_ready=True, repeat_all=lambda: None)
        self.throttle, self.sent = Throttle(RateLimit(seconds=10, most=100)), []
        self.review = self.reconcile_if_due = self.forget_finished = lambda *_: None
        self.is_untracked = self.objection = lambda *_: None
        self.client_id = str.upper

    def open_execution(self, register):
        self.register = register
        return self

    def assign_contract(self, tracked):
        tracked.contract_id = "noon"

    def send_order(self, tracked):
        self.sent.append(tracked.client_id)
        tracked.number = str(len(self.sent))
        fills = tracked.take_trade(tracked.number, price=60, kw=4000, is_cancelled=False, time=NOW.market)
        self.register.changed(tracked)
        self.register.report(tracked, fills, NOW)

    def send_cancels(self, now):
        for tracked in list(self.register.unfinished.values()):
            if tracked.is_withdrawn:
                self.register.finish(tracked, "cancelled", None, now)
        return True


def started(venue, store):
    def save(orders, forgotten):
        store.save(orders, forgotten)
        return True

    gateway = Gateway(venue, store.orders(SmallOrder), save=save, notify=print, now=NOW)
    gateway.broker_changed(True, NOW)
    return gateway


def reports(gateway, *messages):
    for message in messages:
        gateway.receive(message, NOW)
    return [(each.state, each.filled_mw) for each in [*gateway.step(NOW), *gateway.step(NOW)]]


def test_an_order_is_cancelled_when_the_agent_goes_offline(tmp_path):
    with closing(OrderStore(tmp_path, "small")) as store:
        gateway = started(SmallVenue(), store)
        assert reports(gateway, order(NOW.market)) == [("fill", 4)]
        assert reports(gateway, Status(time=utc(NOW.market), mode="offline")) == [("cancelled", 4)]


def test_after_a_restart_the_fill_is_reported_again_and_the_order_is_cancelled_and_not_sent_again(tmp_path):
    venue = SmallVenue()
    with closing(OrderStore(tmp_path, "small")) as store:
        reports(started(venue, store), order(NOW.market))
    with closing(OrderStore(tmp_path, "small")) as store:
        gateway = started(venue, store)
        assert reports(gateway) == [("fill", 4), ("accepted", 4), ("cancelled", 4)]
        assert reports(gateway, order(NOW.market)) == [("fill", 4), ("cancelled", 4)]
    assert venue.sent == ["A"]
