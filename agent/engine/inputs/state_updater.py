"""Folds messages and the passing of time into the state."""

import marshal
from bisect import insort
from collections.abc import Iterable, Sequence
from math import inf

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.messages import (
    Activation,
    Availability,
    Book,
    Commitment,
    Execution,
    Forecast,
    HandTrade,
    Lock,
    Message,
    Reserve,
    Scada,
    Settlement,
)
from headrace.agent.domain.periods import DAY, PeriodStart, period_at
from headrace.agent.domain.plan import Transfer
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Derating, Series, Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON, LEARNING_DAYS, State
from headrace.agent.domain.water_values import water_value_series
from headrace.agent.engine.inputs.forecast_swings import end_lasting_swings, note_swings
from headrace.agent.engine.inputs.scada import fold_reading
from headrace.agent.engine.orders.blotter import Blotter, Booking, OrderRecord
from headrace.agent.engine.orders.books import Books

KEEP_SECONDS = 3 * DAY
RECENT_MESSAGES = 20_000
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


class StateUpdater:
    def __init__(self, portfolio: Portfolio, *, pure: bool = False) -> None:
        """With `pure`, books never go stale and may be traded up to the gate itself."""
        self.state = State(portfolio, is_pure=pure)
        self.blotter = Blotter()
        life, margin = (inf, 0) if pure else (portfolio.limits.book_life_seconds, portfolio.limits.gate_margin_seconds)
        self.books = Books(self.state, self.blotter, life, margin)
        self.forgotten_before = 0
        """Nothing is known any longer of the periods before this."""
        self._market = portfolio.market
        self._swings_due = 0.0
        self._recent: dict[int, None] = {}

    def take(self, message: Message) -> bool:
        """Says whether the message was news."""
        if isinstance(message, Execution | HandTrade):
            return bool(self.record(message).periods)
        # Of two messages with one time the later wins, so a duplicate of the first must be known for what it is.
        if (mark := _fingerprint(message)) in self._recent:
            return False
        self._recent[mark] = None
        if len(self._recent) > 2 * RECENT_MESSAGES:
            self._recent = dict.fromkeys(list(self._recent)[RECENT_MESSAGES:])
        news = self._fold(message, message.time.timestamp())
        self.state.revision += news
        self.state.book_revision += news and isinstance(message, Book)
        return news

    def record(self, message: Execution | HandTrade) -> Booking:
        if isinstance(message, Execution):
            recorded = self.blotter.record(message, self.state.now)
        elif fault := message.length_fault(self._market.period_seconds):
            raise BadInput(f"the hand trade {quote(message.id)} cannot be booked: {fault}")
        else:
            recorded = self.blotter.book_hand_trade(message, self._market.period_seconds)
        self.reposition(recorded.periods)
        return recorded

    def _fold(self, message: Message, time: float) -> bool:
        match message:
            case Book():
                return self.books.hear(message)
            case Commitment() | Forecast() | Settlement() | Reserve() | Activation():
                return self._fold_series(message, time)
            case Scada():
                return message.is_usable and fold_reading(self.state, message, time)
            case Availability():
                span = Derating(
                    time, message.start.timestamp(), message.end.timestamp(), message.max_mw, message.published
                )
                return _fold_span(self.state.deratings.setdefault(message.asset, []), span)
            case Lock():
                mw = (message.mw or 0.0) if message.locked else inf
                span = Derating(time, message.start.timestamp(), message.end.timestamp(), mw)
                return _fold_span(self.state.locks.setdefault(message.asset or COMMON, []), span)
        return False

    def _fold_series(self, message: Commitment | Forecast | Settlement | Reserve | Activation, time: float) -> bool:
        step = message.step(self._market.period_seconds)
        if isinstance(message, Commitment):
            series = self.state.get(SeriesKind.COMMITMENT, message.asset)
            news = series.update(time, period_at(message.start), step, message.mw)
            self.note_committed(series)
            return news
        if isinstance(message, Reserve | Activation):
            series = self.state.get(SeriesKind(message.type), message.product)
            return series.update(time, period_at(message.start), step, message.mw)
        if isinstance(message, Forecast) and message.is_water_value:
            return self._fold_water_value(message, time, step)
        kind = _series_kind(message)
        asset = "" if message.kind.startswith(("spot", "imbalance")) else message.asset or ""
        news = self.state.get(kind, asset).update(time, period_at(message.start), step, message.values)
        if (
            news
            and kind is SeriesKind.FARM_FORECAST
            and self.state.portfolio.trading.band_share
            and not self.state.is_pure
        ):
            note_swings(self.state, asset, time)
            self._end_swings()
        return news

    def note_committed(self, commitment: Series) -> None:
        self.state.committed.update(p for p in commitment.values if p >= self.state.now - KEEP_SECONDS)

    def _fold_water_value(self, message: Forecast, time: float, step: int) -> bool:
        """The newest wins, whichever unit each is in."""
        per_mwh, name = message.unit == "eur_mwh", message.asset or ""
        own_key = water_value_series(message.kind, is_per_mwh=per_mwh), name
        other_key = water_value_series(message.kind, is_per_mwh=not per_mwh), name
        own, other = self.state.get(*own_key), self.state.series.get(other_key)
        news = own.update(time, period_at(message.start), step, message.values)
        if other and (both := own.values.keys() & other.values.keys()):
            newer = {period for period in both if own.times[period] >= other.times[period]}
            self.state.series |= {own_key: _without(own, both - newer), other_key: _without(other, newer)}
        return news

    def place(self, tickets: Sequence[OrderRecord]) -> None:
        for ticket in tickets:
            self.blotter.open(ticket)
        self.reposition({ticket.trade.period for ticket in tickets if ticket.filled_kw or not ticket.trade.rests})

    def transfer(self, transfer: Transfer) -> None:
        self.blotter.transfer(transfer)
        self.reposition([transfer.period])

    def reposition(self, periods: Iterable[PeriodStart]) -> None:
        for period in periods:
            self.state.positions[period] = self.blotter.positions(period)
            self.books.show(period)
            self.state.revision += 1

    def advance(self, now: float, heard_at: float = inf) -> list[PeriodStart]:
        """Time never runs backwards here, so a clock that is set back cannot reopen a gate.

        The clock may be wrong. So neither a leap, nor time far beyond `heard_at`, the newest message's, ages anything.
        Returns the periods whose books went stale.
        """
        state, before, step = self.state, self.state.now, self._market.period_seconds
        if now <= before:
            return []
        state.now, state.began = now, state.began or now
        state.revision += -now // step != -before // step
        self.reposition(self.blotter.close_endings(now))
        if now >= self._swings_due:
            self._end_swings()
        stale = self.books.close_due()
        if before and now // DAY != before // DAY:
            self._forget(int(min(now, before + DAY, heard_at + DAY)))
        return stale

    def next_change(self) -> float:
        """When time alone next changes the state."""
        step = self._market.period_seconds
        return min(-(-self.state.now // step) * step + 1e-3, self.books.next_closing(), self._swings_due or inf)

    def _end_swings(self) -> None:
        ended, self._swings_due = end_lasting_swings(self.state)
        self.state.revision += ended

    def _forget(self, now: int) -> None:
        state, edge = self.state, now - KEEP_SECONDS
        self.forgotten_before = max(self.forgotten_before, edge)
        for period in sorted(p for p in state.advice if p < edge):
            # With no readings, the advised volumes are all that is known of the reservoirs.
            end = period + self._market.period_seconds
            for name, mm3 in zip(state.portfolio.reservoirs, state.advice.pop(period).volume_mm3, strict=True):
                if name not in state.volumes or state.volumes[name].time < end:
                    state.volumes[name] = Stamped(end, float(mm3))
        for (kind, asset), series in state.series.items():
            teaches = kind in LEARNED_FROM and (not asset or asset in state.portfolio.farms)
            series.forget_before(now - LEARNING_DAYS * DAY if teaches else edge)
        state.committed = {period for period in state.committed if period >= edge}
        state.positions = {period: groups for period, groups in state.positions.items() if period >= edge}
        for spans in (state.deratings, state.locks):
            spans.update({name: [span for span in known if span.end > edge] for name, known in spans.items()})
        self.books.forget_before(now)
        self.blotter.forget_before(edge)


def _series_kind(message: Forecast | Settlement) -> SeriesKind:
    if isinstance(message, Settlement):
        return SeriesKind(f"settled_{message.kind}")
    return SeriesKind.FARM_FORECAST if message.is_farm_output else SeriesKind(message.kind)


def _fingerprint(message: Message) -> int:
    """Of bytes, since numbers' own hashes collide: −1.0 and −2.0 have the same."""
    if isinstance(message, Book):
        # A quarter of the cost of JSON. Format 2 is the last that writes equal values in one way only.
        levels = marshal.dumps((message.bids, message.asks), 2)
        return hash((message.time, message.start, message.state, message.gate_closure, levels))
    return hash(message.model_dump_json())


def _without(series: Series, periods: set[PeriodStart]) -> Series:
    return Series(
        series.period_seconds,
        {p: value for p, value in series.values.items() if p not in periods},
        {p: time for p, time in series.times.items() if p not in periods},
        {p: slots for p, slots in series.slots.items() if p not in periods},
    )


def _fold_span(known: list[Derating], new: Derating) -> bool:
    """Spans that a newer one covers are dropped, so that a feed which repeats itself does not pile them up."""
    if any(old == new or (old.time > new.time and old.start <= new.start and new.end <= old.end) for old in known):
        return False
    known[:] = [old for old in known if not (old.time <= new.time and new.start <= old.start and old.end <= new.end)]
    insort(known, new, key=lambda span: span.time)
    return True
