"""The recording table: one row a period."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from math import isnan
from statistics import fmean

from agent.domain.errors import BadInput, quote, suggestion
from agent.domain.messages import MAX_PRICE_EUR_MWH
from agent.domain.periods import HOUR, Period, iso
from agent.domain.portfolio import Portfolio
from simulator.readers.cells import decimal_mark, moment, number
from simulator.readers.sheet import Sheet, read_sheet
from simulator.recording import Recording, Revision

PRICES = ("spot", "imbalance_short", "imbalance_long", "intraday")
_LEAD = re.compile(r"(\d{1,5}(?:\.\d+)?)(h|min)")
_FORMAT = re.compile(r"headrace recording,? format (\w+)", re.IGNORECASE)


def parse_table(text: str, source: str, portfolio: Portfolio) -> Recording:
    sheet = read_sheet(text, source, "time")
    if (stated := _FORMAT.search(" ".join(sheet.preamble))) and stated[1] != "1":
        raise BadInput(f"{source}: this version of Headrace reads recordings of format 1, not {stated[1]}")
    names, unused = _column_names(sheet, source, portfolio)
    rows = _rows(sheet, source, names)
    lengths = _row_lengths(sorted(rows), source, portfolio.market.period_seconds)
    step = portfolio.market.period_seconds
    columns: dict[str, dict[Period, float]] = {}
    revisions: list[Revision] = []
    for i, name in enumerate(names.values()):
        values = _resampled({start: row[i] for start, row in rows.items() if not isnan(row[i])}, lengths, step)
        asset, _, suffix = name.partition("@")
        if lead := _LEAD.fullmatch(suffix):
            seconds = float(lead[1]) * (HOUR if lead[2] == "h" else 60)
            revisions += [Revision(known - seconds, asset, p, value) for p, (known, value) in values.items()]
        else:
            columns[name] = {period: value for period, (_, value) in values.items()}
    notes = [f"Columns that name nothing in the portfolio were not used: {', '.join(unused)}."] if unused else []
    return Recording(step, max(step, *lengths.values()), columns, revisions, notes)


def _column_names(sheet: Sheet, source: str, portfolio: Portfolio) -> tuple[dict[int, str], list[str]]:
    """The columns in use by their place, spelt as in the portfolio; and the others."""
    assets = (*portfolio.wind_farms, *portfolio.reservoirs)
    spelling = {name.casefold(): name for name in (*assets, *PRICES)} | {name: name for name in assets}
    where = f"{source}, line {sheet.header_line}"
    names: dict[int, str] = {}
    unused = []
    for i, written in enumerate(sheet.names):
        stem, at, suffix = (part.strip() for part in written.partition("@"))
        asset, suffix = spelling.get(stem) or spelling.get(stem.casefold()), suffix.casefold()
        asset = asset or next(
            (p for p in PRICES if p.replace("_", "") == re.sub(r"[\s_.-]", "", stem.casefold())), None
        )
        if asset is None:
            unused += [quote(written)] * (stem.casefold() not in ("time", ""))
            continue
        known = suffix == "da" or _LEAD.fullmatch(suffix) or (suffix == "value" and asset in portfolio.reservoirs)
        if at and (asset not in assets or not known):
            raise BadInput(
                f"{where}, column {quote(written)}: only a farm or reservoir takes @da or a lead such as @5h "
                "or @90min, and only a reservoir takes @value"
            )
        if asset + at + suffix in names.values():
            raise BadInput(f"{where}: the column {quote(written)} is repeated")
        names[i] = asset + at + suffix
    for name in ("spot", *(farm + suffix for farm in portfolio.wind_farms for suffix in ("", "@da"))):
        if name not in names.values():
            others = [written for i, written in enumerate(sheet.names) if i not in names]
            raise BadInput(f"{where}: the column {quote(name)} is missing.{suggestion(name, others)}")
    return names, unused


def _rows(sheet: Sheet, source: str, names: dict[int, str]) -> dict[int, list[float]]:
    time_column = [name.casefold() for name in sheet.names].index("time")
    mark = decimal_mark(cells[i] for _, cells in sheet.rows for i in names)
    rows: dict[int, list[float]] = {}
    lines: dict[int, int] = {}
    for line, cells in sheet.rows:
        column = "time"
        try:
            start, row = moment(cells[time_column]), []
            if start in rows:
                raise ValueError(f"{iso(start)} is on line {lines[start]} too")
            for i, column in names.items():
                row.append(number(cells[i], mark))
                if abs(row[-1]) > (1e8 if column.endswith("@value") else MAX_PRICE_EUR_MWH):
                    raise ValueError(f"{quote(cells[i])} is too large to be true")
        except ValueError as error:
            raise BadInput(f"{source}, line {line}, {column}: {error}") from None
        rows[start], lines[start] = row, line
    if not rows:
        raise BadInput(f"{source}: there are no rows under the header")
    return rows


def _row_lengths(starts: list[int], source: str, default: int) -> dict[int, int]:
    """A row lasts as long as most rows of its UTC day do, so that a missing row stays a gap."""
    gaps: dict[int, Counter[int]] = defaultdict(Counter)
    for a, b in pairwise(starts):
        gaps[a // (24 * HOUR)][b - a] += 1
    lengths, length = {}, default
    for start, following in zip(starts, [*starts[1:], None], strict=True):
        usual = [gap for gap, _ in gaps[start // (24 * HOUR)].most_common() if gap in (300, 900, 1800, 3600)]
        length = usual[0] if usual else length
        lengths[start] = min(length, following - start) if following else length
        if start % 300 or lengths[start] % 300:
            raise BadInput(f"{source}: the row at {iso(start)} does not start a period of 5, 15, 30 or 60 minutes")
    return lengths


def _resampled(values: dict[int, float], lengths: dict[int, int], step: int) -> dict[Period, tuple[int, float]]:
    """Longer rows repeat, and shorter ones are averaged. Each period comes with the start of its last row."""
    parts: dict[Period, list[tuple[int, int, float]]] = defaultdict(list)
    for start, value in values.items():
        end = start + lengths[start]
        for period in range(start - start % step, end, step):
            parts[period].append((start, min(end, period + step) - max(start, period), value))
    whole = {}
    for period, found in parts.items():
        starts, seconds, numbers = zip(*found, strict=True)
        if sum(seconds) == step:
            whole[period] = max(starts), numbers[0] if len(found) == 1 else fmean(numbers, seconds)
    return whole
