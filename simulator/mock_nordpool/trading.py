"""The mock exchange's trading: requests go to the matching engine, and what it does goes out on the streams."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from uuid import uuid4

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.messages import Book, Execution, Message
from headrace.agent.domain.periods import HOUR, PeriodStart, period_at
from headrace.simulator.mock_nordpool.account import MockAccount, PlacedOrder
from headrace.simulator.mock_nordpool.checks import PORTFOLIO_ID, OrderRejected, checked
from headrace.simulator.mock_nordpool.client import Row
from headrace.simulator.mock_nordpool.market_data import AREA_ID, MockMarketData, OrderTerms
from headrace.simulator.mock_nordpool.streams import BOOKS, CONTRACTS, LIMITS, ORDERS, TRADES, Streams


class MockTrading:
    def __init__(
        self, market_data: MockMarketData, streams: Streams, engine: Callable[[NewOrder | Cancel], Sequence[Message]]
    ) -> None:
        self.market_data, self.account, self._streams, self._engine = market_data, MockAccount(), streams, engine
        self.limit_10s, self.limit_1h = 10_000, 1_000_000
        self.overruns = self.busiest_10s = 0
        self.trade_delay_seconds = 0.0
        self._request_times: deque[float] = deque()
        self._delayed_trades: deque[tuple[float, str]] = deque()
        """The trades that are not published yet: when each is due, and its id."""

    def snapshot(self, topic: str) -> list[Row]:
        """Of orders, it has only the active ones, which is the least that a client may get."""
        if topic == CONTRACTS:
            return [row for period in self.market_data.states for row in self.market_data.contracts(period)]
        if topic == ORDERS:
            return [{"orders": [placed.row for placed in self.account.active()]}]
        if topic == TRADES:
            late = {name for _, name in self._delayed_trades}
            return [trade for name, trade in self.account.trades.items() if name not in late]
        others = {BOOKS: self.market_data.books, LIMITS: self._limits, "deliveryAreas": self.market_data.areas}
        return others.get(topic, list)()

    def _used(self, seconds: float) -> int:
        since = self._streams.steady() - seconds
        return sum(at > since for at in self._request_times)

    def _limits(self) -> list[Row]:
        used = {"ordersPer10s": self._used(10), "ordersPer1h": self._used(HOUR)}
        orders = {"throttlingOrderLimitPer10s": self.limit_10s, "throttlingOrderLimitPer1h": self.limit_1h}
        logins = {"throttlingLoginLimitPer20s": 100, "throttlingLoginLimitPer20min": 6000}
        return [{"timestamp": round(1000 * self._streams.time()), **used, **orders, **logins}]

    def announce_limits(self) -> None:
        self._streams.publish(LIMITS, self._limits())

    def request(self, kind: str, request: Row, by_hand: bool = False) -> None:
        """Throttling is reported on the request, and all other errors on the order."""
        request_id, time = request.get("requestId"), self._streams.time()
        if self._used(10) >= self.limit_10s or self._used(HOUR) >= self.limit_1h:
            self.overruns += 1
            errors = OrderRejected("REQUEST_OVER_THROTTLING", "too many requests").errors
            self._streams.publish(ORDERS, [{"requestId": request_id, "errorType": "MW", "errors": errors}])
            return
        self._request_times.append(self._streams.steady())
        while self._request_times[0] < self._request_times[-1] - HOUR:
            self._request_times.popleft()
        self.busiest_10s = max(self.busiest_10s, self._used(10))
        for fields in request["orders"]:
            try:
                command: NewOrder | Cancel
                if kind == "orderEntryRequest":
                    entry = checked(fields, self.market_data)
                    period = self.market_data.period_of(entry.contractIds[0]) or 0
                    command = self.account.enter(
                        entry, fields, request_id=request_id, period=period, time=time, by_hand=by_hand
                    )
                elif request.get("orderModificationType") == "DELE":
                    command = self.account.delete(fields, request_id, time)
                else:
                    raise OrderRejected("ILLEGAL_FIELD", "the mock exchange knows no modification but DELE")
                self.take(self._engine(command))
            except OrderRejected as refusal:
                refused = fields | {"state": "REJECTED", "errors": refusal.errors}
                self._streams.publish(ORDERS, [{"requestId": request_id, "errorType": "MW", "orders": [refused]}])

    def enter_by_hand(self, period: PeriodStart, side: str, cents: int, kw: int) -> PlacedOrder:
        """A person's order on the same account."""
        terms = {
            "side": side,
            "unitPrice": cents,
            "quantity": kw,
            "contractIds": [self.market_data.contract_id(period)],
        }
        usual = {"orderType": "LIMIT", "timeInForce": "GFS", "executionRestriction": "NON", "state": "ACTI"}
        own = {"clientOrderId": str(uuid4()), "portfolioId": PORTFOLIO_ID, "deliveryAreaId": AREA_ID}
        self.request("orderEntryRequest", {"orders": [terms | usual | own]}, by_hand=True)
        return next(reversed(self.account.placed.values()))

    def take(self, messages: Iterable[Message]) -> None:
        """What the matching engine did."""
        time = self._streams.time()
        for period in self.market_data.closing(time):
            self.set_state(period, "IACT")
        for message in messages:
            if isinstance(message, Execution):
                self._execute(message, time)
            elif isinstance(message, Book):
                if rows := self.market_data.show_others(message, time):
                    self._streams.publish(BOOKS, rows)
                # After its book, as the real streams are in no order among themselves.
                if period_at(message.start) not in self.market_data.states:
                    self.set_state(period_at(message.start), "ACTI")

    def _execute(self, execution: Execution, time: float) -> None:
        placed, trade = self.account.placed[execution.order_id], self.account.trade(execution, time)
        for report in self.account.reports(execution, time):
            self._streams.publish(ORDERS, [report])
            (row,) = report["orders"]
            rests = row["state"] == "ACTI" and row["timeInForce"] != "IOC"
            terms = OrderTerms(row["side"], row["unitPrice"], row["remainingQuantity"]) if rests else None
            if rows := self.market_data.show_own(placed.period, row["orderId"], terms, time):
                self._streams.publish(BOOKS, rows)
        if trade:
            self._delayed_trades.append((self._streams.steady() + self.trade_delay_seconds, trade["tradeId"]))
            self.release_trades()

    def release_trades(self) -> None:
        while self._delayed_trades and self._delayed_trades[0][0] <= self._streams.steady():
            self._streams.publish(TRADES, [self.account.trades[self._delayed_trades.popleft()[1]]])

    def set_state(self, period: PeriodStart, state: str) -> None:
        self.market_data.states[period] = state
        self._streams.publish(CONTRACTS, self.market_data.contracts(period))

    def cancel_trade(self, trade_id: str) -> None:
        trade = self.account.trades[trade_id]
        self.account.trades[trade_id] = trade | {"state": "CANCELLED", "revisionNo": trade["revisionNo"] + 1}
        self._streams.publish(TRADES, [self.account.trades[trade_id]])
