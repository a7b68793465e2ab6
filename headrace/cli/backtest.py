"""`headrace backtest`."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path

from agent.domain.errors import BadInput
from agent.domain.portfolio import Portfolio
from agent.files.portfolio import read_portfolio
from headrace.cli.output import blaming, figure, out, print_json, print_table, progress_bar, table
from simulator.backtest import Backtest, backtest
from simulator.readers.recording import read_recording
from simulator.recording import Recording
from simulator.world import Conditions


def show_backtest(
    portfolio_file: Path,
    recording_file: Path,
    first: date | None,
    last: date | None,
    conditions: Conditions,
    as_json: bool,
) -> None:
    if first and last and first > last:
        raise BadInput(f"--from {first} is after --to {last}")
    portfolio = read_portfolio(portfolio_file)
    recording = read_recording(recording_file, portfolio)
    with blaming(recording_file):
        days, skipped = recording.days(portfolio, first, last)
    result = backtest_with_progress(portfolio, recording, days, conditions)
    if as_json:
        print_json(_document(result, skipped, conditions))
        return
    out.print(
        f"{portfolio.name}: {len(days)} day{'s' * (len(days) > 1)}, {days[0]} to {days[-1]}, "
        f"{conditions.market} market, {conditions.settlement} settlement\n"
    )
    print_policies(result)
    out.print("All other inputs are recorded.")
    for day, why in skipped.items():
        out.print(f"Skipped {day}: {why}.")


def backtest_with_progress(
    portfolio: Portfolio, recording: Recording, days: Sequence[date], conditions: Conditions
) -> Backtest:
    with progress_bar() as bar:
        task = bar.add_task("ideal producer", total=1)
        return backtest(
            portfolio,
            recording,
            days,
            conditions,
            lambda name, share: bar.update(task, description=name, completed=share),
        )


def print_policies(result: Backtest) -> None:
    shown = table(["policy", "imbalance\ncost €", "value €", "traded\nMWh", "imbalance\nMWh", "spill\nMm³"])
    for name, totals in result.policies.items():
        sums = (result.imbalance_cost_eur(name), totals.value_eur, totals.traded_mwh, totals.imbalance_mwh)
        shown.add_row(name, *map(figure, sums), figure(totals.spill_mm3, 2))
    print_table(shown)
    out.print(
        f"\nImbalance cost is the value of a producer with perfect forecasts, {figure(result.ideal.value_eur)} €, "
        "less the policy's. Hydro's trading gains count in it, and can make it negative."
    )
    for note in result.notes:
        out.print(note)


def _document(result: Backtest, skipped: dict[date, str], conditions: Conditions) -> object:
    policies = {}
    for name, totals in result.policies.items():
        sums = {"value_eur": totals.value_eur, "imbalance_cost_eur": result.imbalance_cost_eur(name), **asdict(totals)}
        policies[name] = {key: round(value, 2 if key.endswith("_eur") else 4) + 0.0 for key, value in sums.items()}
    return {
        "policies": policies,
        "ideal_value_eur": round(result.ideal.value_eur, 2),
        "days": [str(day) for day in result.days],
        "skipped_days": {str(day): why for day, why in skipped.items()},
        **asdict(conditions),
        "notes": list(result.notes),
    }
