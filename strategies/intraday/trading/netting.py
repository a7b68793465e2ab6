"""Nets the groups' orders against each other before they go to market."""

from collections import defaultdict
from collections.abc import Sequence

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Transfer


def netted(trades: Sequence[OrderIntent]) -> tuple[tuple[OrderIntent, ...], tuple[Transfer, ...]]:
    """Match one group's sales with another's purchases, the worst levels first. The rest goes to market."""
    totals: dict[tuple[PeriodStart, str], int] = defaultdict(int)
    for trade in trades:
        totals[trade.period, trade.side] += trade.kw
    to_match = {(p, side): min(totals[p, "sell"], totals[p, "buy"]) for p, side in list(totals)}
    left, transfers = [], []
    for trade in sorted(trades, key=lambda t: t.price if t.side == "sell" else -t.price):
        kw = min(trade.kw, to_match[trade.period, trade.side])
        to_match[trade.period, trade.side] -= kw
        if kw:
            transfers.append(Transfer(trade.period, trade.group, kw if trade.side == "sell" else -kw))
        if kw < trade.kw:
            left.append(trade._replace(kw=trade.kw - kw, closing_kw=min(trade.closing_kw, trade.kw - kw)))
    return tuple(reversed(left)), tuple(transfers)
