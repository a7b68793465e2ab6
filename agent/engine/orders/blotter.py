"""Our orders, their fills, and the positions that follow from them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple, Protocol, Self

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.lots import to_kw
from headrace.agent.domain.messages import Execution, ManualTrade
from headrace.agent.domain.periods import PeriodStart, period_at, utc
from headrace.agent.domain.plan import OrderIntent, Transfer
from headrace.agent.domain.state import COMMON, Position
from headrace.agent.engine.orders.order_record import NEXT_STATES, OrderRecord, OrderState

LATE_FILL_SECONDS = 1.0
"""How long after an order's end a fill may still arrive."""
ANSWER_SECONDS = 31.0
"""An order that has not ended by then, just after its expiry, is asked about."""
OVERDUE_SECONDS = 2 * ANSWER_SECONDS
"""The desk is told of an order that is still unanswered when the venue has been asked about it in vain."""
REPEATED_FILLS_SECONDS = 60.0
"""How long the venue has to repeat the fills of an order that it ended without a total."""


class Fill(NamedTuple):
    period: PeriodStart
    kw: int
    """Selling is positive."""
    price: float


class ManualTradeTerms(NamedTuple):
    start: PeriodStart
    end: PeriodStart
    kw: int
    """In each period. Selling is positive."""
    price: float

    @classmethod
    def of(cls, trade: ManualTrade, period_seconds: int) -> Self:
        periods = trade.periods(period_seconds)
        return cls(periods.start, periods.stop, to_kw(trade.mw) * (1 if trade.side == "sell" else -1), trade.price)


class Booking(NamedTuple):
    """What a report or a manual trade has changed."""

    periods: set[PeriodStart]
    """Those whose position may have changed."""
    fill: Fill | None = None
    """If it is new."""
    is_foreign: bool = False
    is_rejection: bool = False
    is_undone: bool = False
    is_acceptance: bool = False
    """Of an order that rests, which may be all the answer it gets for long."""


class BlotterView(Protocol):
    """The blotter, for code that only reads it."""

    @property
    def orders(self) -> Mapping[str, OrderRecord]: ...

    @property
    def unsettled(self) -> Mapping[str, OrderRecord]: ...

    @property
    def fills(self) -> Mapping[str, Fill]: ...

    @property
    def manual_trades(self) -> Mapping[str, ManualTradeTerms]: ...

    def awaits_answer(self) -> bool: ...


