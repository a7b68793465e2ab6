"""The five policies. They share one model, and differ in which assets share a position and which may trade."""

from dataclasses import dataclass
from typing import Literal

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import COMMON
from headrace.strategies.model.inputs import Group


@dataclass(frozen=True)
class Policy:
    name: str
    commitment: Literal["each asset", "netted", "common"]
    """Whether each asset keeps its own position, does so but nets its orders with the others', or all share one."""
    trades: bool = True
    optimises_hydro: bool = True
    pools: tuple[tuple[str, ...], ...] = ()
    """The assets that share a position, where that is not all of them."""

    def groups(self, portfolio: Portfolio) -> tuple[Group, ...]:
        if self.pools:
            return tuple(Group(pool[0], pool) for pool in self.pools)
        if self.commitment == "common":
            return (Group(COMMON, portfolio.assets),)
        passive = () if self.optimises_hydro else portfolio.plants
        return tuple(Group(asset, (asset,), trades_only_if_forced=asset in passive) for asset in portfolio.assets)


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
