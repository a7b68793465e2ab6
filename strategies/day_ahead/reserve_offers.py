"""Reserves co-optimised with energy, for a price taker who knows the prices (Krajcar, Ilak and Rajšl)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import ScenarioModel, ScenarioResult
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.constraints.penalties import ODD_LOT_EUR_MWH
from headrace.strategies.model.solvers.search import Effort

EFFORT = Effort(gap_share=1e-4, nodes=200)


@dataclass(frozen=True)
class Offer:
    """Arrays have an entry for each period of the bid day, and lines in the portfolio's order."""

    value_eur: float
    """Of the whole horizon."""
    mw: Floats
    """For each product, beyond what was sold already."""
    income_eur: Floats
    """For each product's capacity."""
    unit_mw: Floats
    gate_m3s: Floats
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    offer: Offer
    energy_alone_eur: float
    opportunity_eur: Floats
    """What energy and the other products would earn more without each product."""


def compare_offers(day_ahead: DayAheadInputs, scenarios: Scenarios, budget: TimeBudget) -> Comparison:
    products = [name for name in day_ahead.portfolio.reserves if name in scenarios.columns]
    markets = list(dict.fromkeys([(*products,), (), *(tuple(p for p in products if p != gone) for gone in products)]))
    seconds = budget.seconds / len(markets) / 2
    found = budget.each("Offering", lambda open_: offer(day_ahead, scenarios, open_, seconds), markets)
    offers = dict(zip(markets, found, strict=True))
    # Rounding to steps may leave fewer markets ahead, and a market can always be left alone.
    best = max(found, key=lambda offer: offer.value_eur)
    opportunity = [
        offers[tuple(p for p in products if p != name)].value_eur - (best.value_eur - income) if mw.any() else 0.0
        for name, mw, income in zip(day_ahead.portfolio.reserves, best.mw, best.income_eur, strict=True)
    ]
    return Comparison(best, offers[()].value_eur, np.array(opportunity))


def offer(day_ahead: DayAheadInputs, scenarios: Scenarios, markets: Collection[str], seconds: float = np.inf) -> Offer:
    """The best plan for the mean scenario, with these products open on the bid day.

    A MW held earns its price, and spot for the energy that it is expected to add. Energy that is committed stays.
    """
    mean, day, products = scenarios.mean(), day_ahead.bid_day, day_ahead.portfolio.reserves
    copy = ScenarioModel(day_ahead, mean, 0)
    model, problem, river = copy.model, copy.bound_to(day_ahead.committed_mw), day_ahead.base.river
    reserves = model.reserves
    assert reserves
    effort = Effort(EFFORT.gap_share, EFFORT.nodes, seconds if np.isfinite(seconds) else None)
    price, sold = mean.table(list(products))[0], day_ahead.reserve_mw
    share, least, most, step = np.array(
        [(p.expected_share, p.min_mw, p.max_mw * (name in markets), p.step_mw) for name, p in products.items()]
    ).T[..., None]
    problem.cost[reserves.offered] = -day_ahead.hours * (price + share * copy.spot)
    problem.upper[reserves.offered, day] = np.maximum(most - sold[:, day], 0)
    for side in (model.market.long, model.market.short):
        # The half lot that rounding may leave of a commitment is no room to sell.
        problem.cost[side.open_error] += day_ahead.hours * ODD_LOT_EUR_MWH
    changes = np.array([np.array(day_ahead.periods) % (60 * p.period_minutes) == 0 for p in products.values()])
    problem.row_lower[model.same_offer][changes], problem.row_upper[model.same_offer][changes] = -np.inf, np.inf
    outcome = copy.solved(problem, effort)
    # A unit that is started runs at its minimum load at least (the paper's eq. 35).
    cold_mw = reserves.of_unit * reserves.cold @ outcome.x[reserves.held]
    if (too_little := (cold_mw > 1e-6) & (cold_mw < river.min_mw[:, None] - 1e-6) & ~sold.any(axis=0)).any():
        problem.upper[reserves.held][(reserves.of_unit.T @ too_little > 0) & reserves.cold[:, None]] = 0
        outcome = copy.solved(problem, effort)
    mw = np.floor(outcome.x[reserves.offered] / step + 1e-6) * step
    mw = np.where(mw < least - 1e-9, 0, mw).round(3) + 0.0
    problem.upper[reserves.offered] = mw
    # Rewarded, not fixed, so that any on/off decisions still have a plan.
    problem.cost[reserves.offered] -= 1e4
    outcome = copy.solved(problem, effort)
    return _offer(
        copy, outcome, mw, (day_ahead.hours * price * mw).sum(axis=1), 1e4 * outcome.x[reserves.offered].sum()
    )


def _offer(copy: ScenarioModel, outcome: ScenarioResult, mw: Floats, income: Floats, reward_eur: float) -> Offer:
    model, x, day = copy.model, outcome.x, copy.day_ahead.bid_day
    notes = tuple(f"{text}." for text in dict.fromkeys(copy.breaches(outcome)))
    if outcome.imbalance_mwh > 0.05:
        notes += (f"The river cannot deliver {outcome.imbalance_mwh:.1f} MWh of what is committed.",)
    unit_mw, gate_m3s = model.unit_mw(x)[:, day], x[model.water.gate, day]
    return Offer(outcome.value_eur - reward_eur, mw[:, day], income, unit_mw, gate_m3s, notes)
