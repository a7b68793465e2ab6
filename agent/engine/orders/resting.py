"""Our resting orders: which to cancel, and which may be placed."""

from collections.abc import Callable, Sequence

from headrace.agent.domain.commands import Cancel
from headrace.agent.domain.plan import OrderIntent, Quote
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Blotter
from headrace.agent.engine.orders.order_record import OrderRecord


class RestingOrders:
    """Writes `state.resting`. An order may fill until the venue has ended it, so nothing takes its place before."""

    def __init__(self, state: State, blotter: Blotter) -> None:
        self._state, self._blotter = state, blotter
        self._unplaced: list[Quote] = []
        self._blocking: set[str] = set()
        """The ids of the orders that must end before waiting trades go out."""

    def cancel_in_closed_periods(self) -> list[Cancel]:
        return self._cancel(lambda order: not self._state.is_open(order.trade.period))

    def cancel_blocking(self, trades: Sequence[OrderIntent], *, in_all_periods: bool) -> list[Cancel] | None:
        """The cancels that must be answered before these trades go out. None if no order blocks them."""
        periods, self._unplaced = {trade.period for trade in trades}, []
        self._blocking = {order.id for order in self._resting() if in_all_periods or order.trade.period in periods}
        return self._cancel(lambda order: order.id in self._blocking) if self._blocking else None

    def has_unblocked(self) -> bool:
        """True once, when those cancels have been answered."""
        if not self._blocking or any(order.id in self._blocking for order in self._resting()):
            return False
        self._blocking = set()
        return True

    def replace_with(self, quotes: Sequence[Quote]) -> list[Cancel]:
        """These and no others are to rest."""
        self._unplaced = list(quotes)

        def is_unwanted(order: OrderRecord) -> bool:
            same = [quote for quote in self._unplaced if quote.trade == order.remaining]
            if same:
                self._unplaced.remove(same[0])
            return not same

        return self._cancel(is_unwanted)

    def take_due(self) -> list[Quote]:
        """Each is handed out once. A set is deliverable only as a whole, so all wait for the old ones to end."""
        if self._blocking or any(order.asked for order in self._resting()):
            return []
        due, self._unplaced = self._unplaced, []
        return [quote for quote in due if self._state.is_open(quote.trade.period)]

    def _resting(self) -> list[OrderRecord]:
        return [order for order in self._blotter.unsettled.values() if order.is_resting]

    def _cancel(self, is_unwanted: Callable[[OrderRecord], bool]) -> list[Cancel]:
        unwanted = [order for order in self._resting() if not order.asked and is_unwanted(order)]
        cancels = [self._blotter.cancel(order.id, self._state.now) for order in unwanted]
        self._state.resting = tuple(order.remaining for order in self._resting() if not order.asked)
        return cancels
