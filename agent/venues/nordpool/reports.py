"""Takes the exchange's order reports and private trades into our tickets. The account's other orders are left alone."""

from collections.abc import Sequence

from headrace.agent.venues.nordpool.moment import Notify, Now
from headrace.agent.venues.nordpool.register import Register
from headrace.agent.venues.nordpool.rows import Error, OrderRow, Reader, ReportRow, TradeRow
from headrace.agent.venues.nordpool.session import Delivery
from headrace.agent.venues.nordpool.throttle import Throttle
from headrace.agent.venues.nordpool.ticket import ABSENT, VenueOrder


class Reports:
    def __init__(self, register: Register, throttle: Throttle, notify: Notify) -> None:
        self.deletions: dict[str, tuple[VenueOrder, str]] = {}
        """By request id, each with the exchange's id that it named."""
        self._strangers: dict[str, set[str]] = {"orders": set(), "trades": set()}
        self._register, self._throttle, self._notify = register, throttle, notify
        self._reports, self._trades = Reader(ReportRow, notify), Reader(TradeRow, notify)

    def is_stranger(self, client_id: str) -> bool:
        """It is at the exchange, and was in no ticket."""
        return any(client_id in seen for seen in self._strangers.values())

    def forget_finished(self) -> None:
        unfinished = self._register.unfinished
        self.deletions = {request: what for request, what in self.deletions.items() if what[0].id in unfinished}

    def take_orders(self, delivery: Delivery, now: Now) -> list[VenueOrder]:
        """Returns the tickets that there was news of."""
        reports = self._reports.readable(delivery)
        if delivery.is_snapshot:
            self._strangers["orders"].clear()
        news = [ticket for report in reports for ticket in self._take_report(report, delivery.sent_at, now)]
        if delivery.is_snapshot:
            listed = {row.order_id for report in reports for row in report.orders}
            for ticket in self._register.unfinished.values():
                for name in ticket.live.keys() - listed:
                    ticket.versions[name] = ticket.versions[name]._replace(state=ABSENT)
                    news.append(ticket)
        return news

    def _take_report(self, report: ReportRow, time: float, now: Now) -> list[VenueOrder]:
        errors = [*report.errors, *(error for row in report.orders for error in row.errors)]
        if any(error.error_code == "REQUEST_OVER_THROTTLING" for error in errors):
            self._throttle.overran(now.steady)
        deleted, name = self.deletions.pop(report.request_id or "", (None, ""))
        # A cancel that a fill or the expiry has overtaken is refused too, which is no failure.
        if deleted and errors and name in deleted.live:
            self._notify("cancel_failed", f"{deleted.id}: {_reason(errors)}")
        news, entered = [], self._register.by_client_id.get(report.request_id or "")
        for row in report.orders:
            ticket = self._find(
                "orders", row.client_order_id, row.order_id, row.previous_order_id, row.original_order_id
            )
            ticket = ticket or (None if row.client_order_id else entered)
            if ticket is None or ticket.contract_id is None:
                continue
            stands = row.state in ("ACTI", "HIBE") or (row.action or "").endswith("EXECUTION")
            if row.state == "REJECTED" or (row.errors and not stands):
                self._reject(ticket, [*report.errors, *row.errors], time, now)
            elif row.order_id and not (deleted and errors) and self._take_row(ticket, row, time, now):
                news.append(ticket)
        if entered and errors:
            self._reject(entered, errors, time, now)
        return news

    def _take_row(self, ticket: VenueOrder, row: OrderRow, time: float, now: Now) -> bool:
        assert row.order_id
        was_unanswered = not ticket.versions
        if not ticket.take_row(row.order_id, row):
            return False
        self._register.by_exchange_id[row.order_id] = ticket
        if was_unanswered and ticket.live and row.state != "PENDING" and not ticket.end:
            self._register.tell(ticket, ticket.state(time), now)
        return True

    def _reject(self, ticket: VenueOrder, errors: Sequence[Error], time: float, now: Now) -> None:
        # Once the exchange has taken an order, an error can only be about a change to it, and the order stands.
        was_taken = any(
            v.state not in ("PENDING", "IACT") or v.action.endswith("EXECUTION") for v in ticket.versions.values()
        )
        if not (ticket.end or ticket.fills or was_taken):
            ticket.versions = {name: v._replace(state="REJECTED") for name, v in ticket.versions.items()}
            self._notify("rejected", f"{ticket.id}: {_reason(errors)}")
            self._register.finish(ticket, "rejected", _reason(errors), time, now)

    def take_trades(self, delivery: Delivery, now: Now) -> list[VenueOrder]:
        """A trade that is `deleted` is only too old to show. One that is disputed stands until it is cancelled."""
        news = []
        if delivery.is_snapshot:
            self._strangers["trades"].clear()
        for trade in self._trades.readable(delivery):
            for leg in trade.legs:
                ticket = self._find("trades", leg.client_order_id, leg.ref_order_id)
                if not ticket or not ticket.order or leg.side not in (ticket.order.side.upper(), None):
                    continue
                if executions := ticket.take_leg(trade.trade_id, leg, trade.state == "CANCELLED", delivery.sent_at):
                    self._register.tell(ticket, executions, now)
                    news.append(ticket)
                    if executions[-1].state == "fill_undone":
                        self._notify("trade_cancelled", f"{ticket.id}: the exchange cancelled trade {trade.trade_id}")
        return news

    def _find(self, source: str, client_id: str | None, *exchange_ids: str | None) -> VenueOrder | None:
        known = [self._register.by_client_id.get(client_id or "")]
        known += [self._register.by_exchange_id.get(name or "") for name in exchange_ids]
        ticket = next(filter(None, known), None)
        if ticket is None and client_id:
            self._strangers[source].add(client_id)
        return ticket


def _reason(errors: Sequence[Error]) -> str:
    texts = (": ".join(filter(None, (error.error_code, error.error_message))) for error in errors)
    return "; ".join(dict.fromkeys(filter(None, texts)))[:500] or "the exchange gave no reason"
