"""Reads and writes the scenario table: a row for each scenario and period.

An ensemble is the same table with fewer columns.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import DAY, HOUR, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.scenarios.columns import FIXED_COLUMNS, scenario_columns
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.resampling import FIVE_MINUTES
from headrace.data.tables.table import Table, read_table
from headrace.data.tables.time_columns import TimeColumns
from headrace.strategies.day_ahead.scenarios import Scenarios

MAX_DAYS = 31
PROBABILITY_TOLERANCE = 0.005
"""Rounded probabilities whose sum is this close to one are scaled to sum to one."""
_PERIOD_SECONDS = (HOUR // 4, HOUR // 2, HOUR)
_MAX_LISTED_SCENARIOS = 5
_DECIMALS = 4
# In a title above the header.
_FORMAT = re.compile(r"headrace scenarios,? format (?P<version>\w+)", re.IGNORECASE)


class _ScenarioRows(NamedTuple):
    name: str
    rows: dict[int, int]
    """The index of the table's row for each period."""

    @property
    def first_row(self) -> int:
        return next(iter(self.rows.values()))


def read_scenarios(path: Path, portfolio: Portfolio, options: FormatOptions = NO_OPTIONS) -> Scenarios:
    """The scenarios have the table's periods, or the portfolio's if those are longer."""
    scenarios = read_ensemble(path, portfolio, options, required=FIXED_COLUMNS)
    periods, step = scenarios.periods, max(scenarios.periods.step, portfolio.market.period_seconds)
    if step not in _PERIOD_SECONDS:
        raise BadInput(f"{path}: the rows are {step // 60} minutes apart, but a period lasts 15, 30 or 60")
    if periods.start % step or periods.stop % step:
        raise BadInput(
            f"{path}: {iso(periods.start)} to {iso(periods.stop)} is not whole periods of {step // 60} minutes"
        )
    return scenarios.over(range(periods.start, periods.stop, step))


def read_ensemble(
    path: Path, portfolio: Portfolio, options: FormatOptions, required: Collection[str] = ()
) -> Scenarios:
    """With no `scenario` column there is one member, and with no `probability` all are equally likely."""
    table = read_table(path, key_column="time", options=options, timezone=portfolio.timezone)
    if (stated := _FORMAT.search(" ".join(table.sheet.preamble))) and (version := stated["version"]) != "1":
        raise BadInput(f"{path}: this version of Headrace reads scenarios of format 1, not {version}")
    time_columns = TimeColumns.preferring_time(table)
    columns = scenario_columns(table, portfolio, time_columns=time_columns.all, required=required)
    limits = {"probability": (0.0, 1.0), "spot": (portfolio.auction.floor_eur_mwh, portfolio.auction.cap_eur_mwh)}
    values = {
        name: _numbers(table, column, *limits.get(name, (-MAX_PRICE_EUR_MWH, MAX_PRICE_EUR_MWH)))
        for name, column in columns.items()
        if name != "scenario"
    }
    members = _rows_by_scenario(table, time_columns, columns.get("scenario"))
    periods, probability = _periods(table, time_columns.start, members), np.full(len(members), 1 / len(members))
    if "probability" in columns:
        probability = _probabilities(table, columns["probability"], values.pop("probability"), members)
    row_by_scenario_and_period = np.array([[member.rows[period] for period in periods] for member in members])
    return Scenarios(
        names=tuple(member.name for member in members),
        probability=probability,
        periods=periods,
        columns={name: by_row[row_by_scenario_and_period] for name, by_row in values.items()},
    )


def _numbers(table: Table, column: int, least: float, most: float) -> Floats:
    values = table.numbers(column)
    if not (is_valid := (values >= least) & (values <= most)).all():
        row = int(is_valid.argmin())
        cause = "the cell is empty" if np.isnan(values[row]) else f"{values[row]:g} is outside {least:g} to {most:g}"
        raise table.cell_error(row, column, cause)
    return values


def _normalised(name: str) -> str:
    return normalize("NFC", " ".join(name.split()))


