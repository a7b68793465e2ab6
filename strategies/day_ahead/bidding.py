"""From scenarios to the bid that goes to the exchange."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.lots import to_cents
from headrace.strategies.day_ahead.bid_curves import Curve, farm_curves, hydro_curves
from headrace.strategies.day_ahead.bid_matrix import Bid, all_prices, fixed_prices, reduced_prices, volumes
from headrace.strategies.day_ahead.decomposition import StochasticSolution, solve_scenarios
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.scenario_model import NOTABLE_IMBALANCE_MWH, ScenarioResult
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.model.inputs import Group

MAX_POINT_PERIODS = 3_000_000
"""Scenarios × periods × points on the units' curves. Each takes about 2 kB."""


@dataclass(frozen=True, kw_only=True)
class BidResult:
    """The sums are expectations over the scenarios that the bid was fitted to."""

    bid: Bid
    full: Bid
    """With every price of every curve as a column."""
    value_eur: float
    """Of the whole horizon, when `bid` is cleared and the river planned again."""
    objective_eur: float
    """The MILP's objective, for hydro before the reduction."""
    reduction_eur: float
    """How much more `full` is worth."""
    gap_eur: float | None
    """How much more any bid could be worth. None if time ran out before all scenarios were planned."""
    turnover_eur: float
    """Of the bid day."""
    imbalance_mwh: float
    scenarios: Scenarios
    notes: tuple[str, ...]


def optimise_bid(day_ahead: DayAheadInputs, scenarios: Scenarios, budget: TimeBudget) -> BidResult:
    if (size := scenarios.spot.size * len(day_ahead.base.river.points.index)) > MAX_POINT_PERIODS:
        most = int(len(scenarios) * MAX_POINT_PERIODS / size)
        raise BadInput(f"this river and horizon take at most {most} scenarios. `headrace scenarios` keeps fewer")
    solution = solve_scenarios(day_ahead, scenarios, budget) if day_ahead.groups else None
    by_group = (hydro_curves(day_ahead, solution, budget) if solution else []) + farm_curves(day_ahead)
    curves, auction = [curve for own in by_group for curve in own], day_ahead.portfolio.auction
    if auction.prices:
        cents = fixed_prices(curves, [to_cents(price) for price in auction.prices])
    else:
        cents = reduced_prices(curves, auction.max_points)
    bid, full = (_bid(day_ahead, curves, prices) for prices in (cents, all_prices(curves)))

    used = solution.scenarios if solution else scenarios
    spot = used.spot[:, day_ahead.bid_day]
    turnover = day_ahead.hours * used.probability @ [np.abs(bid.cleared(prices) * prices).sum() for prices in spot]
    farms, full_farms = (
        float(used.probability @ [farms_eur(day_ahead, matrix, prices) for prices in spot]) for matrix in (bid, full)
    )
    notes = _notes_on_inputs(day_ahead)
    value = objective = imbalance = 0.0
    reduction = full_farms - farms
    gap: float | None = reduction
    if solution:
        replanned = budget.each("Valuing the bid", lambda s: _replanned(day_ahead, solution, bid, s), range(len(used)))
        value, imbalance = used.probability @ [(outcome.value_eur, outcome.imbalance_mwh) for outcome in replanned]
        best, objective = used.probability @ [(o.value_eur, o.objective_eur) for o in solution.outcomes]
        reduction = best + full_farms - value - farms
        gap = max(solution.bound_eur - objective + reduction, 0.0) if np.isfinite(solution.bound_eur) else None
        if gap is None:
            notes.append(f"Time ran out. The bid rests on the {len(used)} likeliest of {len(scenarios)} scenarios.")
        if imbalance > NOTABLE_IMBALANCE_MWH:
            notes.append(f"The river cannot deliver all that clears: the expected imbalance is {imbalance:.1f} MWh.")
        broken = Counter(text for outcome in replanned for text in dict.fromkeys(solution.models[0].breaches(outcome)))
        notes += [f"{text} in {count} of {len(used)} scenarios." for text, count in broken.items()]
    return BidResult(
        bid=bid,
        full=full,
        value_eur=value + farms,
        objective_eur=objective,
        reduction_eur=reduction,
        gap_eur=gap,
        turnover_eur=turnover,
        imbalance_mwh=imbalance,
        scenarios=used,
        notes=tuple(notes),
    )


def _notes_on_inputs(day_ahead: DayAheadInputs) -> list[str]:
    notes = list(day_ahead.notes)
    notes += [
        f"{farm} bids nothing in {unknown.sum()} of {len(unknown)} periods: it has no column in the scenarios "
        "and no forecast there."
        for farm, unknown in zip(day_ahead.portfolio.farms, np.isnan(day_ahead.farm_mw), strict=True)
        if unknown.any()
    ]
    if day_ahead.is_committed:
        notes.append("The messages hold a day-ahead position for the bid day. The bid takes no account of it.")
    return notes


def farms_eur(day_ahead: DayAheadInputs, bid: Bid, spot: Floats) -> float:
    return day_ahead.hours * float((bid.cleared(spot)[len(day_ahead.groups) :] * spot).sum())


def sold_mw(day_ahead: DayAheadInputs, bid: Bid, spot: Floats) -> Floats:
    """By group of plants and period: what is sold at the bid day's prices. NaN on the other days."""
    sold = np.full_like(day_ahead.base.load_mw, np.nan)
    sold[:, day_ahead.bid_day] = bid.cleared(spot)[: len(day_ahead.groups)]
    return sold


def _bid(day_ahead: DayAheadInputs, curves: Sequence[Curve], cents: Ints) -> Bid:
    groups = (*day_ahead.groups, *(Group(farm, (farm,)) for farm in day_ahead.portfolio.farms))
    return Bid(
        day_ahead.periods[day_ahead.bid_day], groups, cents, volumes(curves, cents).reshape(len(groups), -1, len(cents))
    )


def _replanned(day_ahead: DayAheadInputs, solution: StochasticSolution, bid: Bid, s: int) -> ScenarioResult:
    """On other days a scenario keeps what it has in common with others, so that it gains no foresight."""
    scenario, planned = solution.models[s], solution.outcomes[s].sold_mw
    sold = sold_mw(day_ahead, bid, scenario.spot[day_ahead.bid_day])
    return scenario.delivering(np.where(np.isnan(sold) & solution.coupling.binding[s], planned, sold))
