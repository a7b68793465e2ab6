from collections import Counter

from agent.live import inbox as module
from agent.live.inbox import Inbox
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
