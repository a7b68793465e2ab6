"""The scenario table: a row for each scenario and period. An ensemble is the same table with fewer columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from math import isnan
from pathlib import Path

import numpy as np

from agent.domain.errors import BadInput, no_such, quote, suggestion
from agent.domain.messages import MAX_PRICE_EUR_MWH
from agent.domain.periods import DAY, HOUR, iso
from agent.domain.plan import Floats
from agent.domain.portfolio import Portfolio
from agent.files.text import read_text
from simulator.readers.cells import decimal_mark, moment, number
from simulator.readers.sheet import Sheet, read_sheet
from strategies.day_ahead.scenarios import Scenarios

MAX_FILE_MB = 200
MAX_DAYS = 31
PROBABILITY_SLACK = 0.005
"""Rounded probabilities are scaled to sum to one."""
KEYS = ("scenario", "probability", "time", "spot")
_FORMAT = re.compile(r"headrace scenarios,? format (\w+)", re.IGNORECASE)


@dataclass
class _Member:
    line: int
    probability: float
    rows: dict[int, tuple[int, list[float]]] = field(default_factory=dict)
    """By time, each with its line."""


def read_scenarios(path: Path, portfolio: Portfolio) -> Scenarios:
    """In the table's periods, or the portfolio's where those are longer."""
    scenarios = read_ensemble(path, portfolio, KEYS)
    periods, step = scenarios.periods, max(scenarios.periods.step, portfolio.market.period_seconds)
    if step not in (900, 1800, HOUR):
        raise BadInput(f"{path}: the rows are {step // 60} minutes apart, but a period lasts 15, 30 or 60")
    if periods.start % step or periods.stop % step:
        raise BadInput(
            f"{path}: {iso(periods.start)} to {iso(periods.stop)} is not whole periods of {step // 60} minutes"
        )
    return scenarios.over(range(periods.start, periods.stop, step))


def read_ensemble(path: Path, portfolio: Portfolio, required: Collection[str] = ()) -> Scenarios:
    """With no `scenario` column there is one member, and with no `probability` all are equally likely."""
    sheet = read_sheet(read_text(path, MAX_FILE_MB), str(path), "time")
    if (stated := _FORMAT.search(" ".join(sheet.preamble))) and stated[1] != "1":
        raise BadInput(f"{path}: this version of Headrace reads scenarios of format 1, not {stated[1]}")
    try:
        places = _places(sheet, portfolio, required)
        names = [name for name in places if name not in KEYS[:3]]
        members = _members(sheet, places, names, portfolio)
        periods = _periods(members)
        probability = _probabilities(members)
    except BadInput as error:
        raise BadInput(f"{path}, {error}") from None
    values = np.array([[member.rows[period][1] for period in periods] for member in members.values()])
    return Scenarios(tuple(members), probability, periods, {name: values[..., i] for i, name in enumerate(names)})


def _places(sheet: Sheet, portfolio: Portfolio, required: Collection[str]) -> dict[str, int]:
    assets = (*portfolio.reserves, *portfolio.wind_farms, *portfolio.reservoirs)
    spelling = {name.casefold(): name for name in assets} | {name: name for name in (*assets, *KEYS)}
    where, places = f"line {sheet.header_line}", dict[str, int]()
    for i, written in enumerate(sheet.names):
        if not written and not any(cells[i] for _, cells in sheet.rows):
            continue
        if (name := spelling.get(written) or spelling.get(written.casefold())) is None:
            missing = suggestion(written, [key for key in KEYS if key not in places])
            cause = (
                f"it is unknown.{missing}" if missing else no_such("reservoir, wind farm or reserve", written, assets)
            )
            raise BadInput(f"{where}, column {quote(written)}: {cause}")
        if name in places:
            raise BadInput(f"{where}: the column {quote(written)} is repeated")
        places[name] = i
    for name in ("time", *required):
        if name not in places:
            raise BadInput(f"{where}: the column {quote(name)} is missing")
    if not sheet.rows:
        raise BadInput(f"{where}: there are no rows under the header")
    return places


def _members(sheet: Sheet, places: dict[str, int], names: list[str], portfolio: Portfolio) -> dict[str, _Member]:
    numeric = [place for name, place in places.items() if name not in ("scenario", "time")]
    mark, auction = decimal_mark(cells[i] for _, cells in sheet.rows for i in numeric), portfolio.auction
    limits = dict.fromkeys(names, (-float(MAX_PRICE_EUR_MWH), float(MAX_PRICE_EUR_MWH)))
    limits |= {"probability": (0, 1), "spot": (auction.floor_eur_mwh, auction.cap_eur_mwh)}
    members, time_of = dict[str, _Member](), cache(moment)
    for line, cells in sheet.rows:
        column, row = "scenario", {"probability": 1.0}
        try:
            if not (name := cells[places["scenario"]] if "scenario" in places else "1"):
                raise ValueError("the cell is empty")
            for column in (*["probability"] * ("probability" in places), *names):
                if isnan(value := number(cells[places[column]], mark)):
                    raise ValueError("the cell is empty")
                if not limits[column][0] <= value <= limits[column][1]:
                    raise ValueError(f"{value:g} is outside {limits[column][0]:g} to {limits[column][1]:g}")
                row[column] = value
            column, member = "probability", members.setdefault(name, _Member(line, row["probability"]))
            if (probability := row.pop("probability")) != member.probability:
                raise ValueError(
                    f"{probability:g}, but scenario {quote(name)} has {member.probability:g} on line {member.line}"
                )
            column = "time"
            if (start := time_of(cells[places["time"]])) in member.rows:
                raise ValueError(f"scenario {quote(name)} has {iso(start)} on line {member.rows[start][0]} too")
        except ValueError as error:
            raise BadInput(f"line {line}, {column}: {error}") from None
        member.rows[start] = line, [*row.values()]
    if "probability" not in places:
        for member in members.values():
            member.probability = 1 / len(members)
    return members


def _periods(members: dict[str, _Member]) -> range:
    lines = {start: line for member in members.values() for start, (line, _) in member.rows.items()}
    starts = sorted(lines)
    gaps = Counter(b - a for member in members.values() for a, b in pairwise(sorted(member.rows)))
    step = gaps.most_common(1)[0][0] if gaps else HOUR
    for start in starts:
        if (start - starts[0]) % step or start % 300:
            cause = f"{iso(start)} is out of step with rows that are {step / 60:g} minutes apart"
            raise BadInput(f"line {lines[start]}, time: {cause}. All periods must be equally long")
        if start - starts[0] >= MAX_DAYS * DAY:
            raise BadInput(f"line {lines[start]}, time: {iso(start)} is over {MAX_DAYS} days after {iso(starts[0])}")
    periods = range(starts[0], starts[-1] + step, step)
    for name, member in members.items():
        if len(member.rows) < len(periods):
            missing = next(period for period in periods if period not in member.rows)
            line = member.rows[min(member.rows, key=lambda start: abs(start - missing - 1))][0]
            raise BadInput(
                f"line {line}: next to this row, scenario {quote(name)} is missing the period {iso(missing)}"
            )
    return periods


def _probabilities(members: dict[str, _Member]) -> Floats:
    probability = np.array([member.probability for member in members.values()])
    if abs(probability.sum() - 1) > PROBABILITY_SLACK:
        listed = ", ".join(f"{member.probability:g} on line {member.line}" for member in [*members.values()][:5])
        raise BadInput(
            f"line {[*members.values()][-1].line}, probability: the scenarios' probabilities sum to "
            f"{probability.sum():.6g}, not 1: {listed}{' and more' * (len(members) > 5)}"
        )
    return np.asarray(probability / probability.sum())


def table_text(scenarios: Scenarios) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*KEYS[:3], *scenarios.columns])
    table = scenarios.table(list(scenarios.columns)).round(4)
    for name, probability, values in zip(scenarios.names, scenarios.probability, table, strict=True):
        # A spreadsheet would take these for the start of a formula, and our reader for a comment.
        label = f"'{name}" if name[0] in "=+-@#" else name
        writer.writerows(
            [label, f"{probability:.10f}", iso(period), *(f"{value:.4f}" for value in row)]
            for period, row in zip(scenarios.periods, values.T.tolist(), strict=True)
        )
    return text.getvalue()
