"""What the gateway stores about one order, whatever the exchange. Field names are part of the store's format."""

from abc import abstractmethod
from collections.abc import Collection
from typing import Literal, TypeAlias, TypeVar

from pydantic import BaseModel

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Execution
from headrace.agent.domain.periods import utc

End: TypeAlias = Literal["filled", "cancelled", "expired", "rejected"]


class VenueOrder(BaseModel):
    """A venue's subclass adds what that exchange reports about an order."""

    id: str
    """The agent's name for the order."""
    client_id: str
    """Our name for it at the exchange."""
    heard_at: float
    order: NewOrder | None = None
    """None if its cancel came first."""
    contract_id: str | None = None
    """Set and stored before the order is sent, and so the mark that it must never be sent again."""
    is_withdrawn: bool = False
    """We want it cancelled."""
    fills: dict[str, Execution] = {}
    undone: dict[str, Execution] = {}
    """The fills that the exchange has cancelled, by fill id."""
    end: End | None = None
    reason: str | None = None
    is_delivered: bool = False
    """The broker has surely had all its executions."""

    @property
    @abstractmethod
    def exchange_ids(self) -> Collection[str]:
        """The exchange's own names for the order. It has none until the exchange has answered."""

    @property
    @abstractmethod
    def may_trade(self) -> bool:
        """Whether the exchange's last report leaves the order in the book."""

    @property
    def is_finished(self) -> bool:
        return self.end is not None and not self.may_trade

    @property
    def filled_kw(self) -> int:
        return sum(to_kw(fill.mw or 0) for fill in self.fills.values())

    def take_trade(self, trade_id: str, *, price: float, kw: int, is_cancelled: bool, time: float) -> list[Execution]:
        """Returns what is news. A trade that is cancelled before we learn of it gives a fill and its undoing."""
        assert self.order
        fill_id, news = f"{trade_id}.{self.order.side}", []
        if fill_id not in self.fills:
            self.fills[fill_id] = Execution(
                time=utc(time),
                order_id=self.id,
                state="fill",
                fill_id=fill_id,
                start=self.order.start,
                side=self.order.side,
                price=price,
                mw=to_mw(kw),
                filled_mw=to_mw(self.filled_kw + kw),
            )
            news.append(self.fills[fill_id])
        if is_cancelled and fill_id not in self.undone:
            update = {"time": utc(time), "state": "fill_undone", "filled_mw": to_mw(self.filled_kw)}
            self.undone[fill_id] = self.fills[fill_id].model_copy(update=update)
            news.append(self.undone[fill_id])
        return news

    def state(self, time: float) -> list[Execution]:
        """A filled order has no last state but its fills, and an unanswered one has none yet."""
        if self.end == "filled" or not (self.end or self.exchange_ids):
            return []
        state, total = self.end or "accepted", to_mw(self.filled_kw)
        return [Execution(time=utc(time), order_id=self.id, state=state, filled_mw=total, reason=self.reason)]

    def trades(self) -> list[Execution]:
        return [*self.fills.values(), *self.undone.values()]

    def history(self, time: float) -> list[Execution]:
        return [*self.trades(), *self.state(time)]


Tracked = TypeVar("Tracked", bound=VenueOrder)
