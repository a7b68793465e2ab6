"""All that the gateway knows of one order, and when that is enough to say how it ended."""

from typing import Literal, NamedTuple, TypeAlias

from pydantic import BaseModel

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Execution
from headrace.agent.domain.periods import utc
from headrace.agent.venues.nordpool.rows import Leg, OrderRow

End: TypeAlias = Literal["filled", "cancelled", "expired", "rejected"]

ABSENT = "(absent)"
"""The state of an order that a snapshot no longer lists."""
_FINAL = ("IACT", "REJECTED")
_EDITS = ("USER_MODIFIED", "SYSTEM_MODIFIED")
_HANDOVERS = ("PARTIAL_EXECUTION", "ICEBERG_SLICE_ADDED", *_EDITS)
"""Actions that can end one of the exchange's ids, and carry the order on under another."""


class Version(NamedTuple):
    """The order under one of the exchange's ids."""

    revision: int
    state: str
    action: str
    remaining_kw: int | None


class VenueOrder(BaseModel):
    id: str
    client_id: str
    heard_at: float
    order: NewOrder | None = None
    """None if its cancel came first."""
    contract_id: str | None = None
    """Set and stored before the order is sent, and so the mark that it must never be sent again."""
    area: int = 0
    versions: dict[str, Version] = {}
    replaced: set[str] = set()
    is_edited: bool = False
    is_withdrawn: bool = False
    fills: dict[str, Execution] = {}
    undone: dict[str, Execution] = {}
    end: End | None = None
    reason: str | None = None
    is_delivered: bool = False
    """The broker has surely had all its executions."""

    @property
    def filled_kw(self) -> int:
        return sum(to_kw(fill.mw or 0) for fill in self.fills.values())

    @property
    def live(self) -> dict[str, Version]:
        """What may still trade. A state that we do not know counts as live."""
        if self.end == "filled" and not self.is_edited:
            return {}
        return {name: v for name, v in self._current.items() if v.state not in (*_FINAL, ABSENT)}

    @property
    def _current(self) -> dict[str, Version]:
        return {name: version for name, version in self.versions.items() if name not in self.replaced}

    @property
    def owes_fills(self) -> bool:
        """The reports show that more has traded than the trades do. A remainder of 0 may only mean "gone"."""
        if self.order is None:
            return False
        kw, versions = to_kw(self.order.mw), self.versions.values()
        if self.is_edited:
            return not self.fills and any(v.action.endswith("EXECUTION") for v in versions)
        traded = [kw if v.action == "FULL_EXECUTION" else kw - (v.remaining_kw or kw) for v in versions]
        traded += [1 for v in versions if v.action == "PARTIAL_EXECUTION"]
        return max(traded, default=0) > self.filled_kw

    def take_row(self, name: str, row: OrderRow) -> bool:
        """Whether it was news."""
        old, new = (
            self.versions.get(name),
            Version(row.revision_no or 0, row.state or "", row.action or "", row.remaining_quantity),
        )
        if old and (old == new or old.state in _FINAL or new.revision < old.revision):
            return False
        self.versions[name] = new
        self.replaced |= {before for before in (row.previous_order_id, row.original_order_id) if before} - {name}
        self.is_edited |= new.action in _EDITS
        return True

    def take_leg(self, trade_id: str, leg: Leg, is_cancelled: bool, time: float) -> list[Execution]:
        """A trade that is cancelled before we hear of it is told as a fill and its undoing."""
        assert self.order
        name, news = f"{trade_id}.{self.order.side}", []
        if name not in self.fills:
            self.fills[name] = Execution(
                time=utc(time),
                order_id=self.id,
                state="fill",
                fill_id=name,
                start=self.order.start,
                side=self.order.side,
                price=leg.unit_price / 100,
                mw=to_mw(leg.quantity),
                filled_mw=to_mw(self.filled_kw + leg.quantity),
            )
            news.append(self.fills[name])
        if is_cancelled and name not in self.undone:
            update = {"time": utc(time), "state": "fill_undone", "filled_mw": to_mw(self.filled_kw)}
            self.undone[name] = self.fills[name].model_copy(update=update)
            news.append(self.undone[name])
        return news

    def outcome(self, reconciled: bool) -> End | None:
        """An end is told only with all its fills, or the agent would trade the same volume again.

        Where the reports leave room for doubt, it takes snapshots that were asked for well after the last news.
        """
        assert self.order
        kw, is_ioc, last = to_kw(self.order.mw), self.order.kind == "ioc", list(self._current.values())
        if self.filled_kw >= kw:
            return "filled"
        is_plain = bool(last) and all(
            v.state in _FINAL and v.remaining_kw == kw - self.filled_kw and (is_ioc or v.action not in _HANDOVERS)
            for v in last
        )
        if self.live or self.owes_fills or not (is_plain or reconciled):
            return None
        if is_ioc or any(v.action == "SYSTEM_EXPIRED" for v in last):
            return "expired"
        return "cancelled" if self.is_withdrawn or any(v.state in _FINAL for v in last) else "expired"

    def state(self, time: float) -> list[Execution]:
        """A filled order has no last state but its fills, and an unanswered one has none yet."""
        if self.end == "filled" or not (self.end or self.versions):
            return []
        state, total = self.end or "accepted", to_mw(self.filled_kw)
        return [Execution(time=utc(time), order_id=self.id, state=state, filled_mw=total, reason=self.reason)]

    def history(self, time: float) -> list[Execution]:
        return [*self.fills.values(), *self.undone.values(), *self.state(time)]
