"""What the day-ahead commands read alike, and how they write."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.files.messages import read_messages
from headrace.data.file_errors import naming_file
from headrace.data.output_files import check_target
from headrace.data.scenarios.table import read_scenarios
from headrace.data.tables.format_options import FormatOptions
from headrace.report.terminal import progress_bar
from headrace.strategies.day_ahead.inputs import DayAheadInputs, day_ahead_inputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.day_ahead.time_budget import TimeBudget
from headrace.strategies.estimation.projection import project
from headrace.strategies.hydro.river import River


def read_inputs(
    portfolio: Portfolio, path: Path, day: date, events: Path | None, spelling: FormatOptions, step: int = 0
) -> tuple[DayAheadInputs, Scenarios]:
    """Committed time before the bid day is not planned again: the readings are projected through it.

    Periods last `step` seconds, or else as long as the table's.
    """
    scenarios = read_scenarios(path, portfolio, spelling)
    scenarios = scenarios.over(range(scenarios.periods.start, scenarios.periods.stop, step or scenarios.periods.step))
    with naming_file(path):
        before = scenarios.periods[: scenarios.day(day).start + 1]
    if events is None:
        return day_ahead_inputs(portfolio, scenarios, day), scenarios
    messages, knowledge = read_messages(events, portfolio), StateUpdater(portfolio, pure=True)
    for message in messages:
        knowledge.take(message)
    knowledge.advance(max(message.time for message in messages).timestamp())
    state, mean = knowledge.state, scenarios.mean()
    for name in portfolio.reservoirs.keys() & mean.columns.keys():
        knowledge.assume_inflow(name, mean.periods, mean.columns[name][0].tolist())
    first = next((period for period in before if period >= state.now and period not in state.committed), before[-1])
    scenarios = scenarios.since(first)
    return day_ahead_inputs(portfolio, scenarios, day, state, project(state, River(portfolio), first)), scenarios


@contextmanager
def time_budget(seconds: float) -> Iterator[TimeBudget]:
    with progress_bar() as bar:
        task = bar.add_task("Starting", total=None)
        yield TimeBudget(
            seconds, lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
        )


def check_outputs(outputs: list[tuple[Path | None, str, str]], inputs: list[Path | None]) -> None:
    """Before a long run. Each output comes with what it is, and the suffix that it should have."""
    taken = {path.resolve() for path in inputs if path}
    for path, what, suffix in outputs:
        if path:
            if path.resolve() in taken:
                raise BadInput(f"{path}: this would overwrite another file that the command reads or writes")
            check_target(path, what, [suffix])
            taken.add(path.resolve())


def print_notes(notes: Sequence[str], as_json: bool) -> None:
    """JSON goes to a file, where nobody would see them in time."""
    for note in notes:
        print(note, file=sys.stderr if as_json else sys.stdout)


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
