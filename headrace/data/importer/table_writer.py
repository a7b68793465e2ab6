"""Writes an assembly as a recording table."""

import csv
from math import isnan
from pathlib import Path

from headrace.agent.domain.periods import HOUR, iso
from headrace.data.importer.assembly import DECIMALS, Assembly, is_constant_in_blocks
from headrace.data.importer.atomic_write import atomic_text_file

_HALF_HOUR = HOUR // 2


def write_table(assembly: Assembly, path: Path) -> None:
    """The rows are hours if all the sources are hourly, and otherwise as short as the portfolio's periods."""
    row_seconds = _row_seconds(assembly)
    periods_per_row = row_seconds // assembly.periods.step
    with atomic_text_file(path) as file:
        file.write(_title(assembly, row_seconds) + "\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *(_header(assembled.column.name) for assembled in assembly.columns)])
        times = map(iso, assembly.periods[::periods_per_row])
        cells = [map(_cell, column.values[::periods_per_row].round(DECIMALS).tolist()) for column in assembly.columns]
        writer.writerows(zip(times, *cells, strict=True))


def _row_seconds(assembly: Assembly) -> int:
    step = assembly.periods.step
    longest_lossless = next(
        seconds
        for seconds in (HOUR, _HALF_HOUR, step)
        if seconds == step or all(is_constant_in_blocks(column.values, seconds // step) for column in assembly.columns)
    )
    return max(step, min(longest_lossless, *(column.row_seconds for column in assembly.columns if column.sources)))


def _title(assembly: Assembly, row_seconds: int) -> str:
    """It says if outcomes were measured less often than the rows come.

    Otherwise a backtest would learn a whole hour's output from the hour's first quarter.
    """
    measured_seconds = max((each.row_seconds for each in assembly.columns if each.column.is_settled), default=0)
    title = "# Headrace recording, format 1"
    if measured_seconds > row_seconds and measured_seconds >= _HALF_HOUR:
        title += f", measured every {measured_seconds // 60} minutes"
    return title


def _header(name: str) -> str:
    """The apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.startswith(("=", "-")) else name


def _cell(value: float) -> str:
    """Never with three decimals, where the point could be read as a thousands separator."""
    if isnan(value):
        return ""
    text = f"{value + 0.0:.{DECIMALS}f}".rstrip("0").rstrip(".")  # Adding 0.0 turns -0.0 into 0.0.
    _, _, fraction = text.partition(".")
    return text + "0" if len(fraction) == 3 else text
