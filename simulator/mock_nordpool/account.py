"""The private side: one account's orders and trades, as the exchange's rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.messages import Execution
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.simulator.mock_nordpool.checks import OrderEntry, OrderRejected
from headrace.simulator.mock_nordpool.client import Row, stamp

FIRST_ID = 30_000_000_001
"""Ids are as long as the real exchange's."""


@dataclass
class PlacedOrder:
    name: str
    """Its id in the matching engine."""
    period: PeriodStart
    request_id: object
    row: Row
    by_hand: bool

    @property
    def is_active(self) -> bool:
        return bool(self.row["state"] in ("PENDING", "ACTI", "HIBE"))


class MockAccount:
    def __init__(self) -> None:
        self.placed: dict[str, PlacedOrder] = {}
        self.trades: dict[str, Row] = {}
        self._owners: dict[str, PlacedOrder] = {}
        """By trade id."""
        self._ids, self._counted = count(FIRST_ID), set[str | None]()

    def enter(
        self, entry: OrderEntry, fields: Row, *, request_id: object, period: PeriodStart, time: float, by_hand: bool
    ) -> NewOrder:
        """An order that is sent twice is placed twice: nothing says that the real exchange would notice."""
        name = f"X{next(self._ids)}"
        own = {"orderId": name, "originalOrderId": name, "revisionNo": 0, "remainingQuantity": entry.quantity}
        self.placed[name] = PlacedOrder(
            name, period, request_id, row=fields | own | {"state": "PENDING"}, by_hand=by_hand
        )
        return NewOrder(
            time=utc(time),
            id=name,
            start=utc(period),
            side="buy" if entry.side == "BUY" else "sell",
            price=entry.unitPrice / 100,
            mw=entry.quantity / 1000,
            kind="ioc" if entry.timeInForce == "IOC" else "limit",
            expires=entry.expireTime if entry.expireTime and entry.timeInForce == "GTD" else utc(period),
            reason=entry.text,
        )

    def delete(self, fields: Row, request_id: object, time: float) -> Cancel:
        placed = next((p for p in reversed(self.placed.values()) if p.row["orderId"] == fields.get("orderId")), None)
        if placed is None:
            raise OrderRejected("ITEM_NOT_FOUND", "no order has this id now")
        if not placed.is_active:
            raise OrderRejected("ORDER_ALREADY_INACTIVE", "the order is inactive")
        if fields.get("revisionNo") != placed.row["revisionNo"]:
            raise OrderRejected("ILLEGAL_FIELD", "revisionNo is not the latest")
        placed.request_id = request_id
        return Cancel(time=utc(time), order_id=placed.name)

    def active(self) -> list[PlacedOrder]:
        return [placed for placed in self.placed.values() if placed.is_active]

    def sent_rows(self) -> list[Row]:
        """Each order that came over a connection, as it stands now."""
        return [placed.row for placed in self.placed.values() if not placed.by_hand]

    def trade(self, fill: Execution, time: float) -> Row | None:
        """None for a fill that the matching engine repeats."""
        if fill.state != "fill" or fill.fill_id in self._counted:
            return None
        self._counted.add(fill.fill_id)
        placed, name = self.placed[fill.order_id], f"T{next(self._ids)}"
        kept = ("side", "deliveryAreaId", "portfolioId", "clientOrderId", "orderType", "timeInForce", "text")
        leg = {field: placed.row.get(field) for field in kept} | {
            "contractId": placed.row["contractIds"][0],
            "refOrderId": placed.row["orderId"],
            "unitPrice": round(100 * (fill.price or 0)),
            "quantity": round(1000 * (fill.mw or 0)),
            "deliveryStart": 1000 * placed.period,
            "aggressor": None,
        }
        head = {"tradeId": name, "tradeTime": stamp(time), "state": "COMPLETED", "currency": "EUR", "revisionNo": 1}
        self.trades[name], self._owners[name] = head | {"deleted": False, "legs": [leg]}, placed
        return self.trades[name]

    def reports(self, execution: Execution, time: float) -> Iterator[Row]:
        """A resting order that fills in part ends, and goes on under a new id."""
        placed = self.placed[execution.order_id]
        row, is_ioc = placed.row, placed.row["timeInForce"] == "IOC"
        remaining_kw = row["quantity"] - round(1000 * (execution.filled_mw or 0))
        if not placed.is_active or (execution.state == "fill" and remaining_kw >= row["remainingQuantity"]):
            return
        if execution.state == "fill" and remaining_kw and not is_ioc:
            yield self.report(placed, time, state="IACT", action="PARTIAL_EXECUTION", remainingQuantity=remaining_kw)
            renamed = {"orderId": f"X{next(self._ids)}", "previousOrderId": row["orderId"], "revisionNo": 1}
            yield self.report(placed, time, state="ACTI", **renamed)
        elif execution.state == "fill":
            action = "PARTIAL_EXECUTION" if remaining_kw else "FULL_EXECUTION"
            yield self.report(
                placed, time, state="ACTI" if remaining_kw else "IACT", action=action, remainingQuantity=remaining_kw
            )
        elif execution.state == "rejected":
            errors = [{"errorCode": "THIRD_PARTY", "errorMessage": execution.reason}]
            yield self.report(placed, time, state="REJECTED", errors=errors)
        elif execution.state == "accepted":
            yield self.report(placed, time, state="ACTI", action="USER_ADDED")
        else:
            ended = "SYSTEM_DELETED" if is_ioc else "SYSTEM_EXPIRED"
            yield self.report(
                placed, time, state="IACT", action=ended if execution.state == "expired" else "USER_DELETED"
            )

    def report(self, placed: PlacedOrder, time: float, **changes: object) -> Row:
        placed.row = placed.row | {"revisionNo": placed.row["revisionNo"] + 1, "updatedAt": stamp(time)} | changes
        request_id, placed.request_id = placed.request_id, None
        return {"requestId": request_id, "errorType": None, "errors": None, "orders": [placed.row]}

    def positions_kw(self) -> dict[PeriodStart, int]:
        """Sold less bought, without cancelled trades and those made by hand."""
        sold: Counter[PeriodStart] = Counter()
        for name, trade in self.trades.items():
            if trade["state"] != "CANCELLED" and not self._owners[name].by_hand:
                (leg,) = trade["legs"]
                sold[self._owners[name].period] += leg["quantity"] if leg["side"] == "SELL" else -leg["quantity"]
        return {period: kw for period, kw in sorted(sold.items()) if kw}
