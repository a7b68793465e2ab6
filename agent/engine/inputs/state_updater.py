"""Applies messages, orders and the passing of time to the state, and counts each change as a revision."""

from bisect import insort
from collections.abc import Iterable, Sequence
from math import inf

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.messages import (
    Availability,
    Book,
    Commitment,
    Execution,
    Forecast,
    Lock,
    ManualTrade,
    Message,
    Scada,
)
from headrace.agent.domain.periods import DAY, PeriodStart, period_at
from headrace.agent.domain.plan import OrderIntent, Transfer
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.revisions import RevisionCounter, StatePart
from headrace.agent.domain.series import Derating, Series, Stamped
from headrace.agent.domain.series_kinds import SeriesKind, SeriesSource
from headrace.agent.domain.state import COMMON, LEARNING_DAYS, State
from headrace.agent.engine.inputs.duplicates import DuplicateFilter
from headrace.agent.engine.inputs.forecast_swings import SwingTracker
from headrace.agent.engine.inputs.scada import ReadingRecorder
from headrace.agent.engine.inputs.sent_series import SentSeries, destination_of, write_sent_series
from headrace.agent.engine.orders.blotter import Blotter, Booking
from headrace.agent.engine.orders.books import OpenBooks
from headrace.agent.engine.orders.order_record import OrderRecord
from headrace.agent.engine.series_store import SeriesStore

KEEP_SECONDS = 3 * DAY
"""How long a delivered period is remembered."""
LEARNED_FROM = frozenset(
    {
        SeriesKind.SPOT,
        SeriesKind.BOOK_MID,
        SeriesKind.SETTLED_IMBALANCE_SHORT,
        SeriesKind.SETTLED_IMBALANCE_LONG,
        SeriesKind.COMMITMENT,
        SeriesKind.FARM_FORECAST,
        SeriesKind.MEAN_POWER,
        SeriesKind.CURTAILED,
        SeriesKind.SETTLED_PRODUCTION,
    }
)
"""These series of prices and of farms are remembered for `LEARNING_DAYS`."""
JUST_AFTER_SECONDS = 1e-3
"""On the stroke of its start, a period has not begun yet."""


