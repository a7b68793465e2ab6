"""Drafts a mapping file from the downloads themselves. Each assumption gets a comment."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from math import ceil, inf
from os.path import commonprefix
from pathlib import Path

import yaml

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.farms import FarmKind
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.downloads.series import TimeSeries
from headrace.data.importer.book_rows import is_book_table
from headrace.data.importer.column_matching import matching_columns
from headrace.data.importer.conversion import DownloadCache
from headrace.data.importer.series_selection import SeriesCandidate, select_series
from headrace.data.recordings.columns import PRICES, required_columns
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import read_table
from headrace.data.tables.units import unit_named

_NOT_DOWNLOADS = (".yaml", ".yml", ".md", ".jsonl")
_HIDDEN_PREFIXES = (".", "~$")  # Excel's lock files begin with ~$.


def draft_mapping(paths: Sequence[Path], folder: Path, downloads: DownloadCache) -> str:
    """The text of the mapping. Its file names are relative to `folder`, where it is to be saved."""
    portfolio, flags = downloads.portfolio, downloads.flags
    candidates, book_files, series_files, comments = [], [], [], []
    for path, is_named_by_user in _files(paths):
        try:
            if _holds_books(path, flags):
                book_files.append(path)
                continue
            for series in downloads.download(path, flags).series:
                for match in matching_columns(series.label, path.stem, portfolio):
                    candidates.append(SeriesCandidate(path, series, match))
            series_files.append(path)
        except BadInput as error:
            if is_named_by_user:
                raise
            comments.append(f"Not read: {error}")
    selected = select_series(candidates, portfolio)
    lines = ["# A draft. Check each line against `headrace inspect FILE`.", "format: 1", "columns:"]
    lines += _column_lines(selected, folder, portfolio, flags)
    if book_files:
        lines.append(f"books: {_yaml({'file': _relative(_glob_pattern(book_files), folder), **_given(flags)})}")
    used = {candidate.path for chosen in selected.values() for candidate in chosen}
    comments += [f"Not used: {_relative(path, folder)}" for path in series_files if path not in used]
    lines += ["# " + "".join(filter(str.isprintable, comment)) for comment in comments]
    return "\n".join(lines) + "\n"


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether the user named it. One that is only in a named folder need not be a download."""
    for path in paths:
        if not path.is_dir():
            yield path, True
            continue
        for file in sorted(path.rglob("*")):
            is_hidden = any(part.startswith(_HIDDEN_PREFIXES) for part in file.relative_to(path).parts)
            if file.is_file() and not is_hidden and file.suffix.lower() not in _NOT_DOWNLOADS:
                yield file, False


def _holds_books(path: Path, flags: FormatOptions) -> bool:
    for key_column in ("price", "side"):
        with suppress(BadInput):
            return is_book_table(read_table(path, key_column, flags))
    return False


def _column_lines(
    selected: Mapping[str, Sequence[SeriesCandidate]], folder: Path, portfolio: Portfolio, flags: FormatOptions
) -> Iterator[str]:
    """The zone's installed MW is written once for each kind of farm, as a YAML anchor that later lines refer to."""
    installed_mw, anchored_kinds = _highest_zone_output_mw(selected, portfolio), set()
    for column in _ordered({*selected, *required_columns(portfolio), *portfolio.reservoirs}, portfolio):
        if column not in selected:
            need = "its inflow was" if column in portfolio.reservoirs else "required, and"
            yield f"  # {_yaml(column)}: {{file: FILE, series: NAME}}  # {need} not found"
            continue
        yield f"  {_yaml(column)}:"
        for candidate in selected[column]:
            entry, remarks = _entry(candidate, folder, flags), _remarks(candidate)
            if candidate.match.is_zone_output:
                kind = portfolio.farms[candidate.match.stem].kind
                anchor = f"installed_{kind.name}" if len(portfolio.farm_kinds) > 1 else "installed"
                if kind in anchored_kinds:
                    installed = f"*{anchor}"
                else:
                    installed = f"&{anchor} {installed_mw[kind]}"
                    remarks.append("installed_mw is the zone's highest value here: put in the true one")
                    anchored_kinds.add(kind)
                entry = f"{entry.removesuffix('}')}, installed_mw: {installed}}}"
            yield f"    - {entry}  # {'; '.join(remarks)}" if remarks else f"    - {entry}"


def _ordered(columns: set[str], portfolio: Portfolio) -> list[str]:
    """Prices, farms, then reservoirs. An asset's own column comes first, and its "@da" next."""
    stems = [*PRICES, *portfolio.farms, *portfolio.reservoirs]
    return sorted(columns, key=lambda column: (stems.index(column.partition("@")[0]), column.replace("@da", "@")))


def _highest_zone_output_mw(
    selected: Mapping[str, Sequence[SeriesCandidate]], portfolio: Portfolio
) -> dict[FarmKind, int]:
    highest_mw: dict[FarmKind, int] = {}
    for candidates in selected.values():
        for candidate in candidates:
            if candidate.match.is_zone_output:
                kind = portfolio.farms[candidate.match.stem].kind
                peak_mw = ceil(candidate.series.values.max() * _factor_to_mw(candidate.series))
                highest_mw[kind] = max(highest_mw.get(kind, 1), peak_mw)
    return highest_mw


def _factor_to_mw(series: TimeSeries) -> float:
    if (unit := unit_named(series.label.unit)) is None:
        return 1.0
    return unit.factor * (HOUR / int(series.lengths.min())) if unit.is_row_total else unit.factor


def _entry(candidate: SeriesCandidate, folder: Path, flags: FormatOptions) -> str:
    fields = {"file": _relative(candidate.path, folder), "series": candidate.series.label.name}
    if candidate.match.assumed_unit:
        fields["unit"] = candidate.match.assumed_unit
    return _yaml(fields | _given(flags))


def _remarks(candidate: SeriesCandidate) -> list[str]:
    match, unit = candidate.match, unit_named(candidate.series.label.unit)
    remarks = [match.remark] if match.remark else []
    if match.assumed_unit:
        remarks.append("the file states no unit, so this one is assumed")
    elif not unit:
        remarks.append("the file states no unit: add one, such as unit: EUR/MWh")
    elif unit.is_foreign_currency:
        remarks.append(f"in {unit.name}: add the exchange rate as per_eur")
    return remarks


def _given(flags: FormatOptions) -> dict[str, str]:
    return {key: value for key, value in asdict(flags).items() if value}


def _glob_pattern(paths: Sequence[Path]) -> Path:
    """One name for them all, with a star where they differ."""
    if len(paths) == 1:
        return paths[0]
    names = [str(path) for path in paths]
    # Character by character: the names differ inside their last part.
    prefix, suffix = commonprefix(names), commonprefix([name[::-1] for name in names])[::-1]  # noqa: RUF071
    overlap = max(len(prefix) + len(suffix) - min(map(len, names)), 0)
    return Path(f"{prefix}*{suffix[overlap:]}")


def _relative(path: Path, folder: Path) -> str:
    if path.is_absolute():
        return path.as_posix()
    # If `folder` is a symbolic link, ".." leads somewhere else. The absolute path is then used.
    relative = Path(os.path.relpath(path, folder))
    return (relative if (folder / relative).resolve() == path.resolve() else path.resolve()).as_posix()


def _yaml(value: object) -> str:
    """On one line. It is dumped inside a list, since PyYAML ends a lone scalar with a "..." line."""
    listed = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf)
    return listed.strip().removeprefix("[").removesuffix("]")
