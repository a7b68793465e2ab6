"""Says what a plan does in one period, and why, in numbers that a trader can check.

`t` is the period's column in the plan's arrays.
"""

from collections.abc import Sequence
from itertools import groupby
from math import isinf

import numpy as np

from headrace.agent.domain.commands import PeriodDecision
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, local, utc
from headrace.agent.domain.plan import LONG, SHORT, Breach, DispatchPlan, OrderIntent, Running
from headrace.agent.domain.portfolio import Portfolio

NOTABLE_MW = 0.05
"""Less than this would be printed as 0.0 MW, and is not mentioned."""


def explain_period(portfolio: Portfolio, plan: DispatchPlan, t: int, trades: Sequence[OrderIntent]) -> PeriodDecision:
    """`trades` are the period's orders. The plan may count on others that are held back."""
    hydro_sold_mw = plan.commitment_mw[portfolio.plant_rows, t].sum()
    farm_errors_mw = plan.farm_mw[:, t] - plan.commitment_mw[portfolio.farm_rows, t]  # [farm]
    error_mw, activated_mw = float(farm_errors_mw.sum()), float(plan.activated_mw[t])
    shift_mw = float(plan.unit_mw[:, t].sum() - hydro_sold_mw) - activated_mw
    # Each MW that cancels takes one MW off a surplus and one off a shortfall.
    netted_mw = float(np.abs(farm_errors_mw).sum() - abs(error_mw)) / 2
    covered_mw = _covered_mw(error_mw=error_mw, hydro_shift_mw=shift_mw)
    position_mw = float(plan.position_mw[t])
    to_market_mw = sum(to_mw(trade.kw if trade.side == "sell" else -trade.kw) for trade in trades)

    clauses = []
    if abs(error_mw) >= NOTABLE_MW:
        clauses.append(f"{portfolio.farms_label} is {_against_position(error_mw)}")
    if hydro_sold_mw > plan.hydro_limit_mw[t] + NOTABLE_MW:
        clauses.append(f"hydro has only {plan.hydro_limit_mw[t]:.1f} MW available")
    if abs(activated_mw) >= NOTABLE_MW:
        clauses.append(f"{abs(activated_mw):.1f} MW of reserve are activated {'up' if activated_mw > 0 else 'down'}")
    if netted_mw >= NOTABLE_MW:
        clauses.append(f"{netted_mw:.1f} MW of forecast error cancel between farms")
    if covered_mw >= NOTABLE_MW:
        clauses.append(f"hydro covers {covered_mw:.1f} MW")
    clauses += [f"{trade.side} {to_mw(trade.kw):.1f} MW at {trade.price:.2f}" for trade in trades]
    if _hydro_moves(plan, t):
        clauses.append(_describe_hydro_move(plan, t))
    if abs(plan.imbalance_mw[t]) >= NOTABLE_MW:
        clauses.append(_describe_imbalance(plan, t))
    if trades and abs(waiting_mw := float(plan.waiting_mw[t])) >= NOTABLE_MW:
        clauses.append(f"{abs(waiting_mw):.1f} MW are not traded yet, because the forecast may swing back")
    return PeriodDecision(
        start=utc(plan.periods[t]),
        wind_error_mw=_rounded(error_mw),
        hydro_shift_mw=_rounded(shift_mw),
        position_mw=_rounded(position_mw),
        to_market_mw=_rounded(to_market_mw),
        imbalance_mw=_rounded(error_mw + shift_mw - position_mw - to_market_mw),
        netted_mw=_rounded(netted_mw),
        covered_by_hydro_mw=_rounded(covered_mw),
        why="; ".join(clauses) or "the period is in balance",
        instead_of=_describe_alternative(plan, t, trades) if trades else None,
    )


def explain_running(portfolio: Portfolio, running: Running) -> PeriodDecision:
    error_mw, shift_mw = running.farm_error_mw, running.hydro_shift_mw
    return PeriodDecision(
        start=utc(running.period),
        wind_error_mw=_rounded(error_mw),
        hydro_shift_mw=_rounded(shift_mw),
        position_mw=_rounded(running.position_mw),
        to_market_mw=0.0,
        imbalance_mw=_rounded(error_mw + shift_mw - running.position_mw),
        netted_mw=0.0,
        covered_by_hydro_mw=_rounded(_covered_mw(error_mw=error_mw, hydro_shift_mw=shift_mw)),
        why=f"{portfolio.farms_label} is running {_against_position(error_mw)}; for the rest of the period, "
        f"hydro goes from {running.before_mw:.1f} to {running.setpoints.unit_mw.sum():.1f} MW",
    )


