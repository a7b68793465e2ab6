from collections import Counter

from headrace.agent.domain.messages import MESSAGE_TYPES
from headrace.agent.live import inbox as module
from headrace.agent.live.inbox import Inbox
from tests.support import builders as b


def test_overload_drops_replaced_books_first_and_never_a_fill_or_a_halt(monkeypatch):
    monkeypatch.setattr(module, "MAX_WAITING_BYTES", 10_000)
    dropped = Counter()
    inbox, portfolio = Inbox(lambda kind, count: dropped.update({kind: count})), b.portfolio_of(b.fig4())
    books = [b.book([[n, 1]], time=b.NOW + b.seconds(n)) for n in range(50)]
    readings = [b.power("ridge", n) for n in range(30)]
    for message in b.parsed(
        portfolio, [*books, *readings, b.fill("a", "buy", 1, 1), b.message("control", action="halt")]
    ):
        inbox.receive(message, 1000)
    kept = inbox.take()
    assert [message.type for message in kept] == ["book", *["scada"] * 9, "execution", "control"]
    assert kept[0].bids == ((49, 1),)
    assert dropped == {"book": 49, "scada": 21}


def test_nothing_that_binds_us_is_shed(monkeypatch):
    monkeypatch.setattr(module, "MAX_WAITING_BYTES", 0)
    binding = ["execution", "trade", "control", "lock", "commitment", "availability", "reserve", "activation"]
    inbox = Inbox(lambda *_: None)
    for type in (*binding, "forecast", "scada"):
        inbox.receive(MESSAGE_TYPES[type].model_construct(), 1)
    assert [message.type for message in inbox.take()] == binding


def test_a_book_that_came_before_a_fill_stays_before_it_and_one_ahead_of_the_clock_waits():
    inbox, portfolio = Inbox(lambda *_: None), b.portfolio_of(b.fig4())
    before, fill, after, reading, ahead = messages = b.parsed(
        portfolio,
        [
            b.book([[60, 40]]),
            b.fill("a", "sell", 60, 16),
            b.book([[60, 24]]),
            b.power("ridge", 1),
            b.book([[61, 5]], time=b.NOW + b.seconds(300)),
        ],
    )
    for message in messages:
        inbox.receive(message, 1)
    assert inbox.take_ahead() == [before, fill, reading]
    assert inbox.take(books_until=b.NOW.timestamp()) == [after]
    assert inbox.take() == [ahead]
