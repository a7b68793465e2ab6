"""What a venue's folder gives the gateway. Only `VenueConnection` and `Venue.connections` may do I/O."""

from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol, TypeVar

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.messages import Book
from headrace.agent.venues.gateway.context import Now
from headrace.agent.venues.gateway.order import Tracked, VenueOrder
from headrace.agent.venues.gateway.reconnect import VenueConnection
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.gateway.throttle import Throttle

_Order_contra = TypeVar("_Order_contra", bound=VenueOrder, contravariant=True)


class VenueSettings(Protocol):
    @property
    def is_loopback(self) -> bool:
        """Whether all the exchange's hosts are on this machine, as in a rehearsal."""

    @property
    def trading_host(self) -> str | None:
        """A state folder is tied to it."""


class MarketDataClient(Protocol):
    """Turns the exchange's market data into `book` messages, without our own orders."""

    time: float
    """When the exchange sent the newest change, or 0."""

    @property
    def is_ready(self) -> bool:
        """Whether the books are complete and current. New orders wait until they are."""

    def take_books(self) -> list[Book]:
        """The books that have changed since the last call. While the client is not ready, they are `suspended`."""

    def repeat_all(self) -> None:
        """Makes the next `take_books` give every book."""

    def disconnect(self) -> None:
        """The connection is being closed for good, so the client is no longer ready."""


class ExecutionClient(Protocol[_Order_contra]):
    """Words our orders and cancels for the exchange, and enters the exchange's answers in the `OrderRegister`."""

    @property
    def throttle(self) -> Throttle: ...

    @property
    def is_ready(self) -> bool:
        """Whether the register is reconciled with the exchange's orders and trades. Nothing is sent until it is."""

    @property
    def answer_due_since(self) -> Mapping[str, float]:
        """By order id, on the steady clock."""

    def client_id(self, order_id: str) -> str:
        """Our order's name at the exchange. It must be the same in every run."""

    def is_untracked(self, client_id: str) -> bool:
        """Whether the exchange has told of this order while the register did not hold it."""

    def objection(self, order: NewOrder, now: Now) -> str | None:
        """Why the order cannot be sent as it is."""

    def assign_contract(self, tracked: _Order_contra) -> None:
        """Sets `contract_id`, for an order to which there is no objection."""

    def send_order(self, tracked: _Order_contra) -> None:
        """Called once at most for an order, after it has been stored. The throttle has counted it."""

    def send_cancels(self, now: Now) -> bool:
        """For the orders that are withdrawn and may still trade. False if the throttle has held some back."""

    def review(self, now: Now) -> None:
        """Finishes or withdraws the orders about which an answer is overdue."""

    def reconcile_if_due(self, now: Now) -> None:
        """Asks the exchange for all our orders and trades again."""

    def forget_finished(self) -> None:
        """Called now and then, to keep the client's memory bounded."""


class VenueConnections(NamedTuple):
    market_data: VenueConnection
    trading: VenueConnection | None
    """None if the gateway only records, and so has opened no execution client."""


class Venue(Protocol[Tracked]):
    @property
    def order_type(self) -> type[Tracked]:
        """The venue's subclass of `VenueOrder`."""

    @property
    def account(self) -> str:
        """Two gateways with the same account share a session at the broker, so only one of them gets an order."""

    @property
    def market(self) -> MarketDataClient: ...

    def open_execution(self, register: OrderRegister[Tracked]) -> ExecutionClient[Tracked]: ...

    def connections(
        self, now: Callable[[], Now], on_market_data: Callable[[], None], on_report: Callable[[], None]
    ) -> AbstractAsyncContextManager[VenueConnections]:
        """Not connected yet. Each calls back whenever it has given its client something."""
