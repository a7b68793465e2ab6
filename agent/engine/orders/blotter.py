"""Our orders, their fills, and the positions that follow from them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple, Protocol, Self, TypeAlias

from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.messages import Execution, HandTrade
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.domain.plan import OrderIntent, Transfer
from headrace.agent.domain.state import COMMON, Position

OrderState: TypeAlias = Literal["sent", "accepted", "filled", "cancelled", "expired", "rejected"]

# A finished order stays finished. A fill is no transition: it counts in any state, even after a cancel.
NEXT_STATES: dict[OrderState, tuple[OrderState, ...]] = {
    "sent": ("accepted", "filled", "cancelled", "expired", "rejected"),
    "accepted": ("filled", "cancelled", "expired", "rejected"),
}


LATE_FILL_SECONDS = 1.0
ANSWER_SECONDS = 31.0
"""An order that has not ended by then, just after its expiry, is asked about."""


class Fill(NamedTuple):
    period: PeriodStart
    kw: int
    """Selling is positive."""
    price: float


class HandTradeTerms(NamedTuple):
    """Of a trade by hand."""

    start: PeriodStart
    end: PeriodStart
    kw: int
    """In each period. Selling is positive."""
    price: float

    @classmethod
    def of(cls, trade: HandTrade, period_seconds: int) -> Self:
        periods = trade.periods(period_seconds)
        return cls(periods.start, periods.stop, to_kw(trade.mw) * (1 if trade.side == "sell" else -1), trade.price)


class Booking(NamedTuple):
    periods: set[PeriodStart]
    """Those whose position may have changed."""
    fill: Fill | None = None
    """If it is new."""
    is_foreign: bool = False
    is_rejection: bool = False
    is_undone: bool = False
    is_acceptance: bool = False
    """Of an order that rests, which may be all the answer it gets for long."""


@dataclass
class OrderRecord:
    """One order of ours."""

    id: str
    trade: OrderIntent
    ask_at: float
    """When to ask the venue what became of it."""
    state: OrderState = "sent"
    fills_kw: int = 0
    reported_kw: int = 0
    heard_at: float = 0.0
    asked: bool = False
    ending: OrderState | None = None
    """The venue has ended it without giving its total, so a fill may yet be on its way."""
    overdue_at: float = inf
    """When the desk is told that it has not been answered, or when an `ending` takes effect."""
    expires_at: float = 0.0
    undone_kw: int = 0
    break_even: float | None = None

    @property
    def is_open(self) -> bool:
        return self.state in NEXT_STATES

    @property
    def filled_kw(self) -> int:
        """A total that the venue reports counts at once, even while a fill is missing."""
        return max(self.fills_kw, self.reported_kw)

    @property
    def is_resting(self) -> bool:
        return self.trade.rests and self.is_open

    @property
    def remaining(self) -> OrderIntent:
        kw = max(self.trade.kw - self.filled_kw, 0)
        return self.trade._replace(kw=kw, closing_kw=min(max(self.trade.closing_kw - self.filled_kw, 0), kw))

    @property
    def is_unsettled(self) -> bool:
        return self.is_open or self.fills_kw < self.reported_kw or self.ending is not None

    def move_to(self, state: OrderState) -> None:
        if state in NEXT_STATES.get(self.state, ()):
            self.state = state


class BlotterView(Protocol):
    """The blotter, for code that only reads it."""

    @property
    def orders(self) -> Mapping[str, OrderRecord]: ...

    @property
    def unsettled(self) -> Mapping[str, OrderRecord]: ...

    @property
    def fills(self) -> Mapping[str, Fill]: ...

    @property
    def hand_trades(self) -> Mapping[str, HandTradeTerms]: ...

    def awaits_answer(self) -> bool: ...


@dataclass
class Blotter:
    orders: dict[str, OrderRecord] = field(default_factory=dict)
    fills: dict[str, Fill] = field(default_factory=dict)
    hand_trades: dict[str, HandTradeTerms] = field(default_factory=dict)
    """By id. Each also stands among the fills, once for each of its periods."""
    unsettled: dict[str, OrderRecord] = field(default_factory=dict)
    _by_period: dict[PeriodStart, list[OrderRecord]] = field(default_factory=lambda: defaultdict(list))
    booked: dict[PeriodStart, dict[str, Position]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, ticket: OrderRecord) -> None:
        self.orders[ticket.id] = ticket
        self._by_period[ticket.trade.period].append(ticket)
        self._file(ticket)

    def _file(self, ticket: OrderRecord) -> None:
        if ticket.is_unsettled:
            self.unsettled[ticket.id] = ticket
        else:
            self.unsettled.pop(ticket.id, None)

    def transfer(self, transfer: Transfer) -> None:
        self._book(transfer.period, transfer.group, transfer.kw, foreign_kw=0)

    def _book(self, period: PeriodStart, group: str, kw: int, foreign_kw: int) -> None:
        old = self.booked[period].get(group, Position())
        self.booked[period][group] = Position(old.filled_kw + kw, foreign_kw=old.foreign_kw + foreign_kw)

    def record(self, execution: Execution, now: float) -> Booking:
        ticket, result = self.orders.get(execution.order_id), Booking(set())
        before = (ticket.is_open, ticket.filled_kw) if ticket else (False, 0)
        if execution.state in ("fill", "fill_undone"):
            result = self._count_fill(execution, ticket)
        if ticket is None:
            return result
        ticket.reported_kw = max(ticket.reported_kw, to_kw(execution.filled_mw or 0))
        if ticket.filled_kw >= ticket.trade.kw:
            ticket.move_to("filled")
        if (
            execution.state in ("cancelled", "expired")
            and execution.filled_mw is None
            and ticket.is_open
            and not ticket.ending
        ):
            # Asking again makes the venue repeat the fills, which settles it sooner than the wait does.
            ticket.ending, ticket.ask_at, ticket.overdue_at = execution.state, 0.0, now + LATE_FILL_SECONDS
        elif execution.state != "fill" and execution.state != "fill_undone":
            ticket.move_to(execution.state)
        has_ended = execution.state in ("cancelled", "expired", "rejected")
        if ticket.state == "filled" or (not ticket.is_open and has_ended):
            ticket.ending = None
        if ticket.is_resting and not (ticket.asked or ticket.ending) and ticket.ask_at:
            # The venue has it, so nothing more is due until it expires.
            ticket.ask_at, ticket.overdue_at = ticket.expires_at + LATE_FILL_SECONDS, inf
        ticket.heard_at = max(ticket.heard_at, min(execution.time.timestamp(), now + LATE_FILL_SECONDS))
        if before[1] != ticket.filled_kw or (before[0] != ticket.is_open and not ticket.trade.rests):
            result.periods.add(ticket.trade.period)
        self._file(ticket)
        # "Rejected" in answer to a question only says that the order never arrived.
        return result._replace(
            is_rejection=before[0] and ticket.state == "rejected" and not ticket.asked,
            is_acceptance=ticket.is_resting and execution.state == "accepted",
        )

    def _count_fill(self, execution: Execution, ticket: OrderRecord | None) -> Booking:
        """A fill that the venue undoes stays counted, with its opposite beside it, in whichever order they come."""
        assert execution.start and execution.price is not None
        period, kw = period_at(execution.start), to_kw(execution.mw or 0)
        ours = ticket if ticket and (ticket.trade.period, ticket.trade.side) == (period, execution.side) else None
        fill = Fill(period, kw if execution.side == "sell" else -kw, execution.price)
        result = self._count(f"fill {execution.fill_id}", fill, ours)
        if execution.state == "fill" or f"undone {execution.fill_id}" in self.fills:
            return result
        opposite = self.fills[f"undone {execution.fill_id}"] = fill._replace(kw=-fill.kw)
        if ours:
            ours.undone_kw += kw
        else:
            self._book(period, COMMON, opposite.kw, foreign_kw=opposite.kw)
        return Booking({period}, None if result.fill else opposite, is_undone=True)

    def book_hand_trade(self, trade: HandTrade, period_seconds: int) -> Booking:
        """It counts once, as it was first told."""
        if trade.id in self.hand_trades:
            return Booking(set())
        terms = self.hand_trades[trade.id] = HandTradeTerms.of(trade, period_seconds)
        periods = trade.periods(period_seconds)
        for n, period in enumerate(periods):
            name = f"trade {trade.id}" + (f" (period {n + 1})" if n else "")
            self.fills[name] = Fill(period, terms.kw, terms.price)
            self._book(period, COMMON, terms.kw, foreign_kw=terms.kw)
        return Booking(set(periods))

    def _count(self, fill_id: str, fill: Fill, ticket: OrderRecord | None) -> Booking:
        """A fill counts once, however often it is told."""
        if fill_id in self.fills:
            return Booking(set())
        self.fills[fill_id] = fill
        if ticket:
            ticket.fills_kw += abs(fill.kw)
        else:
            self._book(fill.period, COMMON, fill.kw, foreign_kw=fill.kw)
        return Booking({fill.period}, fill, is_foreign=ticket is None)

    def mark_cancel_sent(self, order_id: str) -> None:
        if order := self.orders.get(order_id):
            order.asked = True

    def set_clock_back(self, clock: float) -> None:
        for ticket in self.orders.values():
            ticket.heard_at = min(ticket.heard_at, clock)
        for ticket in self.unsettled.values():
            ticket.ask_at, ticket.overdue_at = 0.0, min(ticket.overdue_at, clock + 2 * ANSWER_SECONDS)

    def close_endings(self, now: float) -> set[PeriodStart]:
        due = [t for t in self.unsettled.values() if t.ending and t.is_open and t.overdue_at <= now]
        for ticket in due:
            # It no longer counts as exposure, but is asked about until the venue has repeated its fills.
            ticket.move_to(ticket.ending or ticket.state)
            ticket.overdue_at = now + 60
        return {ticket.trade.period for ticket in due}

    def awaits_answer(self) -> bool:
        """Whether the venue owes us one. A quote that it has accepted needs none until it is cancelled."""
        return any(not t.is_resting or t.asked or t.state == "sent" for t in self.unsettled.values())

    def in_period(self, period: PeriodStart) -> list[OrderRecord]:
        return self._by_period.get(period, [])

    def positions(self, period: PeriodStart) -> dict[str, Position]:
        positions = dict(self.booked.get(period, {}))
        for ticket in self.in_period(period):
            trade, old = ticket.trade, positions.get(ticket.trade.group, Position())
            sign = 1 if trade.side == "sell" else -1
            filled = ticket.filled_kw - ticket.undone_kw
            flying = ticket.remaining.kw if ticket.is_open and not trade.rests else 0
            positions[trade.group] = Position(
                filled_kw=old.filled_kw + sign * filled,
                selling_kw=old.selling_kw + flying * (sign > 0),
                buying_kw=old.buying_kw + flying * (sign < 0),
                closing_kw=old.closing_kw + sign * min(trade.closing_kw, filled + flying),
                closed_kw=old.closed_kw + sign * min(trade.closing_kw, filled),
                foreign_kw=old.foreign_kw,
            )
        return positions

    def forget_before(self, period: PeriodStart) -> None:
        """Drop what is long delivered, but for orders whose fate is still unknown."""
        for old in [p for p in self._by_period if p < period]:
            if not any(ticket.is_unsettled for ticket in self._by_period[old]):
                for ticket in self._by_period.pop(old):
                    del self.orders[ticket.id]
        self.fills = {
            name: fill for name, fill in self.fills.items() if fill.period >= period or fill.period in self._by_period
        }
        self.hand_trades = {name: terms for name, terms in self.hand_trades.items() if terms.end > period}
        for old in [p for p in self.booked if p < period]:
            del self.booked[old]