class Blotter:
    def __init__(self) -> None:
        self._orders: dict[str, OrderRecord] = {}
        self._unsettled: dict[str, OrderRecord] = {}
        self._by_period: dict[PeriodStart, dict[str, OrderRecord]] = {}
        self._fills: dict[str, Fill] = {}
        self._manual_trades: dict[str, ManualTradeTerms] = {}
        self._booked: dict[PeriodStart, dict[str, Position]] = {}

    @property
    def orders(self) -> Mapping[str, OrderRecord]:
        """By id."""
        return self._orders

    @property
    def unsettled(self) -> Mapping[str, OrderRecord]:
        """The orders that are open, or whose fills have not all come."""
        return self._unsettled

    @property
    def fills(self) -> Mapping[str, Fill]:
        """Under `fill ID`, `undone ID` or `trade ID`."""
        return self._fills

    @property
    def manual_trades(self) -> Mapping[str, ManualTradeTerms]:
        """By id. Each also stands among the fills, once for each of its periods."""
        return self._manual_trades

    @property
    def booked(self) -> Mapping[PeriodStart, Mapping[str, Position]]:
        """By period and group, what came from no order of ours: manual trades, unknown fills and transfers."""
        return self._booked

    def awaits_answer(self) -> bool:
        """Whether the venue owes us one. A quote that it has accepted needs none until it is cancelled."""
        return any(not order.is_resting or order.asked or order.state == "sent" for order in self._unsettled.values())

    def in_period(self, period: PeriodStart) -> Iterable[OrderRecord]:
        return self._by_period.get(period, {}).values()

    def positions(self, period: PeriodStart) -> dict[str, Position]:
        """By commitment group."""
        positions = dict(self._booked.get(period, {}))
        for order in self.in_period(period):
            positions[order.trade.group] = _with_order(positions.get(order.trade.group, Position()), order)
        return positions

    # What we send

    def add(self, order: OrderRecord) -> None:
        self._store(order)

    def cancel(self, order_id: str, now: float) -> Cancel:
        """It withdraws an open order, and makes the venue repeat what became of a finished one."""
        order = self._orders[order_id]
        overdue_at = min(order.overdue_at, now + OVERDUE_SECONDS)
        self._store(replace(order, asked=True, ask_at=now + ANSWER_SECONDS, overdue_at=overdue_at))
        return Cancel(time=utc(now), order_id=order_id)

    def mark_cancel_sent(self, order_id: str) -> None:
        """For a cancel that is read back from the journal."""
        if order := self._orders.get(order_id):
            self._store(replace(order, asked=True))

    def ask_at_once(self) -> None:
        """Makes a cancel due for every unsettled order."""
        for order in list(self._unsettled.values()):
            self._store(replace(order, ask_at=0.0))

    def restart_timers(self, now: float) -> None:
        """As `ask_at_once`, and gives the venue its full time to answer."""
        for order in list(self._unsettled.values()):
            overdue_at = order.overdue_at if order.ending else now + OVERDUE_SECONDS
            self._store(replace(order, ask_at=now, overdue_at=overdue_at))

    def transfer(self, transfer: Transfer) -> None:
        self._book(transfer.period, transfer.group, transfer.kw, foreign_kw=0)

    # What the venue and the desk report

    def record(self, report: Execution, now: float) -> Booking:
        before = order = self._orders.get(report.order_id)
        booking = Booking(set())
        if report.state in ("fill", "fill_undone"):
            booking, order = self._book_fill(report, order)
        if order is None or before is None:
            return booking
        order = _after_report(order, report, now)
        self._store(order)
        has_left_flight = before.is_open != order.is_open and not order.trade.rests
        if before.filled_kw != order.filled_kw or has_left_flight:
            booking.periods.add(order.trade.period)
        # "Rejected" in answer to a question only says that the order never arrived.
        return booking._replace(
            is_rejection=before.is_open and order.state == "rejected" and not order.asked,
            is_acceptance=order.is_resting and report.state == "accepted",
        )

    def _book_fill(self, report: Execution, order: OrderRecord | None) -> tuple[Booking, OrderRecord | None]:
        """A fill that the venue undoes stays counted, with its opposite beside it, in whichever order they come."""
        assert report.start and report.price is not None
        period, kw = period_at(report.start), to_kw(report.mw or 0)
        is_ours = order is not None and (order.trade.period, order.trade.side) == (period, report.side)
        fill = Fill(period, kw if report.side == "sell" else -kw, report.price)
        booking, undone_key = self._count(f"fill {report.fill_id}", fill, is_ours), f"undone {report.fill_id}"
        if order and is_ours and booking.fill:
            order = replace(order, fills_kw=order.fills_kw + abs(kw))
        if report.state == "fill" or undone_key in self._fills:
            return booking, order
        opposite = self._fills[undone_key] = fill._replace(kw=-fill.kw)
        if order and is_ours:
            order = replace(order, undone_kw=order.undone_kw + kw)
        else:
            self._book(period, COMMON, opposite.kw, foreign_kw=opposite.kw)
        return Booking({period}, None if booking.fill else opposite, is_undone=True), order

    def _count(self, key: str, fill: Fill, is_ours: bool) -> Booking:
        """A fill counts once, however often it is told."""
        if key in self._fills:
            return Booking(set())
        self._fills[key] = fill
        if not is_ours:
            self._book(fill.period, COMMON, fill.kw, foreign_kw=fill.kw)
        return Booking({fill.period}, fill, is_foreign=not is_ours)

    def book_manual_trade(self, trade: ManualTrade, period_seconds: int) -> Booking:
        """It counts once, as it was first told."""
        if trade.id in self._manual_trades:
            return Booking(set())
        terms = self._manual_trades[trade.id] = ManualTradeTerms.of(trade, period_seconds)
        periods = trade.periods(period_seconds)
        for number, period in enumerate(periods, start=1):
            key = f"trade {trade.id}" if number == 1 else f"trade {trade.id} (period {number})"
            self._fills[key] = Fill(period, terms.kw, terms.price)
            self._book(period, COMMON, terms.kw, foreign_kw=terms.kw)
        return Booking(set(periods))

    # Time

    def close_endings(self, now: float) -> set[PeriodStart]:
        """Ends the orders whose wait for a late fill is over, and returns their periods."""
        due = [
            order for order in self._unsettled.values() if order.ending and order.is_open and order.overdue_at <= now
        ]
        for order in due:
            # It no longer counts as exposure, but is asked about until the venue has repeated its fills.
            self._store(replace(_moved(order, order.ending or order.state), overdue_at=now + REPEATED_FILLS_SECONDS))
        return {order.trade.period for order in due}

    def set_clock_back(self, clock: float) -> None:
        for order in list(self._orders.values()):
            self._store(replace(order, heard_at=min(order.heard_at, clock)))
        for order in list(self._unsettled.values()):
            self._store(replace(order, ask_at=0.0, overdue_at=min(order.overdue_at, clock + OVERDUE_SECONDS)))

    def forget_before(self, period: PeriodStart) -> None:
        """Drop what is long delivered, but for orders whose fate is still unknown."""
        for old in [known for known in self._by_period if known < period]:
            if not any(order.is_unsettled for order in self.in_period(old)):
                for order_id in self._by_period.pop(old):
                    del self._orders[order_id]
        self._fills = {
            key: fill for key, fill in self._fills.items() if fill.period >= period or fill.period in self._by_period
        }
        self._manual_trades = {name: terms for name, terms in self._manual_trades.items() if terms.end > period}
        self._booked = {known: groups for known, groups in self._booked.items() if known >= period}

    def restore(
        self,
        *,
        fills: dict[str, Fill],
        manual_trades: dict[str, ManualTradeTerms],
        booked: dict[PeriodStart, dict[str, Position]],
    ) -> None:
        """From a snapshot, before its orders are added."""
        self._fills, self._manual_trades, self._booked = fills, manual_trades, booked

    def _store(self, order: OrderRecord) -> None:
        self._orders[order.id] = self._by_period.setdefault(order.trade.period, {})[order.id] = order
        if order.is_unsettled:
            self._unsettled[order.id] = order
        else:
            self._unsettled.pop(order.id, None)

    def _book(self, period: PeriodStart, group: str, kw: int, *, foreign_kw: int) -> None:
        groups = self._booked.setdefault(period, {})
        old = groups.get(group, Position())
        groups[group] = Position(filled_kw=old.filled_kw + kw, foreign_kw=old.foreign_kw + foreign_kw)


