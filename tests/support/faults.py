"""An engine with a real journal trades against the exchange, over a bad network and through crashes.

The audit uses only what went over the wire and what the exchange did, and none of the agent's own sums.
"""

import json
import random
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from headrace.agent.domain.periods import period_at, utc
from headrace.agent.engine.events import Reconnected
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal, JournalFailed
from headrace.simulator.market.exchange import Exchange
from headrace.simulator.market.traders import Quotes
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner
from tests.support import builders as b

MIDNIGHT = datetime(2026, 10, 7, 22, tzinfo=UTC).timestamp()
"""A new trading day begins, and the first period's gate closes."""
PERIODS = [int(MIDNIGHT) + 3600 * n for n in (1, 2, 3)]
COMMITTED_MW = dict(zip(PERIODS, (110, 124, 90), strict=True))
SPOT = dict(zip(PERIODS, (22, 22, 50), strict=True))
CAPACITY_MW = 140
LIMITS = {
    "max_order_mw": 9,
    "max_position_mw": 20,
    "price_collar_eur_mwh": 12,
    "max_daily_turnover_eur": 1500,
    "max_daily_loss_eur": 40,
    "max_orders_per_minute": 10,
    "gate_margin_seconds": 20,
}
FIELDS = b.spec({"lake": b.lake()}, {"high": b.plant()}, trade_fee_eur_mwh=0) | {"limits": LIMITS}
TEXT, PORTFOLIO = yaml.safe_dump(FIELDS, sort_keys=False), b.portfolio_of(FIELDS)
CRASH_POINTS = ("before in", "after in", "before out", "after out", "while publishing", "after publishing")
STEPS = 18
MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


class Crash(BaseException):
    pass


class Violation(AssertionError):
    pass


def require(holds, what):
    if not holds:
        raise Violation(what)


def kw(message):
    return round(1000 * message.mw)


def sign(message):
    return 1 if message.side == "sell" else -1


class FragileJournal(Journal):
    def __init__(self, folder, trial):
        super().__init__(folder, own=True)
        self._trial = trial

    def append(self, entries, durable=False, checkpoint=None):
        direction = entries[0].direction if entries else "out"
        self._trial.reach(f"before {direction}")
        if self._trial.full_from == direction or self._trial.disk_full:
            self._trial.disk_full = True
            self._trial.seen["full disk"] += 1
            raise JournalFailed("database or disk is full")
        super().append(entries, durable, checkpoint)
        self._trial.reach(f"after {direction}")


