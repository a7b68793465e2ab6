"""The five policies. They share one model, and differ in who holds a commitment and who may trade."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent, Transfer
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import COMMON
from headrace.strategies.model.inputs import Group


@dataclass(frozen=True)
class Policy:
    name: str
    commitment: Literal["each asset", "netted", "common"]
    trades: bool = True
    optimises_hydro: bool = True
    pools: tuple[tuple[str, ...], ...] = ()
    """The assets that have a commitment in common, where that is not all of them."""

    def groups(self, portfolio: Portfolio) -> tuple[Group, ...]:
        if self.pools:
            return tuple(Group(pool[0], pool) for pool in self.pools)
        if self.commitment == "common":
            return (Group(COMMON, portfolio.assets),)
        trades_only_if_forced = () if self.optimises_hydro else portfolio.plants
        return tuple(Group(asset, (asset,), asset in trades_only_if_forced) for asset in portfolio.assets)


PROACTIVE = Policy("proactive", "common")
POLICIES = {
    policy.name: policy
    for policy in (
        Policy("passive", "each asset", trades=False, optimises_hydro=False),
        Policy("individual", "each asset", optimises_hydro=False),
        Policy("individual_optimised", "each asset"),
        Policy("reactive", "netted"),
        PROACTIVE,
    )
}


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
