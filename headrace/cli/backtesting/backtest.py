"""`headrace backtest`."""

from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.errors import BadInput
from headrace.data.output_files import PAGE_SUFFIXES, TABLE_SUFFIXES, check_target
from headrace.report.backtest_progress import backtest_with_progress
from headrace.report.documents.backtest import backtest_document
from headrace.report.tables.backtest import print_backtest
from headrace.report.terminal import out, print_json
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup


class BacktestOutputs(NamedTuple):
    """Each field is the flag of the same name."""

    report: Path | None
    trades: Path | None
    periods: Path | None


def check_outputs(outputs: BacktestOutputs, recording_file: Path) -> None:
    """Called first, because a backtest can take an hour."""
    taken = {recording_file.resolve(): "the recording"}
    for flag, path in outputs._asdict().items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise BadInput(f"--{flag} {path} would overwrite {taken[path.resolve()]}")
        taken[path.resolve()] = f"the {flag}"
        if flag == "report":
            check_target(path, "report", PAGE_SUFFIXES)
        else:
            check_target(path, "table", TABLE_SUFFIXES)


def show_backtest(setup: BacktestSetup, *, workers: int, outputs: BacktestOutputs, as_json: bool) -> None:
    result = backtest_with_progress(setup, workers=workers, for_report=bool(outputs.report))
    if as_json:
        print_json(backtest_document(setup, result))
    else:
        print_backtest(setup, result)
    if any(outputs):
        _write(setup, result, outputs)
        if not as_json:
            out.print(f"\nWrote {', '.join(str(path) for path in outputs if path)}.")


def _write(setup: BacktestSetup, result: PolicyComparison, outputs: BacktestOutputs) -> None:
    from headrace.data.result_files import write_table
    from headrace.report.backtest_report import write_report
    from headrace.report.frames import backtest as frames

    if outputs.trades:
        write_table(frames.trades(result), outputs.trades, setup.portfolio)
    if outputs.periods:
        write_table(frames.periods(result), outputs.periods, setup.portfolio)
    if outputs.report:
        write_report(outputs.report, setup, result)
