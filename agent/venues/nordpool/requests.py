"""Our orders and cancels in the exchange's words."""

from datetime import datetime
from uuid import UUID, uuid4, uuid5

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_cents, to_kw
from headrace.agent.domain.periods import period_at
from headrace.agent.venues.nordpool.market import MarketData
from headrace.agent.venues.nordpool.ticket import VenueOrder

CLOCK_SKEW_SECONDS = 60.0
_NAMESPACE = UUID("0b0c5c6e-6d0f-4a55-9d0e-3f1f6f0e8a47")


def client_id(portfolio_name: str, order_id: str) -> str:
    """The same in every run, so that an order is known for ours even if the state folder is lost."""
    return str(uuid5(_NAMESPACE, f"{portfolio_name}/{order_id}"))


def objection(order: NewOrder, market: MarketData, now: float) -> str | None:
    """Nothing is rounded: that would be another order than the one that passed the risk checks."""
    contract, cents, kw = market.contract(period_at(order.start)), to_cents(order.price), to_kw(order.mw)
    if order.time.timestamp() > now + CLOCK_SKEW_SECONDS:
        return "the order is stamped in the future"
    if abs(order.price * 100 - cents) > 1e-6 or abs(order.mw * 1000 - kw) > 1e-6 or not kw:
        return "the order is not in whole cents and kW"
    if contract is None or contract.period != order.start.timestamp():
        return "the exchange lists no contract for this period"
    if contract.state != "open" or (contract.gate_closure and contract.gate_closure.timestamp() <= now):
        return f"contract {contract.id} is not open for trading"
    if market.meets_colleague(contract, order.side, cents):
        return "the order would trade with another of our own company's"
    return None


def entry(ticket: VenueOrder, portfolio_id: str) -> dict[str, object]:
    """One order a request, under the order's own id, so that an error on the request names the order."""
    assert ticket.order
    own = {"deliveryAreaId": ticket.area, "side": ticket.order.side.upper(), "state": "ACTI"}
    return {"requestId": ticket.client_id, "rejectPartially": False, "orders": [_terms(ticket, portfolio_id) | own]}


def deletion(ticket: VenueOrder, exchange_id: str, portfolio_id: str) -> dict[str, object]:
    """By id. The command that deletes all of a user's orders would take people's orders too."""
    own = {"orderId": exchange_id, "revisionNo": ticket.versions[exchange_id].revision}
    return {"requestId": str(uuid4()), "orderModificationType": "DELE", "orders": [_terms(ticket, portfolio_id) | own]}


def _terms(ticket: VenueOrder, portfolio_id: str) -> dict[str, object]:
    order = ticket.order
    assert order
    lasting = {"timeInForce": "GTD", "expireTime": _stamp(order.expires)}
    return {
        "clientOrderId": ticket.client_id,
        "portfolioId": portfolio_id,
        "contractIds": [ticket.contract_id],
        "orderType": "LIMIT",
        "unitPrice": to_cents(order.price),
        "quantity": to_kw(order.mw),
        "executionRestriction": "NON",
        "text": "headrace " + "".join(c if " " <= c <= "~" else "?" for c in order.id[:50]),
        **(lasting if order.kind == "limit" else {"timeInForce": "IOC"}),
    }


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
