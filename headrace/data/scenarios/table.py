"""The scenario table: a row for each scenario and period. An ensemble is the same table with fewer columns."""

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
from headrace.agent.domain.errors import BadInput, no_such, quote, suggestion
from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import DAY, HOUR, iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.table import Table, name_key, read_table
from headrace.data.tables.time_columns import TimeColumns
from headrace.data.tables.units import OWN_UNITS, split_unit
from headrace.strategies.day_ahead.scenarios import Scenarios

MAX_DAYS = 31
PROBABILITY_SLACK = 0.005
"""Rounded probabilities are scaled to sum to one."""
KEYS = ("scenario", "probability", "spot")
_FORMAT = re.compile(r"headrace scenarios,? format (\w+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[\s.,]*\d[\d\s.,eE+-]*")


class _Member(NamedTuple):
    name: str
    rows: dict[int, int]
    """The table's, by time."""

    @property
    def first(self) -> int:
        return next(iter(self.rows.values()))


def read_scenarios(path: Path, portfolio: Portfolio, spelling: FormatOptions = NO_OPTIONS) -> Scenarios:
    """In the table's periods, or the portfolio's where those are longer."""
    scenarios = read_ensemble(path, portfolio, spelling, KEYS)
    periods, step = scenarios.periods, max(scenarios.periods.step, portfolio.market.period_seconds)
    if step not in (900, 1800, HOUR):
        raise BadInput(f"{path}: the rows are {step // 60} minutes apart, but a period lasts 15, 30 or 60")
    if periods.start % step or periods.stop % step:
        raise BadInput(
            f"{path}: {iso(periods.start)} to {iso(periods.stop)} is not whole periods of {step // 60} minutes"
        )
    return scenarios.over(range(periods.start, periods.stop, step))


def read_ensemble(
    path: Path, portfolio: Portfolio, spelling: FormatOptions, required: Collection[str] = ()
) -> Scenarios:
    """With no `scenario` column there is one member, and with no `probability` all are equally likely."""
    table = read_table(path, "time", spelling, portfolio.timezone)
    if (stated := _FORMAT.search(" ".join(table.sheet.preamble))) and stated[1] != "1":
        raise BadInput(f"{path}: this version of Headrace reads scenarios of format 1, not {stated[1]}")
    when = TimeColumns.of(table, None if table.find("date", "dato") is not None else table.find("time"))
    places = _places(table, portfolio, when.all, required)
    limits = {"probability": (0.0, 1.0), "spot": (portfolio.auction.floor_eur_mwh, portfolio.auction.cap_eur_mwh)}
    values = {
        name: _numbers(table, place, *limits.get(name, (-MAX_PRICE_EUR_MWH, MAX_PRICE_EUR_MWH)))
        for name, place in places.items()
        if name != "scenario"
    }
    members = _members(table, when, places.get("scenario"))
    periods, probability = _periods(table, when.start, members), np.full(len(members), 1 / len(members))
    if "probability" in places:
        probability = _probabilities(table, places["probability"], values.pop("probability"), members)
    rows = np.array([[member.rows[period] for period in periods] for member in members])
    names = tuple(member.name for member in members)
    return Scenarios(names, probability, periods, {name: column[rows] for name, column in values.items()})


def _places(table: Table, portfolio: Portfolio, times: set[int], required: Collection[str]) -> dict[str, int]:
    units = dict.fromkeys(portfolio.farms, OWN_UNITS["power"]) | dict.fromkeys(portfolio.reservoirs, OWN_UNITS["flow"])
    assets, units["spot"] = (*portfolio.reservoirs, *portfolio.farms, *portfolio.reserves), OWN_UNITS["price"]
    spelt = {name_key(name): name for name in (*assets, *KEYS)} | {name: name for name in (*assets, *KEYS)}
    places: dict[str, int] = {}
    for i, written in enumerate(table.names):
        # Scenarios may be named by dates, and pandas saves its numbers for the rows under no name.
        if (i in times and name_key(written) != "scenario") or (not written and (i == 0 or not any(table.texts(i)))):
            continue
        stem, unit = split_unit(written) if written[-1:] in ")]" else (written, "")
        if (name := spelt.get(stem) or spelt.get(name_key(stem))) is None:
            hint = suggestion(written, [key for key in KEYS if key not in places])
            if not hint and not suggestion(written, assets) and not any(map(_NUMBER.fullmatch, table.texts(i))):
                continue  # Remarks.
            cause = (
                f"it is unknown.{hint}"
                if hint
                else no_such(f"reservoir, {portfolio.farm_noun} or reserve", written, assets)
            )
            raise table.refuse_header(f"column {quote(written)}: {cause}")
        if unit and unit not in (own := units.get(name, "EUR/MW"), own.partition("/")[0]):
            raise table.refuse_header(f"{quote(written)} should be in {own}")
        if name in places:
            raise table.refuse_header(f"the column {quote(written)} is repeated")
        places[name] = i
    for name in required:
        if name not in places:
            raise table.refuse_header(f"the column {quote(name)} is missing")
    return {name: places[name] for name in (*KEYS, *assets) if name in places}