def forced_mw(plan: DispatchPlan) -> dict[PeriodStart, float]:
    """The imbalance beyond the forecast error, in the periods that have any. Positive is long."""
    found: dict[PeriodStart, float] = {}
    for breach in plan.breaches:
        if breach.limit in (LONG, SHORT):
            mw = breach.amount if breach.limit == LONG else -breach.amount
            found[breach.period] = found.get(breach.period, 0.0) + mw
    return found


def closing_price_eur_mwh(plan: DispatchPlan, t: int, mw: float) -> float:
    """The worst price at which the plan closes a forced imbalance of this sign."""
    surcharge = plan.outage_surcharge_eur_mwh[t]
    return float(plan.long_eur_mwh[t] - surcharge if mw > 0 else plan.short_eur_mwh[t] + surcharge)


def _covered_mw(*, error_mw: float, hydro_shift_mw: float) -> float:
    """Hydro covers a forecast error as far as it moves the other way."""
    return min(abs(error_mw), abs(hydro_shift_mw)) if error_mw * hydro_shift_mw < 0 else 0.0


def _rounded(mw: float) -> float:
    """To whole kW. Adding 0.0 turns −0.0 into 0.0."""
    return round(mw, 3) + 0.0


def _against_position(error_mw: float) -> str:
    return f"{abs(error_mw):.1f} MW {'above' if error_mw > 0 else 'below'} its day-ahead position"


def _hydro_moves(plan: DispatchPlan, t: int) -> bool:
    return bool(abs(plan.unit_mw[:, t].sum() - plan.hydro_before_mw[t]) >= NOTABLE_MW)


def _describe_hydro_move(plan: DispatchPlan, t: int) -> str:
    before_mw, after_mw = float(plan.hydro_before_mw[t]), float(plan.unit_mw[:, t].sum())
    move = f"hydro goes from {before_mw:.1f} to {after_mw:.1f} MW"
    if before_mw > plan.hydro_limit_mw[t] + NOTABLE_MW:
        # An outage forces the move, so the value of the water is no reason for it.
        return move
    price = plan.hydro_extra_eur_h[t] / (after_mw - before_mw)
    return f"{move}, which {'uses' if after_mw > before_mw else 'saves'} water worth {price:.2f} €/MWh"


def _describe_imbalance(plan: DispatchPlan, t: int) -> str:
    mw = float(plan.imbalance_mw[t])
    if forced_mw(plan).get(plan.periods[t]):
        price = closing_price_eur_mwh(plan, t, mw)
    else:
        price = plan.long_eur_mwh[t] if mw > 0 else plan.short_eur_mwh[t]
    cost = "and nothing can close that" if isinf(price) else f"valued at {price:.2f} €/MWh with fee and premium"
    return f"the portfolio stays {abs(mw):.1f} MW {'long' if mw > 0 else 'short'}, {cost}"


def _describe_alternative(plan: DispatchPlan, t: int, trades: Sequence[OrderIntent]) -> str:
    is_selling = trades[0].side == "sell"
    options = []
    if _hydro_moves(plan, t):
        options.append(f"keeping hydro at {plan.hydro_before_mw[t]:.1f} MW")
    if any(trade.closing_kw for trade in trades):
        price = plan.long_eur_mwh[t] if is_selling else plan.short_eur_mwh[t]
        if isinf(price):
            options.append("covering the error within the portfolio")
        else:
            options.append(f"leaving the error open at {price:.2f} €/MWh")
    return ", or ".join(options) or f"being {'long' if is_selling else 'short'}"


def describe_breaches(portfolio: Portfolio, breaches: Sequence[Breach]) -> list[str]:
    """One line for each limit that is broken, however many periods it lasts."""
    lines = []
    ordered = sorted(breaches, key=lambda breach: (breach.asset, breach.limit, breach.period))
    for (asset, limit), group in groupby(ordered, key=lambda breach: (breach.asset, breach.limit)):
        of_limit = list(group)
        worst = max(of_limit, key=lambda breach: breach.amount)
        first = local(of_limit[0].period, portfolio.timezone)
        if len(of_limit) == 1:
            size, when = f"{worst.amount:.4g} {worst.unit} ", f"at {first}"
        else:
            size, when = f"up to {worst.amount:.4g} {worst.unit} ", f"in {len(of_limit)} periods from {first}"
        lines.append(f"{asset} is {size if worst.unit else ''}{limit} {when}")
    return lines
