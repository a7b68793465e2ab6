"""`headrace backtest`."""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.data.output_files import check_target
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import FormatOptions
from headrace.report.tables.backtest import document, print_caveats, print_details, print_policies
from headrace.report.terminal import out, print_json, progress_bar
from headrace.simulator.backtest.cluster import backtest_on
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.world import Conditions


class Outputs(NamedTuple):
    report: Path | None
    trades: Path | None
    periods: Path | None


def read_trial(
    portfolio_file: Path,
    recording_file: Path,
    format_options: FormatOptions,
    days: tuple[date | None, date | None],
    conditions: Conditions,
    market: MarketKind | None,
) -> BacktestSetup:
    portfolio = read_portfolio(portfolio_file)
    recording = read_recording(recording_file, portfolio, format_options)
    with naming_file(recording_file):
        return BacktestSetup.of(portfolio, recording, *days, conditions, market)


def check_outputs(outputs: Outputs, recording_file: Path) -> None:
    """Now, and not after an hour of trading."""
    taken = {recording_file.resolve(): "the recording"}
    for flag, path in outputs._asdict().items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise BadInput(f"--{flag} {path} would overwrite {taken[path.resolve()]}")
        taken[path.resolve()] = f"the {flag}"
        check_target(path, *(("report", (".html", ".htm")) if flag == "report" else ("table", (".csv", ".parquet"))))


def show_backtest(trial: BacktestSetup, workers: int, outputs: Outputs, as_json: bool) -> None:
    result = backtest_with_progress(trial, workers, for_report=outputs.report is not None)
    if as_json:
        skipped = {str(day): why for day, why in trial.skipped.items()}
        caveats = {"skipped_days": skipped, "notes": result.notes, "inputs": [i._asdict() for i in trial.inputs()]}
        conditions = {key: value for key, value in asdict(trial.conditions).items() if key != "faults" or value}
        print_json({**document(result), **conditions, **caveats})
    else:
        out.print(f"{trial.title}\n")
        print_policies(result)
        print_details(result)
        print_caveats(list(trial.inputs()), result.notes, trial.skipped)
    if any(outputs):
        _write(trial, result, outputs)
        if not as_json:
            out.print(f"\nWrote {', '.join(str(path) for path in outputs if path)}.")


def _write(trial: BacktestSetup, result: PolicyComparison, outputs: Outputs) -> None:
    from headrace.data.result_files import write_table
    from headrace.report.backtest_report import write_report
    from headrace.report.tables import frames

    if outputs.trades:
        write_table(frames.trades(result), outputs.trades, trial.portfolio)
    if outputs.periods:
        write_table(frames.periods(result), outputs.periods, trial.portfolio)
    if outputs.report:
        write_report(outputs.report, trial, result)


def backtest_with_progress(trial: BacktestSetup, workers: int = 1, for_report: bool = False) -> PolicyComparison:
    with progress_bar() as bar:
        task = bar.add_task("starting", total=1)
        return backtest_on(
            workers, trial, lambda doing, share: bar.update(task, description=doing, completed=share), for_report
        )
