"""Journals that the real engine writes, without a broker."""

import sqlite3
from contextlib import closing

import yaml

from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import FILE_NAME, Journal
from headrace.strategies.plugin.adapter import live_strategy
from tests.support import builders as b


class JournaledAgent:
    """Does by hand what the runner does."""

    def __init__(self, folder, fields, now=b.NOW):
        self.journal, self.portfolio, self.now = Journal(folder, own=True), b.portfolio_of(fields), now
        text = yaml.safe_dump(fields, sort_keys=False)
        self.journaled = JournaledEngine(self.journal, text, self.portfolio, live_strategy, "trading")

    def hear(self, *events, now=None):
        """A batch, the MILP's answer in a batch of its own, and the ladders. Returns the orders."""
        self.now = now or self.now
        orders = self._batch(b.parsed(self.portfolio, events))
        if job := self.journaled.search_job():
            orders += self._batch([job()])
        self.journaled.record(list(self.journaled.ladder_job() or ()))
        return orders

    def _batch(self, events):
        written = self.journaled.decide(events, self.now.timestamp())
        self.journaled.advise()
        return [command for command, _ in written if command.type == "order"]

    def sell_16_mw(self, day=0):
        """The unit of Fig. 4 at 124 MW meets a bid of 40 MW at 60, for noon of this day."""
        now, when = b.NOW + b.hours(24 * day), {"start": b.NOON + b.hours(24 * day)}
        self.hear(b.commitment("high", 124, time=now, **when), b.power("high/g1", 124, time=now), now=now)
        (order,) = self.hear(b.book([[60, 40]], [[70, 5]], time=now, **when))
        return order

    def fill(self, order, mw=16, **more):
        self.hear(b.fill(order.id, order.side, order.price, mw, start=order.start, **({"time": self.now} | more)))

    def position_mw(self, start):
        return sum(p.filled_kw for p in self.journaled.engine.state.positions[start.timestamp()].values()) / 1000

    def close(self):
        self.journal.close()


def sql(state, statement, *parameters):
    with closing(sqlite3.connect(state if state.is_file() else state / FILE_NAME)) as db, db:
        return db.execute(statement, parameters).fetchall()
