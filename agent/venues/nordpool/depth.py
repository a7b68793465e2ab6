"""One contract's book, order by order, and the levels in it that we may take."""

from collections.abc import Container
from math import inf
from typing import NamedTuple

from headrace.agent.domain.message_fields import MAX_BOOK_LEVELS
from headrace.agent.domain.messages import Side
from headrace.agent.venues.nordpool.rows import BookRow

MAX_LEVEL_KW = 10**9


class _RestingOrder(NamedTuple):
    cents: int
    kw: int
    is_in_house: bool


class OrderDepth:
    def __init__(self) -> None:
        self._sides: dict[Side, dict[str, _RestingOrder]] = {"buy": {}, "sell": {}}

    def __bool__(self) -> bool:
        return any(self._sides.values())

    def update(self, row: BookRow) -> None:
        for orders, changes in ((self._sides["buy"], row.buy_orders), (self._sides["sell"], row.sell_orders)):
            for change in changes:
                if change.deleted or not change.qty or change.price is None:
                    orders.pop(change.order_id, None)
                else:
                    orders[change.order_id] = _RestingOrder(
                        change.price, change.qty, change.ownership in ("OWN", "COMPANY")
                    )

    def levels(self, side: Side, ours: Container[str], quoted: Container[int]) -> tuple[tuple[float, float], ...]:
        """Best first, and only up to a colleague's order: to reach past it would be to trade with our own company.

        The book can show an order of ours before its report tells the id, so at a `quoted` price it is taken for ours.
        """
        sign, colleague = _sign(side), self._best_of_colleagues(side, ours, quoted)
        kw_at: dict[int, int] = {}
        for order_id, (cents, kw, is_in_house) in self._sides[side].items():
            if sign * cents > colleague and not is_in_house and order_id not in ours:
                kw_at[cents] = kw_at.get(cents, 0) + kw
        best = sorted(kw_at, reverse=side == "buy")[:MAX_BOOK_LEVELS]
        return tuple([(cents / 100, min(kw_at[cents], MAX_LEVEL_KW) / 1000) for cents in best])

    def meets_colleague(self, side: Side, cents: int, ours: Container[str]) -> bool:
        """Whether an order of ours on this side would reach one."""
        other: Side = "sell" if side == "buy" else "buy"
        return _sign(other) * cents <= self._best_of_colleagues(other, ours)

    def _best_of_colleagues(self, side: Side, ours: Container[str], quoted: Container[int] = ()) -> float:
        """Signed, so that more is better."""
        colleagues_cents = [
            order.cents for order_id, order in self._sides[side].items() if order.is_in_house and order_id not in ours
        ]
        return max((_sign(side) * cents for cents in colleagues_cents if cents not in quoted), default=-inf)


def _sign(side: Side) -> int:
    return 1 if side == "buy" else -1
