"""What Nord Pool has reported about one order, and when that is enough to say how the order ended.

The exchange's states are PENDING, ACTI (active), HIBE (hibernated, or deactivated), IACT (inactive) and REJECTED.
"""

from collections.abc import Collection
from typing import NamedTuple

from pydantic import Field

from headrace.agent.domain.lots import to_kw
from headrace.agent.venues.gateway.order import End, VenueOrder
from headrace.agent.venues.nordpool.rows import OrderRow

ABSENT = "(absent)"
"""The state of an order that a snapshot no longer lists."""
_FINAL = ("IACT", "REJECTED")
_EDITS = ("USER_MODIFIED", "SYSTEM_MODIFIED")
_REPLACING_ACTIONS = ("PARTIAL_EXECUTION", "ICEBERG_SLICE_ADDED", *_EDITS)
"""These can end one of the exchange's ids, and carry the order on under another."""


class OrderVersion(NamedTuple):
    """The order under one of the exchange's ids."""

    revision: int
    state: str
    action: str
    remaining_kw: int | None


class NordPoolOrder(VenueOrder):
    area: int = 0
    versions: dict[str, OrderVersion] = Field(default_factory=dict)
    """By the exchange's id."""
    replaced: set[str] = Field(default_factory=set)
    """The ids that a later one has taken over from."""
    is_edited: bool = False
    """A person or the exchange has changed the order, so its volume may not be the one that we sent."""

    @property
    def exchange_ids(self) -> Collection[str]:
        return self.versions.keys()

    @property
    def may_trade(self) -> bool:
        return bool(self.live)

    @property
    def live(self) -> dict[str, OrderVersion]:
        """The versions that may still trade. A state that we do not know counts as live."""
        if self.end == "filled" and not self.is_edited:
            return {}
        return {key: version for key, version in self._current.items() if version.state not in (*_FINAL, ABSENT)}

    @property
    def _current(self) -> dict[str, OrderVersion]:
        return {key: version for key, version in self.versions.items() if key not in self.replaced}

    @property
    def owes_fills(self) -> bool:
        """Whether the order reports show that more has traded than the trades do."""
        if self.order is None:
            return False
        versions, order_kw = self.versions.values(), to_kw(self.order.mw)
        if self.is_edited:
            return not self.fills and any(version.action.endswith("EXECUTION") for version in versions)
        return max((_least_traded_kw(version, order_kw) for version in versions), default=0) > self.filled_kw

    def take_row(self, exchange_id: str, row: OrderRow) -> bool:
        """Whether it was news."""
        old = self.versions.get(exchange_id)
        new = OrderVersion(
            revision=row.revision_no or 0,
            state=row.state or "",
            action=row.action or "",
            remaining_kw=row.remaining_quantity,
        )
        if old and (old == new or old.state in _FINAL or new.revision < old.revision):
            return False
        self.versions[exchange_id] = new
        self.replaced |= {before for before in (row.previous_order_id, row.original_order_id) if before} - {exchange_id}
        self.is_edited |= new.action in _EDITS
        return True

    def outcome(self, is_reconciled: bool) -> End | None:
        """An end is reported only with all its fills, or the agent would trade the same volume again.

        Where the reports leave room for doubt, it takes snapshots that were asked for well after the last news.
        """
        assert self.order
        order_kw, is_ioc, current = to_kw(self.order.mw), self.order.kind == "ioc", list(self._current.values())
        if self.filled_kw >= order_kw:
            return "filled"
        has_surely_ended = bool(current) and all(
            version.state in _FINAL
            and version.remaining_kw == order_kw - self.filled_kw
            and (is_ioc or version.action not in _REPLACING_ACTIONS)
            for version in current
        )
        if self.live or self.owes_fills or not (has_surely_ended or is_reconciled):
            return None
        if is_ioc or any(version.action == "SYSTEM_EXPIRED" for version in current):
            return "expired"
        return "cancelled" if self.is_withdrawn or any(version.state in _FINAL for version in current) else "expired"


def _least_traded_kw(version: OrderVersion, order_kw: int) -> int:
    if version.action == "FULL_EXECUTION":
        return order_kw
    # A remainder of 0 may only mean that the order is gone.
    traded_kw = order_kw - version.remaining_kw if version.remaining_kw else 0
    return max(traded_kw, 1) if version.action == "PARTIAL_EXECUTION" else traded_kw