def record_of(order: NewOrder, group: str, now: float) -> OrderRecord:
    """For an order that is sent now."""
    trade = OrderIntent(
        period=period_at(order.start),
        group=group,
        side=order.side,
        price=order.price,
        kw=to_kw(order.mw),
        closing_kw=to_kw(order.closes_mw),
        rests=order.kind == "limit",
    )
    ask_at = now + ANSWER_SECONDS
    return OrderRecord(
        id=order.id,
        trade=trade,
        ask_at=ask_at,
        overdue_at=ask_at + ANSWER_SECONDS,
        expires_at=order.expires.timestamp(),
        break_even=order.break_even,
    )


def _moved(order: OrderRecord, state: OrderState) -> OrderRecord:
    return replace(order, state=state) if state in NEXT_STATES.get(order.state, ()) else order


def _after_report(order: OrderRecord, report: Execution, now: float) -> OrderRecord:
    heard_at = max(order.heard_at, min(report.time.timestamp(), now + LATE_FILL_SECONDS))
    order = replace(order, heard_at=heard_at, reported_kw=max(order.reported_kw, to_kw(report.filled_mw or 0)))
    if order.filled_kw >= order.trade.kw:
        order = _moved(order, "filled")
    if report.state in ("cancelled", "expired") and report.filled_mw is None and order.is_open and not order.ending:
        # Asking again makes the venue repeat the fills, which settles it sooner than the wait does.
        order = replace(order, ending=report.state, ask_at=0.0, overdue_at=now + LATE_FILL_SECONDS)
    elif report.state != "fill" and report.state != "fill_undone":
        order = _moved(order, report.state)
    reports_an_end = report.state in ("cancelled", "expired", "rejected")
    if order.ending and (order.state == "filled" or (not order.is_open and reports_an_end)):
        order = replace(order, ending=None)
    if order.is_resting and not (order.asked or order.ending) and order.ask_at:
        # The venue has it, so nothing more is due until it expires.
        order = replace(order, ask_at=order.expires_at + LATE_FILL_SECONDS, overdue_at=inf)
    return order


def _with_order(position: Position, order: OrderRecord) -> Position:
    trade, filled_kw = order.trade, order.filled_kw - order.undone_kw
    in_flight_kw = order.remaining.kw if order.is_open and not trade.rests else 0
    sign, selling_kw, buying_kw = (1, in_flight_kw, 0) if trade.side == "sell" else (-1, 0, in_flight_kw)
    return Position(
        filled_kw=position.filled_kw + sign * filled_kw,
        selling_kw=position.selling_kw + selling_kw,
        buying_kw=position.buying_kw + buying_kw,
        closing_kw=position.closing_kw + sign * min(trade.closing_kw, filled_kw + in_flight_kw),
        closed_kw=position.closed_kw + sign * min(trade.closing_kw, filled_kw),
        foreign_kw=position.foreign_kw,
    )
