"""A reserve offer, as tables for the terminal."""

from datetime import date

from headrace.agent.domain.periods import local
from headrace.report.documents.reserves import product_totals
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_table, table
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.reserve_offers import Comparison
from headrace.strategies.day_ahead.scenarios import Scenarios


def print_offer(day_ahead: DayAheadInputs, scenarios: Scenarios, comparison: Comparison, day: date) -> None:
    offer, portfolio = comparison.offer, day_ahead.portfolio
    mean_spot = scenarios.mean().spot[0, day_ahead.bid_day].tolist()
    out.print(f"{portfolio.name}: MW of hydro energy and reserves on {day}. Times are {portfolio.timezone}.\n")
    periods = table(["period", "spot", "energy", *portfolio.reserves])
    for t, period in enumerate(day_ahead.periods[day_ahead.bid_day]):
        volumes = (format_number(mw, 1) for mw in (offer.unit_mw[:, t].sum(), *offer.mw[:, t]))
        periods.add_row(local(period, portfolio.timezone), format_number(mean_spot[t], 2), *volumes)
    print_table(periods)
    out.print()
    products = table(["product", "MW × h", "income €", "opportunity cost €", "€/MW/h"])
    for name, totals in product_totals(day_ahead, comparison).items():
        products.add_row(
            name,
            format_number(totals.mw_h, 1),
            format_number(totals.income_eur),
            format_number(totals.opportunity_cost_eur),
            format_number(totals.opportunity_cost_eur_mw_h, 2),
        )
    print_table(products)
    hours = len(day_ahead.periods) * day_ahead.hours
    out.print(
        f"\nOver {hours:g} hours the plan is worth {format_number(offer.value_eur)} €, "
        f"and {format_number(comparison.energy_alone_eur)} € on energy alone."
    )