def _numbers(table: Table, column: int, least: float, most: float) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(~((values >= least) & (values <= most)))[:1]:
        cause = "the cell is empty" if np.isnan(values[row]) else f"{values[row]:g} is outside {least:g} to {most:g}"
        raise table.refuse(row, column, cause)
    return values


def _plain(name: str) -> str:
    return normalize("NFC", " ".join(name.split()))


def _members(table: Table, when: TimeColumns, column: int | None) -> list[_Member]:
    names = ["1"] * len(table.sheet.rows) if column is None else [*map(_plain, table.texts(column))]
    if column is not None and "" in names:
        raise table.refuse(names.index(""), column, "the cell is empty")
    if when.marks_end:
        raise table.refuse_header("periods are named by their starts, not by their ends")
    members: dict[str, _Member] = {}
    for row, (name, time) in enumerate(zip(names, when.read(table, names).starts.tolist(), strict=True)):
        rows = members.setdefault(name, _Member(name, {})).rows
        if (before := rows.setdefault(start := round(time), row)) != row:
            cause = f"scenario {quote(name)} has {iso(start)} on line {table.line(before)} too"
            raise table.refuse(row, when.start, cause + '. Is the column "scenario" missing?' * (column is None))
    return list(members.values())


def _periods(table: Table, column: int, members: list[_Member]) -> range:
    rows = {start: row for member in members for start, row in member.rows.items()}
    starts = sorted(rows)
    gaps = Counter(b - a for member in members for a, b in pairwise(sorted(member.rows)))
    step = gaps.most_common(1)[0][0] if gaps else HOUR
    for start in starts:
        if (start - starts[0]) % step or start % 300:
            cause = f"{iso(start)} is out of step with rows that are {step / 60:g} minutes apart"
            raise table.refuse(rows[start], column, f"{cause}. All periods must be equally long")
        if start - starts[0] >= MAX_DAYS * DAY:
            raise table.refuse(rows[start], column, f"{iso(start)} is over {MAX_DAYS} days after {iso(starts[0])}")
    periods = range(starts[0], starts[-1] + step, step)
    for member in members:
        if len(member.rows) < len(periods):
            missing = next(period for period in periods if period not in member.rows)
            row = member.rows[min(member.rows, key=lambda start: abs(start - missing - 1))]
            cause = f"next to this row, scenario {quote(member.name)} is missing the period {iso(missing)}"
            raise table.refuse(row, column, cause)
    return periods


def _probabilities(table: Table, column: int, values: Floats, members: list[_Member]) -> Floats:
    for member in members:
        for row in member.rows.values():
            if values[row] != (first := values[member.first]):
                own = f"scenario {quote(member.name)} has {first:g} on line {table.line(member.first)}"
                raise table.refuse(row, column, f"{values[row]:g}, but {own}")
    probability = values[[member.first for member in members]]
    if abs(probability.sum() - 1) > PROBABILITY_SLACK:
        listed = ", ".join(f"{values[member.first]:g} on line {table.line(member.first)}" for member in members[:5])
        cause = f"the scenarios' probabilities sum to {probability.sum():.6g}, not 1: {listed}"
        raise table.refuse(members[-1].first, column, cause + " and more" * (len(members) > 5))
    return np.asarray(probability / probability.sum())


def table_text(scenarios: Scenarios) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["scenario", "probability", "time", *scenarios.columns])
    table = scenarios.table(list(scenarios.columns)).round(4)
    for name, probability, values in zip(scenarios.names, scenarios.probability, table, strict=True):
        # A spreadsheet would take these for the start of a formula, and our reader for a comment.
        label = f"'{name}" if name[0] in "=+-@#" else name
        writer.writerows(
            [label, f"{probability:.10f}", iso(period), *(f"{value:.4f}" for value in row)]
            for period, row in zip(scenarios.periods, values.T.tolist(), strict=True)
        )
    return text.getvalue()
