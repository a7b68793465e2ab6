"""Plays a backtest with a progress bar, for the command and for the Python API."""

from headrace.report.labels import policy_label
from headrace.report.terminal import progress_by_share
from headrace.simulator.backtest.cluster import backtest_on
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup


def backtest_with_progress(setup: BacktestSetup, *, workers: int, for_report: bool) -> PolicyComparison:
    with progress_by_share() as progress:
        return backtest_on(workers, setup, lambda step, share: progress(policy_label(step), share), for_report)