class Trial:
    def __init__(self, seed, folder):
        self.random, self.folder = random.Random(seed), folder
        self.now = MIDNIGHT - self.random.choice([60, 150, 1500])
        self.exchange, self.seen = Exchange(PORTFOLIO.market), Counter()
        self.to_agent, self.to_venue = [], []
        self.orders = []
        """Each as published, with the newest book that the agent had for it."""
        self.quoted_at = {period: [] for period in PERIODS}
        self.trouble, self.crash_at, self.full_from, self.disk_full = 0.0, None, None, False
        self.journal = self.engine = None
        self.restart()

    def restart(self):
        self.full_from, self.disk_full = None, False
        while True:
            if self.journal:
                self.journal.close()
            self.journal = FragileJournal(self.folder, self)
            self.crash_at = self.random.choice(CRASH_POINTS[:2]) if self.chance(0.3) else None
            try:
                self.journaled = JournaledEngine(
                    self.journal, TEXT, PORTFOLIO, lambda p: IntradayPlanner(p, BACKTEST), "trading"
                )
            except Crash:
                continue
            return

    def chance(self, weight):
        return self.random.random() < weight * self.trouble

    def reach(self, point):
        if point == self.crash_at:
            self.seen[point] += 1
            raise Crash

    def tick(self):
        self.now = round(self.now + 0.01, 2)
        return self.now

    def post(self, queue, messages):
        for message in messages:
            copies = 0 if self.chance(0.6) else 2 if self.chance(0.8) else 1
            self.seen[("lost", "sent", "duplicated")[copies]] += 1
            for _ in range(copies):
                queue.append((self.now + (self.random.uniform(0, 70) if self.chance(0.8) else 0), message))

    def due(self, queue):
        messages = [message for at, message in queue if at <= self.now]
        queue[:] = [(at, message) for at, message in queue if at > self.now]
        if self.chance(2):
            self.random.shuffle(messages)
        return messages

    def quote(self, period):
        """Around the unit's marginal cost, which is 17 to 24 €/MWh, so that it both sells and buys."""
        bid = self.random.choice([300, 1200, 1700, 3000, 4500, 6000])
        bids, asks = (
            [(best + step * n, 1000 * self.random.randint(1, 7)) for n in (0, 0, 1)]
            for best, step in ((bid, -100), (bid + 100, 100))
        )
        self.quoted_at[period].append(self.tick())
        self.exchange.quote(period, Quotes(bids, asks), self.now)

    def venue_turn(self):
        for command in self.due(self.to_venue):
            act = self.exchange.submit if command.type == "order" else self.exchange.cancel
            self.post(self.to_agent, act(command, self.tick()))

    def agent_turn(self, events):
        """A batch is lost with the agent that took it, as it is behind a broker that keeps no session."""
        try:
            is_new = self.engine is not self.journaled.engine
            self.batch(events)
            if (is_new or self.random.random() < 0.3) and (job := self.journaled.search_job()):
                self.batch([job()])
            if self.random.random() < 0.15:
                self.journaled.advise()
        except Crash:
            self.restart()

    def batch(self, events):
        written = self.journaled.decide(events, self.tick())
        if self.engine is not self.journaled.engine:
            self.engine, self.books = self.journaled.engine, {}
        for book in (event for event in events if event.type == "book"):
            self.books[book.start] = max(self.books.get(book.start, book), book, key=lambda book: book.time)
        for command, _ in written:
            if command.type == "alarm":
                self.seen[command.rule or command.kind] += 1
            elif command.type == "cancel":
                self.post(self.to_venue, [command])
            elif command.type == "order":
                self.orders.append((command, self.books[command.start]))
                self.post(self.to_venue, [command])
                if self.random.random() < 0.5:
                    self.reach("while publishing")
        if any(command.type == "order" for command, _ in written):
            self.reach("after publishing")

    def feed(self, *messages):
        return b.parsed(PORTFOLIO, [message | {"time": utc(self.now).isoformat()} for message in messages])

    def trade(self):
        start = utc(PERIODS[0])
        sold = b.commitment("high", *COMMITTED_MW.values(), start=start)
        self.agent_turn(self.feed(sold, b.forecast("spot", *SPOT.values(), start=start), b.power("high/g1", 110)))
        self.trouble = self.random.uniform(0.1, 0.35)
        for _ in range(STEPS):
            self.now += self.random.choice([0.1, 1, 3, 10, 35])
            self.venue_turn()
            for period in PERIODS:
                if self.random.random() < 0.25:
                    self.quote(period)
                if self.random.random() < 0.5:
                    self.post(self.to_agent, [self.exchange.book(period, self.tick())])
            events = self.due(self.to_agent)
            if self.chance(0.15):
                events.append(Reconnected())
            if self.journaled.engine.mode[0] == "halted":
                events += self.feed(b.message("control", action="resume"))
            self.crash_at = self.random.choice(CRASH_POINTS) if self.chance(0.8) else None
            self.full_from, self.disk_full = self.random.choice(["in", "out"]) if self.chance(0.05) else None, False
            self.agent_turn(events)

    def reconcile(self):
        """No faults and no new books, until all that was delayed has come and the agent has no more questions."""
        self.trouble, self.crash_at, self.full_from, self.disk_full = 0.0, None, None, False
        for _ in range(20):
            self.now += 20
            self.venue_turn()
            self.agent_turn(self.due(self.to_agent))
            if not (self.to_agent or self.to_venue or self.journaled.engine.blotter.unsettled):
                return
        raise Violation("the fate of an order was never learned")

    def audit_position(self):
        for period in PERIODS:
            true_kw = sum(sign(fill) * kw(fill) for fill in self.exchange.fills if period_at(fill.start) == period)
            held = self.journaled.engine.state.positions.get(period, {}).values()
            ours = sum(p.filled_kw for p in held), sum(p.selling_kw + p.buying_kw for p in held)
            require(ours == (true_kw, 0), f"position: the agent has {ours} kW filled and open, the venue {true_kw}")

    def audit_orders(self):
        earlier = {}
        for order, book in self.orders:
            require(order.id not in earlier, f"traded twice: the id of {order}")
            fills = [fill for fill in self.exchange.fills if fill.order_id in earlier]
            self.audit_volume(order, book, [fill for fill in fills if fill.start == order.start])
            self.audit_limits(order, earlier, fills)
            earlier[order.id] = order
        self.seen.update(orders=len(self.orders), fills=len(self.exchange.fills))

    def audit_volume(self, order, book, fills):
        """At its worst: the earlier orders on its side fill as they came to, those on the other only as they had."""
        period, side = period_at(order.start), sign(order)
        net_kw = side * kw(order) + sum(sign(f) * kw(f) for f in fills if sign(f) == side or f.time <= order.time)
        room_mw = CAPACITY_MW - COMMITTED_MW[period] if side > 0 else COMMITTED_MW[period]
        require(side * net_kw <= 1000 * room_mw, f"traded twice: the plant cannot deliver {order}")
        require(side * net_kw <= 1000 * LIMITS["max_position_mw"], f"limit: position, by {order}")
        levels = book.bids if side > 0 else book.asks
        offered_kw = sum(round(1000 * mw) for price, mw in levels if side * (price - order.price) >= 0)
        replaced_at = min((at for at in self.quoted_at[period] if at > book.time.timestamp()), default=self.now)
        taken_kw = sum(
            kw(f)
            for f in fills
            if sign(f) == side and side * (f.price - order.price) >= 0 and book.time < f.time <= utc(replaced_at)
        )
        require(kw(order) + taken_kw <= offered_kw, f"traded twice: {taken_kw} kW of {book} were gone before {order}")

    def audit_limits(self, order, earlier, fills):
        sent, spot = order.time.timestamp(), SPOT[period_at(order.start)]
        today = [(f, earlier[f.order_id]) for f in fills if (f.time.timestamp() < MIDNIGHT) == (sent < MIDNIGHT)]
        # A sale that fills above its limit turns over more than could be known when it was sent.
        turnover_eur = order.mw * order.price + sum(f.mw * min(f.price, cause.price) for f, cause in today)
        own_loss_eur = sign(order) * order.mw * (spot - order.price)
        losses_eur = [(sign(f) * f.mw * (SPOT[period_at(f.start)] - f.price), f.time) for f, _ in today]
        loss_eur = own_loss_eur + sum(eur for eur, time in losses_eur if eur > 0 or time <= order.time)
        last_minute = 1 + sum(other.time.timestamp() > sent - 60 + 1e-3 for other in earlier.values())
        for rule, holds in {
            "lots": kw(order) > 0 and kw(order) % 100 == 0,
            "order size": order.mw <= LIMITS["max_order_mw"],
            "collar": sign(order) * (spot - order.price) <= LIMITS["price_collar_eur_mwh"],
            "gate": sent < order.start.timestamp() - 3600 - LIMITS["gate_margin_seconds"],
            "rate": last_minute <= LIMITS["max_orders_per_minute"],
            "turnover": turnover_eur <= LIMITS["max_daily_turnover_eur"] + 1e-6,
            "loss": own_loss_eur <= 0 or loss_eur <= LIMITS["max_daily_loss_eur"] + 1e-6,
        }.items():
            require(holds, f"limit: {rule}, by {order}")

    def audit_journal(self):
        written = {json.loads(entry.body)["id"] for _, entry in self.journal.entries() if entry.type == "order"}
        require(written >= {order.id for order, _ in self.orders}, "journal: a published order is not in it")


def run_trial(seed):
    """Raises a `Violation`, or returns a count of what happened."""
    with TemporaryDirectory(dir=MEMORY) as folder:
        trial = Trial(seed, Path(folder))
        try:
            trial.trade()
            trial.reconcile()
            trial.audit_position()
            trial.audit_orders()
            trial.audit_journal()
            trial.restart()
            trial.audit_position()
        finally:
            trial.journal.close()
    return trial.seen
