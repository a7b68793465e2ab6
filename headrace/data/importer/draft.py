"""Drafts a mapping from the files themselves. What it had to assume, it says in a comment."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from math import ceil, inf
from os.path import commonpath
from pathlib import Path

import yaml

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.farms import FarmKind
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.series import TimeSeries
from headrace.data.importer.book_rows import is_book_table
from headrace.data.importer.column_matching import ZONE, ColumnMatch, guesses
from headrace.data.importer.conversion import DownloadCache
from headrace.data.recordings.columns import PRICES, required_columns
from headrace.data.tables.table import read_table
from headrace.data.tables.units import unit_named


@dataclass(frozen=True)
class _Candidate:
    path: Path
    series: TimeSeries
    guess: ColumnMatch

    @property
    def rank(self) -> tuple[bool, int, bool, bool]:
        """Euros come first, a stated lead before an assumed one, and a price of our zone before one of none."""
        unit = unit_named(self.series.label.unit)
        foreign = unit.currency not in (None, "EUR") if unit else self.guess.unit is None
        priced = self.guess.column in PRICES
        return foreign, self.guess.rank * (not priced), bool(self.guess.remark), priced and not self.series.label.zone


def draft_mapping(paths: Sequence[Path], folder: Path, library: DownloadCache) -> str:
    """The files are named as seen from `folder`, where the mapping is to be kept."""
    portfolio, candidates = library.portfolio, list[_Candidate]()
    books, read, asides = [], [], []
    for path, named in _files(paths):
        try:
            if _holds_books(path, library):
                books.append(path)
                continue
            for series in library.download(path, library.flags).series:
                candidates += [_Candidate(path, series, guess) for guess in guesses(series.label, path.stem, portfolio)]
            read.append(path)
        except BadInput as error:
            if named:
                raise
            asides.append(f"Not read: {error}")
    chosen = _chosen(candidates, portfolio)
    lines = ["# A draft. Check each line against `headrace inspect FILE`.", "format: 1", "columns:"]
    lines += _columns(chosen, folder, library)
    if books:
        lines += [f"books: {_yaml({'file': _relative(_pattern(books), folder), **_flags(library)})}"]
    used = {candidate.path for kept in chosen.values() for candidate in kept}
    asides += [f"Not used: {_relative(path, folder)}" for path in read if path not in used]
    return "\n".join([*lines, *("# " + "".join(filter(str.isprintable, aside)) for aside in asides), ""])


def _chosen(candidates: Sequence[_Candidate], portfolio: Portfolio) -> dict[str, list[_Candidate]]:
    """Series from other times than the required columns share are passed over."""
    spans = [[c.series.span for c in candidates if c.guess.column == name] for name in required_columns(portfolio)]
    start = max((min(span.start for span in found) for found in spans if found), default=0)
    end = min((max(span.end for span in found) for found in spans if found), default=0)
    by_column: dict[str, list[_Candidate]] = {}
    for candidate in candidates:
        if start >= end or (candidate.series.span.start < end and candidate.series.span.end > start):
            by_column.setdefault(candidate.guess.column, []).append(candidate)
    return {column: _best(found) for column, found in by_column.items()}


def _columns(chosen: dict[str, list[_Candidate]], folder: Path, library: DownloadCache) -> Iterator[str]:
    portfolio = library.portfolio
    anchors = _installed_anchors(chosen, portfolio)
    order = [*PRICES, *portfolio.farms, *portfolio.reservoirs]
    wanted = {*chosen, *required_columns(portfolio), *portfolio.reservoirs}
    for column in sorted(wanted, key=lambda name: (order.index(name.split("@")[0]), name.replace("@da", "@"))):
        if column not in chosen:
            need = "its inflow was" if column in portfolio.reservoirs else "required, and"
            yield f"  # {_yaml(column)}: {{file: FILE, series: NAME}}  # {need} not found"
            continue
        yield f"  {_yaml(column)}:"
        for candidate in chosen[column]:
            installed = ""
            if candidate.guess.rank >= ZONE:
                kind = portfolio.farms[column.split("@")[0]].kind
                installed = anchors.pop(kind, f"*{_anchor_name(kind, portfolio)}")
            yield _entry(candidate, folder, library, installed)


def _installed_anchors(chosen: dict[str, list[_Candidate]], portfolio: Portfolio) -> dict[FarmKind, str]:
    """For each kind of farm, a YAML anchor on the zone's highest output, which stands in for its installed MW."""
    highest_mw: dict[FarmKind, int] = {}
    for column, candidates in chosen.items():
        for zonal in (c for c in candidates if c.guess.rank >= ZONE):
            kind = portfolio.farms[column.split("@")[0]].kind
            highest_mw[kind] = max(highest_mw.get(kind, 1), ceil(zonal.series.values.max() * _to_mw(zonal.series)))
    return {kind: f"&{_anchor_name(kind, portfolio)} {mw}" for kind, mw in highest_mw.items()}


