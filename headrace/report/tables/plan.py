"""A plan, as tables for the terminal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, Step
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import local
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.report.formats import VISIBLE_M3S, format_number
from headrace.report.terminal import out, print_table, table
from headrace.strategies.intraday.best_plan import BestPlan

MAX_RIVER_COLUMNS = 10
"""A larger river is split over several tables."""


class _RiverColumn(NamedTuple):
    header: str
    by_period: Floats
    decimals: int


def print_plan(portfolio: Portfolio, best: BestPlan, ladders: Sequence[Ladder]) -> None:
    """`ladders` has the portfolio's ladder of each period, or is empty."""
    plan = best.plan
    length = f"{len(plan.periods)} × {portfolio.market.period_minutes} minutes"
    out.print(f"{portfolio.name}: {length}, times in {portfolio.timezone}\n")
    _print_balance(portfolio, plan, ladders if portfolio.plants else ())
    if portfolio.plants:
        out.print()
        _print_river(portfolio, plan)
    parts = ", ".join(f"{name.removesuffix('_eur')} {format_number(eur)}" for name, eur in plan.value._asdict().items())
    out.print(
        f"\nThe plan is worth {format_number(sum(plan.value))} €, not counting the income from what is already sold."
    )
    out.print(f"Its parts, in €, are: {parts}.")
    if best.gap_eur >= 1:
        out.print(f"No plan is better by more than {format_number(best.gap_eur)} €.")
    for line in describe_breaches(portfolio, plan.breaches):
        out.print(f"Not kept: {line}.", style="bold")


def _print_balance(portfolio: Portfolio, plan: DispatchPlan, ladders: Sequence[Ladder]) -> None:
    farms = portfolio.farms_label.replace(" + ", " +\n")
    headers = ["period", "sold\nMW", "hydro\nMW", f"{farms}\nMW", "to market\nMW at €/MWh", "imbalance\nMW"]
    if ladders:
        headers += ["hydro up\nMW at €/MWh", "hydro down\nMW at €/MWh"]
    balance = table(headers)
    for t, period in enumerate(plan.periods):
        trades = [trade for trade in plan.trades if trade.period == period]
        sold_mw = plan.commitment_mw[:, t].sum() + plan.position_mw[t] + plan.activated_mw[t]
        cells = [
            local(period, portfolio.timezone),
            format_number(sold_mw, 1),
            format_number(plan.unit_mw[:, t].sum(), 1),
            format_number(plan.farm_mw[:, t].sum(), 1),
            "\n".join(f"{trade.side} {to_mw(trade.kw):.1f} at {trade.price:.2f}" for trade in trades),
            format_number(plan.imbalance_mw[t], 1),
        ]
        if ladders:
            cells += [_first_step(ladders[t].up), _first_step(ladders[t].down)]
        balance.add_row(*cells)
    print_table(balance)


def _first_step(steps: Sequence[Step]) -> str:
    if not steps:
        return ""
    price, mw, *block = steps[0]
    return f"{mw:.1f} at {price:.2f}{' block' if block else ''}"


def _print_river(portfolio: Portfolio, plan: DispatchPlan) -> None:
    def columns_of(names: Iterable[str], unit: str, values: Floats, decimals: int) -> list[_RiverColumn]:
        return [_RiverColumn(f"{name}\n{unit}", row, decimals) for name, row in zip(names, values, strict=True)]

    spills = columns_of(portfolio.reservoirs, "spill m³/s", plan.spill_m3s, decimals=1)
    all_columns = [
        *columns_of(portfolio.units, "MW", plan.unit_mw, decimals=1),
        *columns_of(portfolio.gates, "m³/s", plan.gate_m3s, decimals=1),
        *columns_of(portfolio.reservoirs, "Mm³", plan.volume_mm3, decimals=3),
        *(spill for spill in spills if spill.by_period.max() > VISIBLE_M3S),
    ]
    for first in range(0, len(all_columns), MAX_RIVER_COLUMNS):
        columns = all_columns[first : first + MAX_RIVER_COLUMNS]
        river = table(["period", *(column.header for column in columns)])
        for t, period in enumerate(plan.periods):
            cells = (format_number(column.by_period[t], column.decimals) for column in columns)
            river.add_row(local(period, portfolio.timezone), *cells)
        print_table(river)
