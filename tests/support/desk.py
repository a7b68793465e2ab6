"""An engine with the real strategy, fed by hand."""

import json
from datetime import datetime

import yaml

from headrace.agent.engine.batch import InMemoryEngine
from headrace.agent.engine.engine import Engine
from headrace.agent.engine.events import Started
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner
from headrace.strategies.intraday.policies import POLICIES
from headrace.strategies.model.solvers.search import Effort
from tests.support import builders as b
from tests.support.processes import ROOT

THOROUGH = Effort(1e-5, nodes=200)


class Desk:
    def __init__(self, fields, policy="proactive", mode="trading", effort=THOROUGH):
        """Unless the fields have trading rules, errors are traded at once and nothing rests."""
        self.portfolio = b.portfolio_of({"trading": {"band_share": 0, "quote_share": 0}} | fields)
        self.strategy = IntradayPlanner(self.portfolio, effort, POLICIES[policy])
        self.engine = Engine(self.portfolio, self.strategy, Started(run="t", mode=mode))
        self.now, self.sent = b.NOW, []
        self.books = {}
        """The last that was heard for each period."""

    @classmethod
    def of_example(cls, name):
        """One of config/, that has heard all of its day but the books."""
        desk = cls(yaml.safe_load((ROOT / f"config/{name}.yaml").read_text()), effort=BACKTEST)
        lines = map(json.loads, (ROOT / f"config/{name}-day.jsonl").read_text().splitlines())
        events = [event for event in lines if event["type"] != "book"]
        desk.hear(*events, now=max(datetime.fromisoformat(event["time"]) for event in events))
        return desk

    def fast(self, *events, now=None):
        """One batch, answered by the warm LP alone. Returns the orders."""
        self.now = now or self.now
        messages = b.parsed(self.portfolio, events)
        self.books |= {message.start: message for message in messages if message.type == "book"}
        return self._batch(messages)

    def slow(self):
        job = self.engine.search_job()
        return self._batch([job()]) if job else []

    def hear(self, *events, now=None):
        return self.fast(*events, now=now) + self.slow()

    def _batch(self, events):
        batches = InMemoryEngine(self.engine)
        commands = [*batches.decide(events, self.now.timestamp()), *batches.advise()]
        self.sent += commands
        return [command for command in commands if command.type == "order"]

    def all(self, type):
        return [command for command in self.sent if command.type == type]

    def alarms(self, kind=None):
        return [alarm.text for alarm in self.all("alarm") if kind in (None, alarm.kind)]

    def last(self, type):
        return self.all(type)[-1]

    def filled(self, order, **more):
        return b.fill(order.id, order.side, order.price, more.pop("mw", order.mw), start=order.start, **more)


def brief(orders):
    return [(order.side, order.mw, order.price) for order in orders]
