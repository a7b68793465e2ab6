"""The market-data connection's client: snapshots and deltas in, `book` messages out."""

from collections.abc import Callable, Container
from math import inf

from headrace.agent.domain.errors import BadInput, no_such
from headrace.agent.domain.messages import Book, Side
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.nordpool.contracts import Contracts, ListedContract
from headrace.agent.venues.nordpool.depth import OrderDepth
from headrace.agent.venues.nordpool.rows import AreaRow, BookRow, ContractRow, RowReader
from headrace.agent.venues.nordpool.session import StompSession, StreamMessage

AREAS = "streaming/deliveryAreas"
CONTRACTS = "conflated/contracts"
REPEAT_SECONDS = 30.0
"""A quiet book is published again this often, so that the agent does not take it for stale."""
REPEAT_CHECK_SECONDS = 1
SMALL_STEP_BACK_SECONDS = 1
"""If the exchange's clock goes back by less, a book keeps its stamp, or the agent would take it for an older one."""


class NordPoolMarketData:
    """A `MarketDataClient`."""

    def __init__(self, username: str, zone: str, period_seconds: int, notify: Notify) -> None:
        self.session = StompSession(username, notify)
        self.area = 0
        self.our_exchange_ids: Container[str] = ()
        self.our_prices: Callable[[str, Side], Container[int]] = lambda contract_id, side: ()
        """In cents, at which an order of ours may be resting."""
        self.time = 0.0
        """When the exchange sent the newest change. With no gap, every book is true as of then."""
        self._zone, self._contracts = zone, Contracts(period_seconds)
        self._areas, self._listings = RowReader(AreaRow, notify), RowReader(ContractRow, notify)
        self._books = RowReader(BookRow, notify)
        self._depths: dict[str, OrderDepth] = {}
        """By contract id, whatever its product: a book can come before its contract."""
        self._published: dict[PeriodStart, Book] = {}
        self._changed: set[PeriodStart] = set()
        self._was_ready, self._repeat_at = False, inf

    @property
    def _books_topic(self) -> str:
        return f"streaming/localview/{self.area}"

    @property
    def is_ready(self) -> bool:
        return self.session.is_current(CONTRACTS, self._books_topic)

    def disconnect(self) -> None:
        self.session.end()

    def check(self, now: Now) -> None:
        self.session.require_snapshots((AREAS, CONTRACTS, self._books_topic), now)

    def receive(self, text: str, now: Now) -> None:
        for message in self.session.receive(text, [AREAS], now):
            if not self.session.is_current(message.topic):
                continue
            if message.topic == CONTRACTS:
                rows = self._listings.readable(message)
                self._changed |= self._contracts.update(rows, self.area, message.is_snapshot, message.sent_at)
            elif message.topic != AREAS:
                self._update(message)
            elif not self.session.has(CONTRACTS):
                self.area = self._find_area(self._areas.readable(message))
                self.session.subscribe(CONTRACTS, now)
                self.session.subscribe(self._books_topic, now)

    def _find_area(self, rows: list[AreaRow]) -> int:
        areas = {
            code.upper(): row for row in rows for code in (row.area_code, row.eic_code) if code and not row.deleted
        }
        if (area := areas.get(self._zone.upper())) is None:
            raise BadInput(f"zone: at the exchange, {no_such('delivery area', self._zone, areas)}")
        if area.currency_code not in ("EUR", None):
            raise BadInput(f"zone: {self._zone} is not traded in euros")
        return area.delivery_area_id

    def _update(self, message: StreamMessage) -> None:
        rows = self._books.whole(message)
        if message.is_snapshot:
            self._depths, self.time = {}, message.sent_at
            self._changed |= self._contracts.periods()
        self.time = max(self.time, message.sent_at)
        for row in rows:
            depth = self._depths.pop(row.contract_id, None) or OrderDepth()
            depth.update(row)
            if depth:
                self._depths[row.contract_id] = depth
            if (period := self._contracts.period_of(row.contract_id)) is not None:
                self._changed.add(period)

    def contract(self, period: PeriodStart) -> ListedContract | None:
        return self._contracts.traded(period)

    def meets_colleague(self, contract: ListedContract, side: Side, cents: int) -> bool:
        return self._depths.get(contract.id, OrderDepth()).meets_colleague(side, cents, self.our_exchange_ids)

    def mark_changed(self, period: PeriodStart) -> None:
        self._changed.add(period)

    def repeat_all(self) -> None:
        self._changed |= self._published.keys()

    def take_books(self) -> list[Book]:
        """Each period that has changed since the last call, once."""
        ready = self.is_ready
        if ready != self._was_ready:
            self._changed |= self._published.keys() | self._contracts.periods()
        if ready and self.time >= self._repeat_at:
            self._published = {period: book for period, book in self._published.items() if period > self.time}
            due = self.time - REPEAT_SECONDS
            self._changed |= {
                period
                for period, book in self._published.items()
                if book.state == "open" and book.time.timestamp() <= due
            }
        if self.time >= self._repeat_at or ready != self._was_ready:
            self._repeat_at = self.time + REPEAT_CHECK_SECONDS
        periods, self._changed, self._was_ready = sorted(self._changed), set(), ready
        books = {period: book for period in periods if (book := self._book(period, ready))}
        self._published |= books
        return list(books.values())

    def _book(self, period: PeriodStart, ready: bool) -> Book | None:
        old, contract = self._published.get(period), self._contracts.traded(period)
        if not ready or contract is None:
            # It keeps its time. Stamped by our clock, it could outrank the snapshot that replaces it.
            state = "closed" if ready or (old and old.state == "closed") else "suspended"
            return old and old.model_copy(update={"bids": (), "asks": (), "state": state})
        if period <= self.time and old is None:
            return None
        depth = self._depths.get(contract.id) if contract.state == "open" else None
        time = utc(self.time)
        if old and old.time.timestamp() < self.time + SMALL_STEP_BACK_SECONDS:
            time = max(time, old.time)
        return Book.model_construct(
            time=time,
            start=utc(period),
            bids=depth.levels("buy", self.our_exchange_ids, self.our_prices(contract.id, "buy")) if depth else (),
            asks=depth.levels("sell", self.our_exchange_ids, self.our_prices(contract.id, "sell")) if depth else (),
            state=contract.state,
            gate_closure=contract.gate_closure,
        )
