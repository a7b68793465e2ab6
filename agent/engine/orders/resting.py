"""Our resting orders: which to pull, and which may be placed."""

from collections.abc import Callable, Sequence

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Quote
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.orders.blotter import OrderRecord
from headrace.agent.engine.orders.supervisor import cancel


class Resting:
    """Writes `state.resting`. An order may fill until the venue has ended it, so nothing takes its place before."""

    def __init__(self, updater: StateUpdater) -> None:
        self._state, self._unsettled = updater.state, updater.blotter.unsettled
        self._unplaced: list[Quote] = []
        self._awaited: list[OrderRecord] = []

    def _pull(self, unwanted: Callable[[OrderRecord], bool]) -> list[Cancel]:
        standing = [ticket for ticket in self._unsettled.values() if ticket.is_resting and not ticket.asked]
        cancels = [cancel(ticket, self._state.now) for ticket in standing if unwanted(ticket)]
        self._state.resting = tuple(ticket.remaining for ticket in standing if not ticket.asked)
        return cancels

    def _is_open(self, period: PeriodStart) -> bool:
        return period in self._state.books and period not in self._state.closed

    def review(self) -> list[Cancel]:
        """Nothing rests where nothing may be traded."""
        return self._pull(lambda ticket: not self._is_open(ticket.trade.period))

    def make_way(self, trades: Sequence[OrderIntent], everywhere: bool) -> list[Cancel] | None:
        """The cancels that must be answered before these trades go out. None if nothing is in their way."""
        periods, self._unplaced = {trade.period for trade in trades}, []
        resting = [ticket for ticket in self._unsettled.values() if ticket.is_resting]
        self._awaited = [ticket for ticket in resting if everywhere or ticket.trade.period in periods]
        return self._pull(self._awaited.__contains__) if self._awaited else None

    def has_made_way(self) -> bool:
        """True once, when those cancels have been answered."""
        done = bool(self._awaited) and not any(ticket.is_open for ticket in self._awaited)
        self._awaited = [] if done else self._awaited
        return done

    def want(self, quotes: Sequence[Quote]) -> list[Cancel]:
        """These and no others are to rest."""
        self._unplaced = list(quotes)

        def is_unwanted(ticket: OrderRecord) -> bool:
            same = [quote for quote in self._unplaced if quote.trade == ticket.remaining]
            if same:
                self._unplaced.remove(same[0])
            return not same

        return self._pull(is_unwanted)

    def due(self) -> list[Quote]:
        """Each is handed out once. A set is deliverable only as a whole, so all wait for the old ones to end."""
        if self._awaited or any(ticket.is_resting and ticket.asked for ticket in self._unsettled.values()):
            return []
        due, self._unplaced = self._unplaced, []
        return [quote for quote in due if self._is_open(quote.trade.period)]