def _rows_by_scenario(table: Table, time_columns: TimeColumns, column: int | None) -> list[_ScenarioRows]:
    names = ["1"] * table.row_count if column is None else [*map(_normalised, table.texts(column))]
    if column is not None and "" in names:
        raise table.cell_error(names.index(""), column, "the cell is empty")
    if time_columns.marks_end:
        raise table.header_error("periods are named by their starts, not by their ends")
    members: dict[str, _ScenarioRows] = {}
    for row, (name, time) in enumerate(zip(names, time_columns.read(table, names).starts.tolist(), strict=True)):
        rows = members.setdefault(name, _ScenarioRows(name, {})).rows
        if (earlier := rows.setdefault(start := round(time), row)) != row:
            cause = f"scenario {quote(name)} has {iso(start)} on line {table.line(earlier)} too"
            if column is None:
                cause += '. Is the column "scenario" missing?'
            raise table.cell_error(row, time_columns.start, cause)
    return list(members.values())


def _periods(table: Table, column: int, members: list[_ScenarioRows]) -> range:
    """The periods that every scenario must have. Their length is the most common spacing of the rows."""
    rows = {start: row for member in members for start, row in member.rows.items()}
    starts = sorted(rows)
    gaps = Counter(later - earlier for member in members for earlier, later in pairwise(sorted(member.rows)))
    step = gaps.most_common(1)[0][0] if gaps else HOUR
    for start in starts:
        if (start - starts[0]) % step or start % FIVE_MINUTES:
            cause = f"{iso(start)} is out of step with rows that are {step / 60:g} minutes apart"
            raise table.cell_error(rows[start], column, f"{cause}. All periods must be equally long")
        if start - starts[0] >= MAX_DAYS * DAY:
            raise table.cell_error(rows[start], column, f"{iso(start)} is over {MAX_DAYS} days after {iso(starts[0])}")
    periods = range(starts[0], starts[-1] + step, step)
    for member in members:
        if len(member.rows) < len(periods):
            missing = next(period for period in periods if period not in member.rows)
            # The nearest row, or the later of two that are equally near.
            row = member.rows[min(member.rows, key=lambda start: abs(start - missing - 1))]
            cause = f"next to this row, scenario {quote(member.name)} is missing the period {iso(missing)}"
            raise table.cell_error(row, column, cause)
    return periods


def _probabilities(table: Table, column: int, values: Floats, members: list[_ScenarioRows]) -> Floats:
    for member in members:
        for row in member.rows.values():
            if values[row] != (first := values[member.first_row]):
                own = f"scenario {quote(member.name)} has {first:g} on line {table.line(member.first_row)}"
                raise table.cell_error(row, column, f"{values[row]:g}, but {own}")
    probability = values[[member.first_row for member in members]]
    if abs(probability.sum() - 1) > PROBABILITY_TOLERANCE:
        listed = ", ".join(
            f"{values[member.first_row]:g} on line {table.line(member.first_row)}"
            for member in members[:_MAX_LISTED_SCENARIOS]
        )
        cause = f"the scenarios' probabilities sum to {probability.sum():.6g}, not 1: {listed}"
        if len(members) > _MAX_LISTED_SCENARIOS:
            cause += " and more"
        raise table.cell_error(members[-1].first_row, column, cause)
    return np.asarray(probability / probability.sum())


def table_text(scenarios: Scenarios) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["scenario", "probability", "time", *scenarios.columns])
    table = scenarios.table(list(scenarios.columns)).round(_DECIMALS)  # By scenario, column and period.
    for name, probability, values in zip(scenarios.names, scenarios.probability, table, strict=True):
        # A spreadsheet would take the first four for the start of a formula, and our reader "#" for a comment.
        label = f"'{name}" if name[0] in "=+-@#" else name
        writer.writerows(
            [label, f"{probability:.10f}", iso(period), *(f"{value:.{_DECIMALS}f}" for value in row)]
            for period, row in zip(scenarios.periods, values.T.tolist(), strict=True)
        )
    return text.getvalue()
