"""Takes the exchange's order reports and private trades into the register, and passes over other people's orders."""

from collections.abc import Sequence

from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.nordpool.limits import NordPoolThrottle
from headrace.agent.venues.nordpool.order import ABSENT, NordPoolOrder
from headrace.agent.venues.nordpool.rows import ErrorRow, OrderRow, ReportRow, RowReader, TradeRow
from headrace.agent.venues.nordpool.session import StreamMessage

MAX_REASON_LENGTH = 500


class ReportReader:
    def __init__(self, register: OrderRegister[NordPoolOrder], throttle: NordPoolThrottle, notify: Notify) -> None:
        self.deletions: dict[str, tuple[NordPoolOrder, str]] = {}
        """By request id, each with the exchange's id that it named."""
        self._untracked: dict[str, set[str]] = {"orders": set(), "trades": set()}
        """The client ids that each stream has named since its last snapshot, and that are not in the register."""
        self._register, self._throttle, self._notify = register, throttle, notify
        self._reports, self._trades = RowReader(ReportRow, notify), RowReader(TradeRow, notify)

    def is_untracked(self, client_id: str) -> bool:
        """Whether the exchange has told of this order while the register did not hold it."""
        return any(client_id in seen for seen in self._untracked.values())

    def forget_finished(self) -> None:
        unfinished = self._register.unfinished
        self.deletions = {
            request_id: (tracked, exchange_id)
            for request_id, (tracked, exchange_id) in self.deletions.items()
            if tracked.id in unfinished
        }

    def take_orders(self, message: StreamMessage, now: Now) -> list[NordPoolOrder]:
        """Returns the orders that there was news of."""
        reports = self._reports.readable(message)
        if message.is_snapshot:
            self._untracked["orders"].clear()
        news = [tracked for report in reports for tracked in self._take_report(report, now)]
        if message.is_snapshot:
            listed = {row.order_id for report in reports for row in report.orders}
            for tracked in self._register.unfinished.values():
                for exchange_id in tracked.live.keys() - listed:
                    tracked.versions[exchange_id] = tracked.versions[exchange_id]._replace(state=ABSENT)
                    news.append(tracked)
        return news

    def _take_report(self, report: ReportRow, now: Now) -> list[NordPoolOrder]:
        errors = [*report.errors, *(error for row in report.orders for error in row.errors)]
        if any(error.error_code == "REQUEST_OVER_THROTTLING" for error in errors):
            self._throttle.overran(now.steady)
        deleted, exchange_id = self.deletions.pop(report.request_id or "", (None, ""))
        # A cancel that a fill or the expiry has overtaken is refused too, which is no failure.
        if deleted and errors and exchange_id in deleted.live:
            self._notify("cancel_failed", f"{deleted.id}: {_reason(errors)}")
        news, entered = [], self._register.by_client_id.get(report.request_id or "")
        for row in report.orders:
            tracked = self._find(
                "orders", row.client_order_id, row.order_id, row.previous_order_id, row.original_order_id
            )
            tracked = tracked or (None if row.client_order_id else entered)
            if tracked is None or tracked.contract_id is None:
                continue
            is_in_book = row.state in ("ACTI", "HIBE") or (row.action or "").endswith("EXECUTION")
            if row.state == "REJECTED" or (row.errors and not is_in_book):
                self._reject(tracked, [*report.errors, *row.errors], now)
            elif row.order_id and not (deleted and errors) and self._take_row(tracked, row, now):
                news.append(tracked)
        if entered and errors:
            self._reject(entered, errors, now)
        return news

    def _take_row(self, tracked: NordPoolOrder, row: OrderRow, now: Now) -> bool:
        assert row.order_id
        was_unanswered = not tracked.versions
        if not tracked.take_row(row.order_id, row):
            return False
        self._register.by_exchange_id[row.order_id] = tracked
        if was_unanswered and tracked.live and row.state != "PENDING" and not tracked.end:
            self._register.report(tracked, tracked.state(now.market), now)
        return True

    def _reject(self, tracked: NordPoolOrder, errors: Sequence[ErrorRow], now: Now) -> None:
        # Once the exchange has taken an order, an error can only be about a change to it, and the order stands.
        was_taken = any(
            version.state not in ("PENDING", "IACT") or version.action.endswith("EXECUTION")
            for version in tracked.versions.values()
        )
        if not (tracked.end or tracked.fills or was_taken):
            tracked.versions = {
                exchange_id: version._replace(state="REJECTED") for exchange_id, version in tracked.versions.items()
            }
            self._notify("rejected", f"{tracked.id}: {_reason(errors)}")
            self._register.finish(tracked, "rejected", _reason(errors), now)

    def take_trades(self, message: StreamMessage, now: Now) -> list[NordPoolOrder]:
        """A trade that is `deleted` is only too old to show. One that is disputed stands until it is cancelled."""
        news = []
        if message.is_snapshot:
            self._untracked["trades"].clear()
        for trade in self._trades.readable(message):
            for leg in trade.legs:
                tracked = self._find("trades", leg.client_order_id, leg.ref_order_id)
                if not tracked or not tracked.order or leg.side not in (tracked.order.side.upper(), None):
                    continue
                executions = tracked.take_trade(
                    trade.trade_id,
                    price=leg.unit_price / 100,
                    kw=leg.quantity,
                    is_cancelled=trade.state == "CANCELLED",
                    time=now.market,
                )
                if executions:
                    self._register.report(tracked, executions, now)
                    news.append(tracked)
                    if executions[-1].state == "fill_undone":
                        self._notify("trade_cancelled", f"{tracked.id}: the exchange cancelled trade {trade.trade_id}")
        return news

    def _find(self, source: str, client_id: str | None, *exchange_ids: str | None) -> NordPoolOrder | None:
        known = [self._register.by_client_id.get(client_id or "")]
        known += [self._register.by_exchange_id.get(exchange_id or "") for exchange_id in exchange_ids]
        tracked = next(filter(None, known), None)
        if tracked is None and client_id:
            self._untracked[source].add(client_id)
        return tracked


def _reason(errors: Sequence[ErrorRow]) -> str:
    texts = (": ".join(filter(None, (error.error_code, error.error_message))) for error in errors)
    return "; ".join(dict.fromkeys(filter(None, texts)))[:MAX_REASON_LENGTH] or "the exchange gave no reason"