def _anchor_name(kind: FarmKind, portfolio: Portfolio) -> str:
    return f"installed_{kind.name}" if len(portfolio.farm_kinds) > 1 else "installed"


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each with whether the user named it. A folder may hold other things than data."""
    for path in paths:
        if not path.is_dir():
            yield path, True
            continue
        for file in sorted(path.rglob("*")):
            hidden = any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
            if file.is_file() and not hidden and file.suffix.lower() not in (".yaml", ".yml", ".md", ".jsonl"):
                yield file, False


def _holds_books(path: Path, library: DownloadCache) -> bool:
    with suppress(BadInput):
        return is_book_table(read_table(path, "price", library.flags))
    with suppress(BadInput):
        return is_book_table(read_table(path, "side", library.flags))
    return False


def _best(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """Those of the best rank, one at a time from each file. The longest comes first, and wins where they differ."""
    rank = min(candidate.rank for candidate in candidates)
    best: list[_Candidate] = []
    for candidate in candidates:
        start, end = candidate.series.span
        spans = (other.series.span for other in best if other.path == candidate.path)
        if candidate.rank == rank and not any(start < span.end and span.start < end for span in spans):
            best.append(candidate)
    return sorted(best, key=lambda c: (-int(c.series.lengths.sum()), c.path))


def _to_mw(series: TimeSeries) -> float:
    unit = unit_named(series.label.unit)
    return unit.factor * (3600 / int(series.lengths.min()) if unit.summed else 1) if unit else 1.0


def _entry(candidate: _Candidate, folder: Path, library: DownloadCache, installed: str) -> str:
    guess, unit = candidate.guess, unit_named(candidate.series.label.unit)
    fields: dict[str, object] = {"file": _relative(candidate.path, folder), "series": candidate.series.label.name}
    remarks = [guess.remark] * bool(guess.remark)
    if guess.unit:
        fields["unit"] = guess.unit
        remarks.append("the file states no unit, so this one is assumed")
    elif not unit:
        remarks.append("the file states no unit: add one, such as unit: EUR/MWh")
    elif unit.currency not in (None, "EUR"):
        remarks.append(f"in {unit.name}: add the exchange rate as per_eur")
    entry = _yaml(fields | _flags(library))
    if guess.rank >= ZONE:
        entry = f"{entry[:-1]}, installed_mw: {installed}}}"
        remarks += ["installed_mw is the zone's highest value here: put in the true one"] * installed.startswith("&")
    return f"    - {entry}" + f"  # {'; '.join(remarks)}" * bool(remarks)


def _flags(library: DownloadCache) -> dict[str, object]:
    return {key: value for key, value in asdict(library.flags).items() if value}


def _pattern(paths: Sequence[Path]) -> Path:
    """One name for them all, with a star where they differ."""
    names = [str(path) for path in paths]
    begins, ends = commonpath(names), commonpath([name[::-1] for name in names])[::-1]
    return (
        paths[0] if len(paths) == 1 else Path(f"{begins}*{ends[max(len(begins + ends) - min(map(len, names)), 0) :]}")
    )


def _relative(path: Path, folder: Path) -> str:
    if path.is_absolute():
        return path.as_posix()
    # ".." does not lead back out of a linked folder.
    plain = Path(os.path.relpath(path, folder))
    return (plain if (folder / plain).resolve() == path.resolve() else path.resolve()).as_posix()


def _yaml(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf).strip()[
        1:-1
    ]
