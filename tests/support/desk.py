"""An engine with the real strategy, fed by hand."""

from agent.engine.engine import Engine
from agent.engine.events import Advise, Decide, Started
from strategies.intraday.policies import POLICIES
from strategies.intraday.strategy import Intraday
from strategies.model.search import Effort
from tests.support import builders as b


class Desk:
    def __init__(self, fields, policy="proactive", mode="trading"):
        """Unless the fields have trading rules, errors are traded at once and nothing rests."""
        self.portfolio = b.portfolio_of({"trading": {"band_share": 0, "quote_share": 0}} | fields)
        self.engine = Engine(
            self.portfolio,
            Intraday(self.portfolio, Effort(1e-5, nodes=200), POLICIES[policy]),
            Started(run="t", mode=mode),
        )
        self.now, self.sent = b.NOW, []

    def fast(self, *events, now=None):
        """One batch, answered by the warm LP alone. Returns the orders."""
        self.now = now or self.now
        return self._batch(b.parsed(self.portfolio, events))

    def slow(self):
        job = self.engine.search_job()
        return self._batch([job()]) if job else []

    def hear(self, *events, now=None):
        return self.fast(*events, now=now) + self.slow()

    def _batch(self, events):
        events = [*events, Decide(now=self.now.timestamp()), Advise()]
        commands = [command for event in events for command in self.engine.handle(event)]
        self.sent += commands
        return [command for command in commands if command.type == "order"]

    def all(self, type):
        return [command for command in self.sent if command.type == type]

    def last(self, type):
        return self.all(type)[-1]

    def filled(self, order, **more):
        return b.fill(order.id, order.side, order.price, more.pop("mw", order.mw), start=order.start, **more)


def brief(orders):
    return [(order.side, order.mw, order.price) for order in orders]
