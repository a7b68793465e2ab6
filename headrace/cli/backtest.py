"""`headrace backtest`."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path

from agent.domain.errors import BadInput
from agent.domain.portfolio import Portfolio
from agent.files.portfolio import read_portfolio
from headrace.cli.output import blaming, out, print_json, progress_bar
from headrace.cli.results import document, print_details, print_policies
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
        skipped_days = {str(day): why for day, why in skipped.items()}
        print_json({**document(result), "skipped_days": skipped_days, **asdict(conditions), "notes": result.notes})
        return
    out.print(
        f"{portfolio.name}: {len(days)} day{'s' * (len(days) > 1)}, {days[0]} to {days[-1]}, "
        f"{conditions.market} market, {conditions.settlement} settlement\n"
    )
    print_policies(result)
    print_details(result)
    out.print()
    for note in result.notes:
        out.print(note)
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