class StateUpdater:
    """The one writer of the state's revisions, and so of all that has one."""

    def __init__(self, portfolio: Portfolio, *, pure: bool = False) -> None:
        """With `pure`, books never go stale and may be traded up to the gate itself."""
        self._market, self._revisions = portfolio.market, RevisionCounter()
        self.series = SeriesStore(portfolio.market.period_seconds)
        self.state = State(portfolio, is_pure=pure, revisions=self._revisions, series=self.series.view)
        self.blotter = Blotter()
        self.forgotten_before = 0
        """Nothing is known any longer of the periods before this."""
        self.books = OpenBooks(self.state, self.blotter, self.series.writer(SeriesSource.BOOKS))
        self._sent = self.series.writer(SeriesSource.MESSAGES)
        self._readings = ReadingRecorder(self.state, self.series.writer(SeriesSource.SCADA))
        self._swings = SwingTracker(self.state, self.series.writer(SeriesSource.FORECAST_SWINGS))
        self._next_swing_end = 0.0
        self._duplicates = DuplicateFilter()

    # Messages

    def take(self, message: Message) -> bool:
        """Says whether the message was news."""
        if isinstance(message, Execution | ManualTrade):
            return bool(self.record(message).periods)
        changed_part = self._apply(message) if self._duplicates.admits(message) else None
        if changed_part is None:
            return False
        self._revisions.count(changed_part)
        return True

    def _apply(self, message: Message) -> StatePart | None:
        """Returns the part of the state that has changed."""
        if isinstance(message, Book):
            return StatePart.BOOKS if self._apply_book(message) else None
        if isinstance(message, Scada):
            return StatePart.READINGS if message.is_usable and self._readings.record(message) else None
        if isinstance(message, Availability | Lock):
            return StatePart.AVAILABILITY if self._apply_limit(message) else None
        if isinstance(message, SentSeries):
            return self._apply_series(message)
        return None

    def _apply_book(self, book: Book) -> bool:
        is_news = self.books.update(book)
        if is_news and self.state.order_caps:
            self.state.order_caps.pop(period_at(book.start), None)
        return is_news

    def _apply_limit(self, message: Availability | Lock) -> bool:
        time, start, end = (moment.timestamp() for moment in (message.time, message.start, message.end))
        if isinstance(message, Availability):
            outage = Derating(time, start, end, message.max_mw, message.published)
            return _add_span(self.state.deratings.setdefault(message.asset, []), outage)
        locked_mw = (message.mw or 0.0) if message.locked else inf
        lock = Derating(time, start, end, locked_mw)
        return _add_span(self.state.locks.setdefault(message.asset or COMMON, []), lock)

    def _apply_series(self, message: SentSeries) -> StatePart | None:
        state, is_news = self.state, write_sent_series(self._sent, message)
        follows_swings = state.portfolio.trading.band_share and not state.is_pure
        if isinstance(message, Commitment):
            self._note_committed(state.get(SeriesKind.COMMITMENT, message.asset))
        elif is_news and follows_swings and isinstance(message, Forecast) and message.is_farm_output:
            self._swings.note_forecast(message.asset or "", message.time.timestamp())
            self._end_swings()
        return destination_of(message).part if is_news else None

    def _note_committed(self, commitment: Series) -> None:
        self.state.committed.update(period for period in commitment.values if period >= self.state.now - KEEP_SECONDS)

    def assume_inflow(self, reservoir: str, periods: range, m3s: Sequence[float]) -> None:
        """Only where no message gives one: it is stamped 0, so any forecast is newer."""
        if self._sent.series(SeriesKind.INFLOW, reservoir).update(0, periods.start, periods.step, m3s):
            self._revisions.count(StatePart.INFLOWS)

    def confirm_gauge(self, reading: Scada) -> None:
        """Before the reading itself is taken."""
        self._readings.confirm_gauge(reading)

    def note_screening(self) -> None:
        self._revisions.count(StatePart.SCREENING)

    # Orders and fills

    def record(self, message: Execution | ManualTrade) -> Booking:
        if isinstance(message, Execution):
            booking = self.blotter.record(message, self.state.now)
        elif fault := message.length_fault(self._market.period_seconds):
            raise BadInput(f"the manual trade {quote(message.id)} cannot be booked: {fault}")
        else:
            booking = self.blotter.book_manual_trade(message, self._market.period_seconds)
        self.update_positions(booking.periods)
        return booking

    def add_orders(self, orders: Sequence[OrderRecord]) -> None:
        for order in orders:
            self.blotter.add(order)
        self.update_positions({order.trade.period for order in orders if order.filled_kw or not order.trade.rests})

    def transfer(self, transfer: Transfer) -> None:
        self.blotter.transfer(transfer)
        self.update_positions([transfer.period])

    def update_positions(self, periods: Iterable[PeriodStart]) -> None:
        """From the blotter. Our own orders also come off the book."""
        for period in periods:
            self.state.positions[period] = self.blotter.positions(period)
            self.books.publish(period)
            self._revisions.count(StatePart.POSITIONS, StatePart.BOOKS)

    # What may be traded

    def cap_orders(self, allowed: Sequence[OrderIntent]) -> None:
        """Until its next book, a period's plan takes no more than this at that price, and nothing at a worse one."""
        for trade in allowed:
            self.state.order_caps.setdefault(trade.period, []).append(trade)
        self._revisions.count(StatePart.ORDER_CAPS)

    def close_periods(self, closed: frozenset[PeriodStart]) -> None:
        """These and no others."""
        if closed != self.state.closed:
            self.state.closed = closed
            self._revisions.count(StatePart.CLOSED_PERIODS)

    def hold_assets(self, held: HeldAssets) -> None:
        """These and no others."""
        if held != self.state.held:
            self.state.held = held
            self._revisions.count(StatePart.HELD_ASSETS)

    def drop_books(self) -> None:
        self.books.expire_all()
        self._close_expired_books()

    def _close_expired_books(self) -> list[PeriodStart]:
        state = self.state
        if closed := self.books.close_expired():
            self._revisions.count(StatePart.BOOKS)
        if state.order_caps:
            state.order_caps = {period: caps for period, caps in state.order_caps.items() if period in state.books}
        return closed

    # Time

    def advance(self, now: float, heard_at: float = inf) -> list[PeriodStart]:
        """Time never runs backwards here, so a clock that is set back cannot reopen a gate.

        The clock may be wrong. So neither a leap, nor time far beyond `heard_at`, the newest message's, ages anything.
        Returns the periods whose books went stale while their gate was open.
        """
        state, before = self.state, self.state.now
        if now <= before:
            return []
        next_period_before = state.next_period()
        state.now, state.began = now, state.began or now
        if state.next_period() != next_period_before:
            self._revisions.count(StatePart.CLOCK)
        self.update_positions(self.blotter.close_endings(now))
        if now >= self._next_swing_end:
            self._end_swings()
        stale = [period for period in self._close_expired_books() if self.books.order_deadlines[period] > now]
        is_new_day = now // DAY != before // DAY
        if before and is_new_day:
            self._forget(int(min(now, before + DAY, heard_at + DAY)))
        return stale

    def next_change(self) -> float:
        """When time alone next changes the state."""
        period_begins = self.state.next_period() + JUST_AFTER_SECONDS
        return min(period_begins, self.books.next_expiry(), self._next_swing_end or inf)

    def set_clock_back(self, clock: float) -> None:
        """What was stamped later counts as stamped now, so that it cannot outrank the messages to come."""
        state = self.state
        state.now, state.began = clock, min(state.began, clock)
        self._revisions.count(*StatePart)
        self.drop_books()
        self.books.forget_before(inf)
        self.series.set_clock_back(clock)
        for (kind, _), series in state.series.items():
            if kind is SeriesKind.COMMITMENT:
                # One that came meanwhile may have seemed to be for days long past.
                self._note_committed(series)
        for readings in (state.volumes, state.powers):
            readings.update({name: old._replace(time=min(old.time, clock)) for name, old in readings.items()})
        for spans in (*state.deratings.values(), *state.locks.values()):
            spans[:] = [span._replace(time=min(span.time, clock)) for span in spans]
        self.blotter.set_clock_back(clock)

    def _end_swings(self) -> None:
        any_ended, self._next_swing_end = self._swings.end_lasting()
        if any_ended:
            self._revisions.count(StatePart.FORECAST_SWINGS)

    def _forget(self, now: int) -> None:
        state, oldest_kept = self.state, now - KEEP_SECONDS
        self.forgotten_before = max(self.forgotten_before, oldest_kept)
        for period in sorted(old for old in state.advice if old < oldest_kept):
            # With no readings, the advised volumes are all that is known of the reservoirs.
            end = period + self._market.period_seconds
            for name, mm3 in zip(state.portfolio.reservoirs, state.advice.pop(period).volume_mm3, strict=True):
                if name not in state.volumes or state.volumes[name].time < end:
                    state.volumes[name] = Stamped(end, float(mm3))
        for kind, asset in state.series:
            is_learned_from = kind in LEARNED_FROM and (not asset or asset in state.portfolio.farms)
            self.series.forget_before((kind, asset), now - LEARNING_DAYS * DAY if is_learned_from else oldest_kept)
        state.committed = {period for period in state.committed if period >= oldest_kept}
        state.positions = {period: groups for period, groups in state.positions.items() if period >= oldest_kept}
        for limits in (state.deratings, state.locks):
            limits.update({name: [span for span in spans if span.end > oldest_kept] for name, spans in limits.items()})
        self.books.forget_before(now)
        self.blotter.forget_before(oldest_kept)


def _add_span(known: list[Derating], new: Derating) -> bool:
    """Says whether it was news. Spans that a newer one covers are dropped, so that repeats do not pile up."""
    if any(old == new or (old.time > new.time and _covers(old, new)) for old in known):
        return False
    known[:] = [old for old in known if not (old.time <= new.time and _covers(new, old))]
    insort(known, new, key=lambda span: span.time)
    return True


def _covers(outer: Derating, inner: Derating) -> bool:
    return outer.start <= inner.start and inner.end <= outer.end
