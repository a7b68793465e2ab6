"""The demo's day. Run as a program, it backtests the day and writes the result for the demo to read."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import NamedTuple

import yaml

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import parse_portfolio
from headrace.simulator.backtest.comparison import PolicyComparison, backtest
from headrace.simulator.backtest.synthetic_days import synthetic_days
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions


class Setting(NamedTuple):
    portfolio: Portfolio
    recording: Recording
    days: list[date]
    conditions: Conditions


def example_portfolio() -> Path:
    """A wheel carries it in the package; a checkout has it in config/."""
    package = Path(__file__).parents[2]
    return next(
        p for p in (package / "examples" / "fjord.yaml", package.parent / "config" / "fjord.yaml") if p.exists()
    )


def portfolio_text() -> str:
    fields = yaml.safe_load(example_portfolio().read_text("utf-8"))
    # The simulated market sends a book once a period, which the usual five minutes would call stale.
    fields.setdefault("limits", {})["book_life_seconds"] = 61 * fields["market"]["period_minutes"]
    return yaml.safe_dump(fields, sort_keys=False)


def setting_of(day: date, seed: int) -> Setting:
    portfolio = parse_portfolio(portfolio_text(), str(example_portfolio()))
    return Setting(portfolio, synthetic_days(portfolio, [day], seed), [day], Conditions(seed=seed))


@contextmanager
def backtest_beside(day: date, seed: int) -> Iterator[Callable[[], PolicyComparison | None]]:
    """Yields a function that waits for the result, which is None if the backtest failed or was ended.

    In a process of its own it takes no time from the live agent. `multiprocessing` would unblock SIGINT in ours.
    """
    command = [sys.executable, "-P", "-m", __name__, str(day), str(seed)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:

        def result() -> PolicyComparison | None:
            written = process.communicate()[0]
            return None if process.returncode else pickle.loads(written)

        try:
            yield result
        finally:
            process.kill()


if __name__ == "__main__":
    pickle.dump(backtest(*setting_of(date.fromisoformat(sys.argv[1]), int(sys.argv[2]))), sys.stdout.buffer)
