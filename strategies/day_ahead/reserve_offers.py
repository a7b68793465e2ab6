"""Reserves co-optimised with energy, for a price taker who knows the prices (Krajcar, Ilak and Rajšl)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import NOTABLE_IMBALANCE_MWH, ScenarioModel
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.constraints.penalties import ODD_LOT_EUR_MWH
from headrace.strategies.model.model import SOLVER_NOISE
from headrace.strategies.model.solvers.search import Effort

EFFORT = Effort(gap_share=1e-4, nodes=200)
HOLDING_REWARD_EUR_MW = 1e4
"""Far above any price, so that a plan holds the rounded offer wherever it can."""


@dataclass(frozen=True, kw_only=True)
class Offer:
    """Products and assets are in the portfolio's order, and periods are those of the bid day."""

    value_eur: float
    """Of the whole horizon."""
    mw: Floats
    """By product and period, beyond what was sold already."""
    income_eur: Floats
    """By product, for its capacity."""
    unit_mw: Floats
    gate_m3s: Floats
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    offer: Offer
    energy_alone_eur: float
    opportunity_eur: Floats
    """By product: how much more energy and the other products would earn without it."""


def compare_offers(day_ahead: DayAheadInputs, scenarios: Scenarios, budget: TimeBudget) -> Comparison:
    products = [name for name in day_ahead.portfolio.reserves if name in scenarios.columns]
    # All products, none, and all but each one.
    markets = list(dict.fromkeys([(*products,), (), *(tuple(p for p in products if p != gone) for gone in products)]))
    seconds = budget.seconds / len(markets) / 2  # An offer usually takes two solves.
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

    A MW held earns its price, and spot for the energy that it is expected to add. A day-ahead position stays.
    """
    mean, day, products = scenarios.mean(), day_ahead.bid_day, day_ahead.portfolio.reserves
    scenario = ScenarioModel(day_ahead, mean, 0)
    model, problem, river = scenario.model, scenario.bound_to(day_ahead.committed_mw), day_ahead.base.river
    reserves = model.reserves
    assert reserves
    effort = Effort(EFFORT.gap_share, EFFORT.nodes, seconds if np.isfinite(seconds) else None)
    price, sold = mean.table(list(products))[0], day_ahead.reserve_mw
    # Each by product, as a column.
    share, least, most, step = np.array(
        [(p.expected_share, p.min_mw, p.max_mw if name in markets else 0, p.step_mw) for name, p in products.items()]
    ).T[..., None]
    problem.cost[reserves.offered] = -day_ahead.hours * (price + share * scenario.spot)
    problem.upper[reserves.offered, day] = np.maximum(most - sold[:, day], 0)
    for side in (model.market.long, model.market.short):
        # The half lot that rounding may leave of a day-ahead position is not for sale.
        problem.cost[side.open_error] += day_ahead.hours * ODD_LOT_EUR_MWH
    # An offer may change only where one of its product's own periods begins.
    changes = np.array([np.array(day_ahead.periods) % (60 * p.period_minutes) == 0 for p in products.values()])
    problem.row_lower[model.same_offer][changes], problem.row_upper[model.same_offer][changes] = -np.inf, np.inf
    outcome = scenario.solved(problem, effort)
    # A unit that is started runs at its minimum load at least (Krajcar, Ilak and Rajšl, eq. 35).
    cold_mw = reserves.of_unit * reserves.cold @ outcome.x[reserves.held]
    if (
        too_little := (cold_mw > SOLVER_NOISE) & (cold_mw < river.min_mw[:, None] - SOLVER_NOISE) & ~sold.any(axis=0)
    ).any():
        problem.upper[reserves.held][(reserves.of_unit.T @ too_little > 0) & reserves.cold[:, None]] = 0
        outcome = scenario.solved(problem, effort)
    mw = np.floor(outcome.x[reserves.offered] / step + SOLVER_NOISE) * step
    mw = np.where(mw < least - 1e-9, 0, mw).round(3) + 0.0
    problem.upper[reserves.offered] = mw
    # Rewarded, not fixed, so that any on/off decisions still have a plan.
    problem.cost[reserves.offered] -= HOLDING_REWARD_EUR_MW
    outcome = scenario.solved(problem, effort)
    notes = [f"{text}." for text in dict.fromkeys(scenario.breaches(outcome))]
    if outcome.imbalance_mwh > NOTABLE_IMBALANCE_MWH:
        notes.append(f"The river cannot deliver {outcome.imbalance_mwh:.1f} MWh of the day-ahead position.")
    return Offer(
        value_eur=outcome.value_eur - HOLDING_REWARD_EUR_MW * outcome.x[reserves.offered].sum(),
        mw=mw[:, day],
        income_eur=(day_ahead.hours * price * mw).sum(axis=1),
        unit_mw=model.unit_mw(outcome.x)[:, day],
        gate_m3s=outcome.x[model.water.gate, day],
        notes=tuple(notes),
    )
