"""Says what a plan does in one period, and why, in numbers that a trader can check."""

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


def explain_period(portfolio: Portfolio, plan: DispatchPlan, t: int, trades: Sequence[OrderIntent]) -> PeriodDecision:
    """`trades` are the period's orders. The plan may count on others that are held back."""
    hydro_sold_mw = plan.commitment_mw[portfolio.plant_rows, t].sum()
    errors = plan.farm_mw[:, t] - plan.commitment_mw[portfolio.farm_rows, t]
    error, shift = float(errors.sum()), float(plan.unit_mw[:, t].sum() - hydro_sold_mw)
    called = float(plan.activated_mw[t])
    shift -= called
    netted = float(np.abs(errors).sum() - abs(error)) / 2
    covered = min(abs(error), abs(shift)) if error * shift < 0 else 0.0
    position = float(plan.position_mw[t])
    to_market = sum(to_mw(trade.kw if trade.side == "sell" else -trade.kw) for trade in trades)
    imbalance = error + shift - position - to_market

    words = []
    if abs(error) >= NOTABLE_MW:
        words.append(
            f"{portfolio.farms_label} is {abs(error):.1f} MW {'above' if error > 0 else 'below'} its commitment"
        )
    if hydro_sold_mw > plan.hydro_limit_mw[t] + NOTABLE_MW:
        words.append(f"only {plan.hydro_limit_mw[t]:.1f} MW are available of hydro")
    if abs(called) >= NOTABLE_MW:
        words.append(f"{abs(called):.1f} MW of reserve are activated {'up' if called > 0 else 'down'}")
    if netted >= NOTABLE_MW:
        words.append(f"{netted:.1f} MW cancel between farms")
    if covered >= NOTABLE_MW:
        words.append(f"hydro covers {covered:.1f} MW")
    words += [f"{trade.side} {to_mw(trade.kw):.1f} MW at {trade.price:.2f}" for trade in trades]
    words += _hydro_move(plan, t)
    if abs(left := float(plan.imbalance_mw[t])) >= NOTABLE_MW:
        if forced_mw(plan).get(plan.periods[t]):
            price = worth_closing_eur_mwh(plan, t, left)
        else:
            price = plan.long_eur_mwh[t] if left > 0 else plan.short_eur_mwh[t]
        verdict = "nothing can close it" if isinf(price) else f"valued at {price:.2f} with fee and premium"
        words.append(f"{abs(left):.1f} MW stay {'long' if left > 0 else 'short'}, {verdict}")
    if trades and abs(waiting := float(plan.waiting_mw[t])) >= NOTABLE_MW:
        words.append(f"{abs(waiting):.1f} MW wait, as the forecast may swing back")
    return PeriodDecision(
        start=utc(plan.periods[t]),
        wind_error_mw=_mw(error),
        hydro_shift_mw=_mw(shift),
        position_mw=_mw(position),
        to_market_mw=_mw(to_market),
        imbalance_mw=_mw(imbalance),
        netted_mw=_mw(netted),
        covered_by_hydro_mw=_mw(covered),
        why="; ".join(words) or "in balance",
        instead_of=_alternative(plan, t, trades) if trades else None,
    )


def forced_mw(plan: DispatchPlan) -> dict[PeriodStart, float]:
    """The imbalance beyond the forecast error, where there is any. Positive is long."""
    found: dict[PeriodStart, float] = {}
    for breach in plan.breaches:
        if breach.limit in (LONG, SHORT):
            found[breach.period] = found.get(breach.period, 0.0) + breach.amount * (1 if breach.limit == LONG else -1)
    return found


def worth_closing_eur_mwh(plan: DispatchPlan, t: int, mw: float) -> float:
    """The worst price at which a forced imbalance of this sign is closed."""
    surcharge = plan.outage_surcharge_eur_mwh[t]
    return float(plan.long_eur_mwh[t] - surcharge if mw > 0 else plan.short_eur_mwh[t] + surcharge)


def explain_running(portfolio: Portfolio, running: Running) -> PeriodDecision:
    error, shift = running.farm_error_mw, running.hydro_shift_mw
    return PeriodDecision(
        start=utc(running.period),
        wind_error_mw=_mw(error),
        hydro_shift_mw=_mw(shift),
        position_mw=_mw(running.position_mw),
        to_market_mw=0.0,
        imbalance_mw=_mw(error + shift - running.position_mw),
        netted_mw=0.0,
        covered_by_hydro_mw=_mw(min(abs(error), abs(shift)) if error * shift < 0 else 0.0),
        why=f"{portfolio.farms_label} is running {abs(error):.1f} MW {'above' if error > 0 else 'below'} its "
        f"commitment; for the rest of the period hydro goes from {running.before_mw:.1f} to "
        f"{running.setpoints.unit_mw.sum():.1f} MW",
    )


def _alternative(plan: DispatchPlan, t: int, trades: Sequence[OrderIntent]) -> str:
    selling = trades[0].side == "sell"
    options = []
    if abs(plan.unit_mw[:, t].sum() - plan.hydro_before_mw[t]) >= NOTABLE_MW:
        options.append(f"keeping hydro at {plan.hydro_before_mw[t]:.1f} MW")
    if any(trade.closing_kw for trade in trades):
        price = (plan.long_eur_mwh if selling else plan.short_eur_mwh)[t]
        options.append("covering the error inside" if isinf(price) else f"leaving the error open at {price:.2f} €/MWh")
    return ", or ".join(options) or f"being {'long' if selling else 'short'}"


def _mw(value: float) -> float:
    return round(value, 3) + 0.0


def _hydro_move(plan: DispatchPlan, t: int) -> list[str]:
    before, after = float(plan.hydro_before_mw[t]), float(plan.unit_mw[:, t].sum())
    if abs(after - before) < NOTABLE_MW:
        return []
    if plan.hydro_before_mw[t] > plan.hydro_limit_mw[t] + NOTABLE_MW:
        return [f"hydro goes from {before:.1f} to {after:.1f} MW"]
    price = plan.hydro_extra_eur_h[t] / (after - before)
    verb = "uses" if after > before else "saves"
    return [f"hydro goes from {before:.1f} to {after:.1f} MW, which {verb} water worth {price:.2f} €/MWh"]


def describe_breaches(portfolio: Portfolio, breaches: Sequence[Breach]) -> list[str]:
    """One line for each limit that is broken, however many periods it lasts."""
    lines = []
    ordered = sorted(breaches, key=lambda b: (b.asset, b.limit, b.period))
    for (asset, limit), group in groupby(ordered, key=lambda b: (b.asset, b.limit)):
        found = list(group)
        worst = max(found, key=lambda breach: breach.amount)
        when = local(found[0].period, portfolio.timezone)
        size = f"{'up to ' * (len(found) > 1)}{worst.amount:.4g} {worst.unit} " if worst.unit else ""
        if len(found) == 1:
            lines.append(f"{asset} is {size}{limit} at {when}")
        else:
            lines.append(f"{asset} is {size}{limit} in {len(found)} periods from {when}")
    return lines
