"""Feeds for a real agent that runs on the wall clock."""

from datetime import UTC, datetime

from tests.support import builders as b


def now():
    return datetime.now(UTC)


START = now().replace(minute=0, second=0, microsecond=0) + b.hours(4)


def offer(peer):
    """The unit of Fig. 4 at 124 MW, and a bid of 40 MW at 60."""
    peer.send(b.commitment("high", 124, start=START, time=now()), b.power("high/g1", 124, time=now()))
    bid(peer)


def bid(peer):
    peer.send(b.book([[60, 40]], start=START, time=now()))


def catch_up(peer):
    """Returns when the agent has answered all that was sent before."""
    stamp = now()
    peer.send(b.forecast("spot", 22, start=START, time=stamp))
    peer.wait("decision", lambda decision: datetime.fromisoformat(decision["as_of"]) >= stamp)
