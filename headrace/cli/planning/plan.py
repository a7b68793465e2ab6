"""`headrace plan`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder, Step
from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import iso, local
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.final_state import state_after
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.agent.files.messages import read_messages
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_json, print_table, progress_bar, table
from headrace.strategies.intraday.best_plan import BestPlan, best_plan

NO_LADDER = Ladder(up=[], down=[])


def show_plan(portfolio_file: Path, events_file: Path, as_json: bool, chart: Path | None, with_ladders: bool) -> None:
    portfolio = read_portfolio(portfolio_file)
    messages = read_messages(events_file, portfolio)
    for message in messages:
        if cause := out_of_range(message, portfolio):
            print(f"{events_file}: warning, in a {message.type} message: {cause}", file=sys.stderr)
    with naming_file(events_file):
        state = state_after(portfolio, messages)
    if chart:
        from headrace.report.page import check_writable

        # Now, and not after minutes of solving.
        check_writable(chart)
    shared: list[Ladder] = []
    own: list[dict[str, Ladder]] = []
    with progress_bar() as bar:
        task = bar.add_task("Planning", total=None)
        with naming_file(portfolio_file):
            best = best_plan(state)
        if with_ladders:
            ladders = best.ladders()
            bar.update(task, description="Ladders", total=len(best.plan.periods))
            for t in range(len(best.plan.periods)):
                shared.append(ladders.portfolio(t))
                own.append(ladders.plants(t) if as_json else {})
                bar.advance(task)
    if chart:
        from headrace.report.charts.plan import draw_plan

        draw_plan(chart, best, shared, state.books)
    if as_json:
        print_json(_document(portfolio, best, shared, own))
    else:
        _print_plan(portfolio, best, shared)


def _document(portfolio: Portfolio, best: BestPlan, shared: list[Ladder], own: list[dict[str, Ladder]]) -> object:
    plan = best.plan
    periods = range(plan.periods[0], plan.periods[-1] + 1, portfolio.market.period_seconds)
    planned = {period: t for t, period in enumerate(plan.periods)}
    places = [planned.get(period) for period in periods]

    def series(values: Floats, decimals: int = 6, carried: bool = False) -> list[float]:
        """Uncommitted periods inside the horizon are idle."""
        listed: list[float] = []
        for t in places:
            listed.append((listed[-1] if carried else 0.0) if t is None else round(float(values[t]), decimals) + 0.0)
        return listed

    def listed(ladders: Sequence[Ladder]) -> list[object]:
        return [(NO_LADDER if t is None or not ladders else ladders[t]).model_dump() for t in places]

    return {
        "periods": [iso(period) for period in periods],
        "units": {
            name: {"mw": series(plan.unit_mw[u]), "m3s": series(plan.unit_m3s[u])}
            for u, name in enumerate(portfolio.units)
        },
        "reservoirs": {
            name: {"mm3": series(plan.volume_mm3[r], 9, carried=True), "spill_m3s": series(plan.spill_m3s[r])}
            for r, name in enumerate(portfolio.reservoirs)
        },
        "gates": {name: {"m3s": series(plan.gate_m3s[g])} for g, name in enumerate(portfolio.gates)},
        **{
            kind.section: {
                name: {"mw": series(mw)}
                for (name, farm), mw in zip(portfolio.farms.items(), plan.farm_mw, strict=True)
                if farm.kind is kind
            }
            for kind in FARM_KINDS.values()
        },
        "trades": [{"start": iso(t.period), "side": t.side, "price": t.price, "mw": to_mw(t.kw)} for t in plan.trades],
        "imbalance_mw": series(plan.imbalance_mw),
        "marginal_cost": {
            "portfolio": listed(shared),
            "plants": {name: listed([ladders[name] for ladders in own]) for name in portfolio.plants},
        },
        "value_eur": round(sum(plan.value), 2) + 0.0,
        "value_parts": {name: round(eur, 2) + 0.0 for name, eur in plan.value._asdict().items()},
        "gap_eur": round(best.gap_eur, 2),
        "breaches": [{"start": iso(b.period), **dict(list(b._asdict().items())[1:])} for b in plan.breaches],
    }


def _print_plan(portfolio: Portfolio, best: BestPlan, ladders: Sequence[Ladder]) -> None:
    plan = best.plan
    length = f"{len(plan.periods)} × {portfolio.market.period_minutes} minutes"
    out.print(f"{portfolio.name}: {length}, times in {portfolio.timezone}\n")
    balance = table(
        [
            "period",
            "sold\nMW",
            "hydro\nMW",
            f"{portfolio.farms_label}\nMW",
            "to market\nMW at €/MWh",
            "imbalance\nMW",
            *(["hydro up\nMW at €/MWh", "hydro down\nMW at €/MWh"] if ladders else []),
        ]
    )
    for t, period in enumerate(plan.periods):
        trades = [f"{x.side} {to_mw(x.kw):.1f} at {x.price:.2f}" for x in plan.trades if x.period == period]
        sums = (
            plan.commitment_mw[:, t].sum() + plan.position_mw[t] + plan.activated_mw[t],
            plan.unit_mw[:, t].sum(),
            plan.farm_mw[:, t].sum(),
        )
        balance.add_row(
            local(period, portfolio.timezone),
            *(format_number(mw, 1) for mw in sums),
            "\n".join(trades),
            format_number(plan.imbalance_mw[t], 1),
            *([_first_step(ladders[t].up), _first_step(ladders[t].down)] if ladders else []),
        )
    print_table(balance)
    if portfolio.plants:
        out.print()
        _print_river(portfolio, plan)
    parts = ", ".join(f"{name.removesuffix('_eur')} {format_number(eur)}" for name, eur in plan.value._asdict().items())
    out.print(f"\nWorth {format_number(sum(plan.value))} € beyond what is sold: {parts}.")
    if best.gap_eur >= 1:
        out.print(f"No plan is better by more than {format_number(best.gap_eur)} €.")
    for line in describe_breaches(portfolio, plan.breaches):
        out.print(f"Not kept: {line}.", style="bold")


def _first_step(steps: Sequence[Step]) -> str:
    return f"{steps[0][1]:.1f} at {steps[0][0]:.2f}{' block' * (len(steps[0]) > 2)}" if steps else ""


def _print_river(portfolio: Portfolio, plan: DispatchPlan) -> None:
    def columns(names: Iterable[str], unit: str, values: Floats, decimals: int) -> list[tuple[str, Floats, int]]:
        return [(f"{name}\n{unit}", row, decimals) for name, row in zip(names, values, strict=True)]

    shown = [
        *columns(portfolio.units, "MW", plan.unit_mw, 1),
        *columns(portfolio.gates, "m³/s", plan.gate_m3s, 1),
        *columns(portfolio.reservoirs, "Mm³", plan.volume_mm3, 3),
        *(c for c in columns(portfolio.reservoirs, "spill m³/s", plan.spill_m3s, 1) if c[1].max() > 0.05),
    ]
    for first in range(0, len(shown), 10):
        river = table(["period", *(header for header, _, _ in shown[first : first + 10])])
        for t, period in enumerate(plan.periods):
            cells = (format_number(row[t], decimals) for _, row, decimals in shown[first : first + 10])
            river.add_row(local(period, portfolio.timezone), *cells)
        print_table(river)
