"""Our orders and cancels as the exchange's requests."""

from datetime import datetime
from uuid import UUID, uuid4, uuid5

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_cents, to_kw
from headrace.agent.domain.periods import period_at
from headrace.agent.venues.nordpool.market_data import NordPoolMarketData
from headrace.agent.venues.nordpool.order import NordPoolOrder

ROUNDING_TOLERANCE = 1e-6
"""In cents and kW: what a float may be off by."""
MAX_LABEL_ID_LENGTH = 50
_NAMESPACE = UUID("0b0c5c6e-6d0f-4a55-9d0e-3f1f6f0e8a47")


def client_id(portfolio_name: str, order_id: str) -> str:
    """The same in every run, so that an order is known for ours even if the state folder is lost."""
    return str(uuid5(_NAMESPACE, f"{portfolio_name}/{order_id}"))


def objection(order: NewOrder, market: NordPoolMarketData, now: float) -> str | None:
    """Nothing is rounded: that would be another order than the one that passed the risk checks."""
    contract, cents, kw = market.contract(period_at(order.start)), to_cents(order.price), to_kw(order.mw)
    if abs(order.price * 100 - cents) > ROUNDING_TOLERANCE or abs(order.mw * 1000 - kw) > ROUNDING_TOLERANCE or not kw:
        return "the order is not in whole cents and kW"
    if contract is None or contract.period != order.start.timestamp():
        return "the exchange lists no contract for this period"
    if contract.state != "open" or (contract.gate_closure and contract.gate_closure.timestamp() <= now):
        return f"contract {contract.id} is not open for trading"
    if market.meets_colleague(contract, order.side, cents):
        return "the order would trade with another of our own company's"
    return None


def entry(tracked: NordPoolOrder, portfolio_id: str) -> dict[str, object]:
    """One order a request, under the order's own id, so that an error on the request names the order."""
    assert tracked.order
    details = {"deliveryAreaId": tracked.area, "side": tracked.order.side.upper(), "state": "ACTI"}
    return {
        "requestId": tracked.client_id,
        "rejectPartially": False,
        "orders": [_terms(tracked, portfolio_id) | details],
    }


def deletion(tracked: NordPoolOrder, exchange_id: str, portfolio_id: str) -> dict[str, object]:
    """By id. The command that deletes all of a user's orders would take people's orders too."""
    details = {"orderId": exchange_id, "revisionNo": tracked.versions[exchange_id].revision}
    return {
        "requestId": str(uuid4()),
        "orderModificationType": "DELE",
        "orders": [_terms(tracked, portfolio_id) | details],
    }


def _terms(tracked: NordPoolOrder, portfolio_id: str) -> dict[str, object]:
    order = tracked.order
    assert order
    until_expiry = {"timeInForce": "GTD", "expireTime": _stamp(order.expires)}
    return {
        "clientOrderId": tracked.client_id,
        "portfolioId": portfolio_id,
        "contractIds": [tracked.contract_id],
        "orderType": "LIMIT",
        "unitPrice": to_cents(order.price),
        "quantity": to_kw(order.mw),
        "executionRestriction": "NON",
        "text": _label(order.id),
        **(until_expiry if order.kind == "limit" else {"timeInForce": "IOC"}),
    }


def _label(order_id: str) -> str:
    """What people see beside the order. The exchange takes printable ASCII only."""
    return "headrace " + "".join(char if " " <= char <= "~" else "?" for char in order_id[:MAX_LABEL_ID_LENGTH])


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
