"""Writes an assembly as a recording: a table, or messages."""

import csv
from math import isnan
from pathlib import Path

from headrace.agent.domain.periods import iso
from headrace.data.importer.assembly import Assembly
from headrace.data.importer.output_file import DECIMALS, is_steady, replacing


def write_table(assembly: Assembly, path: Path) -> None:
    """In hours where all the sources are, and else in the portfolio's periods."""
    step = assembly.periods.step
    rows = next(
        s for s in (3600, 1800, step) if s == step or all(is_steady(c.values, s // step) for c in assembly.columns)
    )
    rows = max(step, min(rows, *(c.row_seconds for c in assembly.columns if c.sources)))
    outcomes = [c for c in assembly.columns if c.column.kind == "power" or c.column.stem.startswith("imbalance_")]
    measured = max((c.row_seconds for c in outcomes if not c.column.suffix), default=0)
    with replacing(path) as file:
        # Without this, the first quarter of an hourly value would give the other three away.
        file.write(
            "# Headrace recording, format 1"
            + f", measured every {measured // 60} minutes" * (measured > rows and measured >= 1800)
            + "\n"
        )
        writer = csv.writer(file, lineterminator="\n")
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        writer.writerow(["time", *("'" * (c.column.name[0] in "=-") + c.column.name for c in assembly.columns)])
        cells = [map(_cell, c.values[:: rows // step].round(DECIMALS).tolist()) for c in assembly.columns]
        writer.writerows(zip(map(iso, assembly.periods[:: rows // step]), *cells, strict=True))


def _cell(value: float) -> str:
    """Never three decimals, which could be read as a thousands separator."""
    text = "" if isnan(value) else f"{value + 0.0:.{DECIMALS}f}".rstrip("0").rstrip(".")
    return text + "0" * (text[-4:-3] == ".")
