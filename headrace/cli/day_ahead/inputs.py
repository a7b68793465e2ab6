"""Reads the scenarios and the messages that the day-ahead commands start from."""

from datetime import date
from pathlib import Path

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.files.messages import read_messages
from headrace.data.file_errors import naming_file
from headrace.data.scenarios.table import read_scenarios
from headrace.data.tables.format_options import FormatOptions
from headrace.strategies.day_ahead.inputs import DayAheadInputs, day_ahead_inputs
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.estimation.projection import project
from headrace.strategies.hydro.river import River


def read_inputs(
    portfolio: Portfolio, path: Path, day: date, events: Path | None, options: FormatOptions, *, step: int = 0
) -> tuple[DayAheadInputs, Scenarios]:
    """Periods before the bid day that have a day-ahead position are not planned: readings are projected through them.

    Periods last `step` seconds, or else as long as the table's.
    """
    scenarios = read_scenarios(path, portfolio, options)
    scenarios = scenarios.over(range(scenarios.periods.start, scenarios.periods.stop, step or scenarios.periods.step))
    with naming_file(path):
        before = scenarios.periods[: scenarios.day(day).start + 1]
    if events is None:
        return day_ahead_inputs(portfolio, scenarios, day), scenarios
    messages, updater = read_messages(events, portfolio), StateUpdater(portfolio, pure=True)
    for message in messages:
        updater.take(message)
    updater.advance(max(message.time for message in messages).timestamp())
    state, mean = updater.state, scenarios.mean()
    for name in portfolio.reservoirs.keys() & mean.columns.keys():
        updater.assume_inflow(name, mean.periods, mean.columns[name][0].tolist())
    first = next((period for period in before if period >= state.now and period not in state.committed), before[-1])
    scenarios = scenarios.since(first)
    return day_ahead_inputs(portfolio, scenarios, day, state, project(state, River(portfolio), first)), scenarios
