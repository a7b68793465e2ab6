"""Holds a hand trade that is too large or fits no whole periods, and tells of an id that is used twice."""

from collections.abc import Iterator

from headrace.agent.domain.errors import quote
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import HandTrade
from headrace.agent.domain.periods import local
from headrace.agent.engine.alarms import RaiseAlarm
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus, Unconfirmed
from headrace.agent.engine.orders.blotter import HandTradeTerms

WAY_ON = "A resume confirms it, and a corrected trade with the same id replaces it"
WAY_ON_UNFIT = "Send it again with the same id, for whole periods"


class HandTradeScreen:
    def __init__(self, updater: StateUpdater, status: InputStatus, alarm: RaiseAlarm) -> None:
        self._updater, self._status, self._alarm = updater, status, alarm
        self._portfolio = updater.state.portfolio
        self._conflicts: set[tuple[str, HandTradeTerms]] = set()

    def take(self, trade: HandTrade, since: float) -> None:
        terms, held = self._terms(trade), self._status.held_trades.get(trade.id)
        booked = self._updater.blotter.hand_trades.get(trade.id)
        fault = self._fault(trade)
        if terms == booked or (held and (terms, fault) == (self._terms(held.message), self._fault(held.message))):
            return
        if booked:
            self._conflict(trade, booked, "To correct it, send the difference under a new id")
        elif held and min(trade.time.timestamp(), since) < held.since:
            self._conflict(trade, self._terms(held.message), "That one is newer, and still held")
        else:
            self._release(trade.id)
            if fault:
                self._hold(trade, since, f"{self._describe(terms)} cannot be booked, as {fault}")
            elif trade.mw > (size_mw := sum(self._portfolio.capacity_mw.values())):
                self._hold(trade, since, f"{self._describe(terms)} is beyond the portfolio's {size_mw:g} MW")
            else:
                self._updater.record(trade)

    def _hold(self, trade: HandTrade, since: float, cause: str) -> None:
        terms = self._terms(trade)
        self._status.held_trades[trade.id] = Unconfirmed(trade, since, cause)
        self._status.dispute(f"trade/{trade.id}", terms.start, terms.end)
        self._tell(trade, cause)

    def _tell(self, trade: HandTrade, cause: str) -> None:
        text = f"trade {trade.id}: {cause}. It is held, and its periods closed. {self._way_on(trade)}"
        self._alarm("set_aside", text)

    def _fault(self, trade: HandTrade) -> str | None:
        return trade.length_fault(self._portfolio.market.period_seconds)

    def _way_on(self, trade: HandTrade) -> str:
        return WAY_ON_UNFIT if self._fault(trade) else WAY_ON

    def confirm(self, time: float) -> None:
        for held in [held for held in self._status.held_trades.values() if held.since <= time]:
            if self._fault(held.message):
                # A resume does not say what its length is.
                self._tell(held.message, held.cause)
            else:
                self._release(held.message.id)
                self._updater.record(held.message)

    def forget_before(self, time: float) -> None:
        self._conflicts = {(name, terms) for name, terms in self._conflicts if terms.end > time}
        for name in [name for name, held in self._status.held_trades.items() if self._terms(held.message).end <= time]:
            self._release(name)

    def concerns(self) -> Iterator[str]:
        for name, held in self._status.held_trades.items():
            yield f"The hand trade {quote(name)} is held: {held.cause}. {self._way_on(held.message)}"

    def _release(self, trade_id: str) -> None:
        if self._status.held_trades.pop(trade_id, None):
            self._status.disputed = [old for old in self._status.disputed if old.asset != f"trade/{trade_id}"]

    def _conflict(self, trade: HandTrade, known: HandTradeTerms, advice: str) -> None:
        if (conflict := (trade.id, self._terms(trade))) not in self._conflicts:
            self._conflicts.add(conflict)
            text = f"{self._describe(conflict[1])} is not counted, as this id stands for {self._describe(known)}"
            self._alarm("trade_conflict", f"trade {trade.id}: {text}. {advice}")

    def _terms(self, trade: HandTrade) -> HandTradeTerms:
        return HandTradeTerms.of(trade, self._portfolio.market.period_seconds)

    def _describe(self, terms: HandTradeTerms) -> str:
        start, end = (local(time, self._portfolio.timezone) for time in (terms.start, terms.end))
        side = "sell" if terms.kw > 0 else "buy"
        return f"{side} {to_mw(abs(terms.kw)):g} MW at {terms.price:.2f} from {start} to {end}"
