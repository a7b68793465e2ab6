"""Holds a manual trade that is too large or does not cover whole periods, and reports an id that is used twice."""

from collections.abc import Iterator

from headrace.agent.domain.errors import quote
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.messages import ManualTrade
from headrace.agent.domain.periods import local
from headrace.agent.engine.alarms import RaiseAlarm
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus, Unconfirmed
from headrace.agent.engine.orders.blotter import ManualTradeTerms

REMEDY = "A resume confirms it, and a corrected trade with the same id replaces it"
REMEDY_FOR_LENGTH = "Send it again with the same id, for whole periods"


class ManualTradeScreen:
    def __init__(self, updater: StateUpdater, status: InputStatus, alarm: RaiseAlarm) -> None:
        self._updater, self._status, self._alarm = updater, status, alarm
        self._portfolio = updater.state.portfolio
        self._reported_conflicts: set[tuple[str, ManualTradeTerms]] = set()

    def take(self, trade: ManualTrade, since: float) -> None:
        """Books the trade or holds it. Only a resume from `since` on can confirm a trade that is held."""
        terms, held = self._terms(trade), self._status.held_trades.get(trade.id)
        booked = self._updater.blotter.manual_trades.get(trade.id)
        fault = self._length_fault(trade)
        repeats_held = held and (terms, fault) == (self._terms(held.message), self._length_fault(held.message))
        if terms == booked or repeats_held:
            return
        if booked:
            self._raise_conflict_alarm(trade, booked, "To correct it, send the difference under a new id")
        elif held and min(trade.time.timestamp(), since) < held.since:
            self._raise_conflict_alarm(trade, self._terms(held.message), "That trade is newer, and is still held")
        else:
            self._release(trade.id)
            if fault:
                self._hold(trade, since, f"{self._describe(terms)} cannot be booked, as {fault}")
            elif trade.mw > (capacity_mw := sum(self._portfolio.capacity_mw.values())):
                self._hold(trade, since, f"{self._describe(terms)} is beyond the portfolio's {capacity_mw:g} MW")
            else:
                self._updater.record(trade)

    def _hold(self, trade: ManualTrade, since: float, cause: str) -> None:
        terms = self._terms(trade)
        self._status.held_trades[trade.id] = Unconfirmed(trade, since, cause)
        self._status.dispute(f"trade/{trade.id}", terms.start, terms.end)
        self._raise_held_alarm(trade, cause)

    def _raise_held_alarm(self, trade: ManualTrade, cause: str) -> None:
        text = f"trade {trade.id}: {cause}. It is held, and its periods are not traded. {self._remedy(trade)}"
        self._alarm("set_aside", text)

    def _length_fault(self, trade: ManualTrade) -> str | None:
        return trade.length_fault(self._portfolio.market.period_seconds)

    def _remedy(self, trade: ManualTrade) -> str:
        return REMEDY_FOR_LENGTH if self._length_fault(trade) else REMEDY

    def confirm(self, time: float) -> None:
        """Books the held trades that a resume at this time confirms."""
        for held in [held for held in self._status.held_trades.values() if held.since <= time]:
            if self._length_fault(held.message):
                # A resume cannot say which periods the trade covers.
                self._raise_held_alarm(held.message, held.cause)
            else:
                self._release(held.message.id)
                self._updater.record(held.message)

    def forget_before(self, time: float) -> None:
        self._reported_conflicts = {(name, terms) for name, terms in self._reported_conflicts if terms.end > time}
        for name in [name for name, held in self._status.held_trades.items() if self._terms(held.message).end <= time]:
            self._release(name)

    def concerns(self) -> Iterator[str]:
        for name, held in self._status.held_trades.items():
            yield f"The manual trade {quote(name)} is held: {held.cause}. {self._remedy(held.message)}"

    def _release(self, trade_id: str) -> None:
        if self._status.held_trades.pop(trade_id, None):
            self._status.disputed = [old for old in self._status.disputed if old.asset != f"trade/{trade_id}"]

    def _raise_conflict_alarm(self, trade: ManualTrade, known: ManualTradeTerms, remedy: str) -> None:
        if (conflict := (trade.id, self._terms(trade))) not in self._reported_conflicts:
            self._reported_conflicts.add(conflict)
            text = f"{self._describe(conflict[1])} is not counted, as this id stands for {self._describe(known)}"
            self._alarm("trade_conflict", f"trade {trade.id}: {text}. {remedy}")

    def _terms(self, trade: ManualTrade) -> ManualTradeTerms:
        return ManualTradeTerms.of(trade, self._portfolio.market.period_seconds)

    def _describe(self, terms: ManualTradeTerms) -> str:
        start, end = (local(time, self._portfolio.timezone) for time in (terms.start, terms.end))
        side = "sell" if terms.kw > 0 else "buy"
        return f"{side} {to_mw(abs(terms.kw)):g} MW at {terms.price:.2f} from {start} to {end}"
