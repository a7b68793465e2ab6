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

BOOK_GRACE_SECONDS = 60


class DemoInputs(NamedTuple):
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
    # The simulated market sends a book only once a period, so a book must stay valid for a little longer than that.
    period_minutes = fields["market"]["period_minutes"]
    fields.setdefault("limits", {})["book_life_seconds"] = 60 * period_minutes + BOOK_GRACE_SECONDS
    return yaml.safe_dump(fields, sort_keys=False)


def demo_inputs(day: date, seed: int) -> DemoInputs:
    portfolio = parse_portfolio(portfolio_text(), str(example_portfolio()))
    return DemoInputs(portfolio, synthetic_days(portfolio, [day], seed), [day], Conditions(seed=seed))


@contextmanager
def backtest_in_subprocess(day: date, seed: int) -> Iterator[Callable[[], PolicyComparison | None]]:
    """Yields a function that waits for the result, which is None if the backtest failed or was ended.

    In its own process, the backtest takes no time from the live agent. `multiprocessing` is not used, because it would
    unblock SIGINT in this process.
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
    pickle.dump(backtest(*demo_inputs(date.fromisoformat(sys.argv[1]), int(sys.argv[2]))), sys.stdout.buffer)
