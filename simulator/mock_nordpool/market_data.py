"""The public side: delivery areas, contracts, and books order by order."""

from collections import Counter
from itertools import count
from typing import NamedTuple

from headrace.agent.domain.messages import Book
from headrace.agent.domain.periods import HOUR, PeriodStart, local, period_at
from headrace.agent.domain.portfolio import Market
from headrace.simulator.mock_nordpool.client import Row, stamp

AREA_ID = 9
OTHER_AREA_ID = 99
"""Listed beside ours, so that a client must tell the two apart."""
QUARTER_SECONDS = 900
LISTED_SECONDS = 40 * HOUR
"""How long before its delivery a contract opens."""
BLOCK_SECONDS = 2 * HOUR
_SIDES = {"BUY": "buyOrders", "SELL": "sellOrders"}


class OrderTerms(NamedTuple):
    side: str
    cents: int
    kw: int


class MockMarketData:
    def __init__(self, zone: str, rules: Market) -> None:
        self._zone, self._rules, self._ids = zone, rules, count(1)
        self.states: dict[PeriodStart, str] = {}
        self._orders: dict[PeriodStart, dict[object, tuple[str, Row]]] = {}
        """Each with the list that it stands in."""
        self._revisions: Counter[PeriodStart] = Counter()

    def areas(self) -> list[Row]:
        shared = {"currencyCode": "EUR", "timeZone": "Europe/Oslo", "deleted": False}
        return [
            {"deliveryAreaId": OTHER_AREA_ID, "areaCode": "ELSEWHERE"} | shared,
            {"deliveryAreaId": AREA_ID, "areaCode": self._zone} | shared,
        ]

    def contract_id(self, period: PeriodStart) -> str:
        return f"NX_{period // QUARTER_SECONDS}"

    def period_of(self, contract_id: object) -> PeriodStart | None:
        return next((period for period in self.states if self.contract_id(period) == contract_id), None)

    def contracts(self, period: PeriodStart) -> list[Row]:
        """Ours, and a block with the same start and name, which a client must tell from it."""
        gate, seconds = self._rules.gate_closure(period), self._rules.period_seconds
        times = {"openAt": stamp(period - LISTED_SECONDS), "closedAt": stamp(gate)}
        row: Row = {
            "contractId": self.contract_id(period),
            "contractName": local(period, "Europe/Berlin", "P-%Y%m%d-%H%M"),
            "productType": f"P{seconds // 60}MIN",
            "dlvryStart": stamp(period),
            "dlvryEnd": stamp(period + seconds),
            "durationSeconds": seconds,
            "predefined": True,
            "deleted": False,
            "dlvryAreaState": [
                {"dlvryAreaId": OTHER_AREA_ID, "state": "HIBE", **times},
                {"dlvryAreaId": AREA_ID, "state": self.states[period], **times},
            ],
        }
        block = {
            "contractId": f"NX_0{period // QUARTER_SECONDS}",
            "productType": "CUSTOM_BLOCK",
            "dlvryEnd": stamp(period + BLOCK_SECONDS),
        }
        return [row | block | {"predefined": False, "durationSeconds": BLOCK_SECONDS}, row]

    def closing(self, time: float) -> list[PeriodStart]:
        return [p for p, state in self.states.items() if state != "IACT" and self._rules.gate_closure(p) <= time]

    def books(self) -> list[Row]:
        open_ = (period for period in self._orders if self.states.get(period) != "IACT")
        return [self._row(period, list(self._orders[period].values())) for period in open_]

    def show_others(self, book: Book, time: float) -> list[Row]:
        """The other traders' orders are known by their side and price, and their place among equals."""
        period, seen = period_at(book.start), Counter[tuple[str, int]]()
        wanted: dict[object, OrderTerms | None] = {
            key: None for key in self._orders.get(period, ()) if isinstance(key, tuple)
        }
        for side, levels in (("BUY", book.bids), ("SELL", book.asks)):
            for price, mw in levels:
                seen[level := (side, round(100 * price))] += 1
                wanted[*level, seen[level]] = OrderTerms(*level, round(1000 * mw))
        return self._change(period, wanted, time)

    def show_own(self, period: PeriodStart, order_id: str, terms: OrderTerms | None, time: float) -> list[Row]:
        """`terms` are None for an order that is gone."""
        return self._change(period, {order_id: terms}, time)

    def _change(self, period: PeriodStart, wanted: dict[object, OrderTerms | None], time: float) -> list[Row]:
        orders, changes = self._orders.setdefault(period, {}), []
        for key, terms in wanted.items():
            old_list, old = orders.get(key, ("", None))
            if terms is None and old:
                del orders[key]
                changes.append((old_list, {"orderId": old["orderId"], "deleted": True}))
            elif terms and not (old and old["qty"] == terms.kw):
                is_own = isinstance(key, str)
                row = {
                    "orderId": old["orderId"] if old else key if is_own else f"X9{next(self._ids):010}",
                    "deliveryAreaId": AREA_ID,
                    "price": terms.cents,
                    "qty": terms.kw,
                    "createdAt": old["createdAt"] if old else stamp(time),
                    "updatedAt": stamp(time),
                    "deleted": False,
                    "ownership": "OWN" if is_own else "OTHER",
                }
                orders[key] = _SIDES[terms.side], row
                changes.append(orders[key])
        if not changes:
            return []
        self._revisions[period] += 1
        return [self._row(period, changes)]

    def _row(self, period: PeriodStart, orders: list[tuple[str, Row]]) -> Row:
        row = {"contractId": self.contract_id(period), "deliveryAreaId": AREA_ID, "revisionNo": self._revisions[period]}
        return row | {name: [order for side, order in orders if side == name] for name in _SIDES.values()}
