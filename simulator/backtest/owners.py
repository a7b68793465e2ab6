"""Shares the gain of balancing together between the assets' owners, by Shapley value."""

from collections.abc import Mapping
from itertools import combinations
from math import comb

import numpy as np

from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.backtest.run import Run
from headrace.strategies.intraday.policies import PROACTIVE, Policy
from headrace.strategies.model.constraints.market import membership

MAX_OWNERS = 5
"""n owners take 2ⁿ − n − 1 more runs."""


def owners_of(portfolio: Portfolio) -> dict[str, tuple[str, ...]]:
    """Each owner's assets. An asset with no `owner` belongs to the portfolio's name."""
    owner = {name: plant.owner or portfolio.name for name, plant in portfolio.plants.items()}
    owner |= {name: farm.owner or portfolio.name for name, farm in portfolio.farms.items()}
    return {name: tuple(a for a in owner if owner[a] == name) for name in owner.values()}


def coalitions(portfolio: Portfolio) -> dict[frozenset[str], Policy]:
    """In each, some owners pool their assets while every other balances alone. The empty one is nobody pooling."""
    owners = owners_of(portfolio)
    if not 2 <= len(owners) <= MAX_OWNERS:
        return {}
    policies = {frozenset(owners): PROACTIVE}
    for size in (0, *range(2, len(owners))):
        for members in combinations(owners, size):
            pooled = tuple(asset for owner in members for asset in owners[owner])
            pools = tuple(filter(None, (pooled, *(assets for name, assets in owners.items() if name not in members))))
            policies[frozenset(members)] = Policy(f"pool of {' + '.join(members) or 'none'}", "common", pools=pools)
    return policies


def shares_eur(portfolio: Portfolio, runs: Mapping[str, Run]) -> dict[str, float]:
    """They add up to what `proactive` gains over each owner trading and being settled alone."""
    values = {members: _value_eur(portfolio, p, runs[p.name]) for members, p in coalitions(portfolio).items()}
    return shapley(values) if values else {}


def shapley(values: Mapping[frozenset[str], float]) -> dict[str, float]:
    """Each owner's mean contribution over all orders of joining. An owner alone is the empty coalition."""
    owners = sorted(frozenset().union(*values))

    def value(members: tuple[str, ...]) -> float:
        return values[frozenset(members if len(members) > 1 else ())]

    return {
        owner: sum(
            (value((*before, owner)) - value(before)) / len(owners) / comb(len(owners) - 1, size)
            for size in range(len(owners))
            for before in combinations([other for other in owners if other != owner], size)
        )
        for owner in owners
    }


def _value_eur(portfolio: Portfolio, policy: Policy, run: Run) -> float:
    """With each pool settled on its own, where the ledger settled them as one."""
    groups, market = policy.groups(portfolio), portfolio.market
    trade_groups, sold_mw = np.array(run.groups, dtype=object), run.sold_by_trade_mw()
    # Both are [pool, period].
    position_mw = np.array([run.by_period(np.where(trade_groups == group.name, sold_mw, 0.0)) for group in groups])
    imbalance_mw = membership(groups, portfolio.assets) @ (run.produced_mw - run.sold_mw) - position_mw
    apart_eur_h = run.settlement_eur_h(imbalance_mw, market.imbalance_fee_eur_mwh).sum()
    as_one_eur_h = run.settlement_eur_h(run.imbalance_mw, market.imbalance_fee_eur_mwh).sum()
    return run.totals.value_eur + float(apart_eur_h - as_one_eur_h) * market.period_hours
