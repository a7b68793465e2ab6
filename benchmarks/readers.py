"""How long a year of quarter-hours takes to read in each format, and ten years: `python -m benchmarks.readers`."""

import json
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Annotated, NamedTuple

import numpy as np
import typer

from headrace.agent.domain.periods import day_periods, iso
from headrace.agent.files.portfolio import parse_portfolio
from headrace.data.downloads.reader import read_download
from headrace.data.recordings.reader import read_recording
from headrace.report.terminal import out, print_table, table
from tests.support import downloads

PORTFOLIO = parse_portfolio("{name: year, zone: NO2, wind_farms: {ridge: {capacity_mw: 200}}}", "portfolio")
NAMES = ["time", "spot", "imbalance_short", "imbalance_long", "ridge", "ridge@da", "ridge@5h", "ridge@90min"]
FIRST = day_periods(date(2015, 1, 1), 900).start
BOOKS_A_PERIOD = 30
AT_LENGTH = ("Recording, CSV", "Nord Pool CSV", "ENTSO-E XML")
"""Ten years of every format would take five minutes."""


class Reading(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float
    values: int


def _rows(periods: range) -> Iterator[tuple[int, list[float]]]:
    values = np.random.default_rng(0).uniform(0, 200, (len(periods), len(NAMES) - 1)).round(2)
    return zip(periods, values.tolist(), strict=True)


def _csv(periods: range, path: Path) -> None:
    path.write_text("\n".join([",".join(NAMES), *(",".join([iso(p), *map(str, row)]) for p, row in _rows(periods))]))


def _local_csv(periods: range, path: Path) -> None:
    rows = [
        f"{downloads.local(p):%d.%m.%Y %H:%M};" + ";".join(map(str, row)).replace(".", ",") for p, row in _rows(periods)
    ]
    path.write_text("\n".join([";".join(NAMES), *reversed(rows)]), encoding="utf-16")


def _excel(periods: range, path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(NAMES)
    for period, row in _rows(periods):
        sheet.append([downloads.local(period).replace(tzinfo=None), *row])
    book.save(path)


def _parquet(periods: range, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    columns = [pyarrow.array(periods, pyarrow.timestamp("s", "UTC")), *np.array([r for _, r in _rows(periods)]).T]
    pyarrow.parquet.write_table(pyarrow.table(columns, NAMES), path)


def _xml(periods: range) -> str:
    days = (downloads.xml_series(p, p + 86_400, 15, dict.fromkeys(range(1, 97), 41.25)) for p in periods[::96])
    return str(downloads.xml_document(*days))


def _books(periods: range, path: Path) -> None:
    """Each period has a book every five minutes until its gate, with five levels a side."""
    with path.open("w") as file:
        for period in periods:
            for n in range(BOOKS_A_PERIOD):
                bids, asks = (
                    [[50 + side * (level + n / 100), 2.5 + level] for level in range(1, 6)] for side in (-1, 1)
                )
                fields = {"time": iso(period - 3600 - 300 * (BOOKS_A_PERIOD - n)), "start": iso(period)}
                print(json.dumps({"type": "book", **fields, "bids": bids, "asks": asks}), file=file)


def _text(layout: Callable[[range], str]) -> Callable[[range, Path], object]:
    return lambda periods, path: path.write_text(layout(periods), encoding="utf-8")


FORMATS: dict[str, Callable[[range, Path], object]] = {
    "Recording, CSV": _csv,
    "Recording, local times, UTF-16, newest first": _local_csv,
    "Recording, Excel": _excel,
    "Recording, Parquet": _parquet,
    "Nord Pool CSV": _text(downloads.nord_pool_csv),
    "Nord Pool JSON, two zones": _text(downloads.nord_pool_json),
    "ENTSO-E CSV, two sequences": _text(downloads.entsoe_new),
    "ENTSO-E XML": _text(_xml),
    "Energinet CSV": _text(downloads.energinet_csv),
    "eSett CSV, two zones": _text(downloads.esett),
}


def _read(path: Path, is_recording: bool) -> Reading:
    began, cpu = perf_counter(), process_time()
    if is_recording:
        recording = read_recording(path, PORTFOLIO)
        count = len(recording.books) or len(recording.columns["spot"])
    else:
        count = len(read_download(path).series[0].values)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Reading(perf_counter() - began, process_time() - cpu, peak, count)


def _write(name: str, periods: range, path: Path) -> None:
    FORMATS.get(name, _books)(periods, path)


def reading(name: str, years: int) -> Reading:
    """Written by one new process and read by another, so that the peak is the reader's own."""
    periods = range(FIRST, FIRST + years * 365 * 86_400, 900)
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(_write, name, periods, Path(folder, "file")).result()
        result = pool.submit(_read, Path(folder, "file"), name.startswith("Recording")).result()
    assert result.values == len(periods) * (1 if name in FORMATS else BOOKS_A_PERIOD)
    return result


def main(
    only: Annotated[str, typer.Option(help="The formats whose name holds this, at both lengths; or `books`.")] = "",
    years: Annotated[int, typer.Option(min=1, help="The longer span.")] = 10,
) -> None:
    shown = table(["", "a year", "CPU", "peak", f"{years} years, CPU", "ratio", "peak"])
    for name in (name for name in FORMATS if only in name):
        one = reading(name, 1)
        cells = [f"{one.seconds:.2f} s", f"{one.cpu_seconds:.2f} s", f"{one.peak_mb:.0f} MB"]
        if only or name in AT_LENGTH:
            more = reading(name, years)
            cells += [
                f"{more.cpu_seconds:.1f} s",
                f"{more.cpu_seconds / one.cpu_seconds:.1f}×",
                f"{more.peak_mb:.0f} MB",
            ]
        shown.add_row(name, *cells)
    print_table(shown)
    if only == "books":
        books = reading("Recording of books", 1)
        out.print(
            f"A year of {books.values:,} books: {books.seconds:.0f} s, {books.cpu_seconds:.0f} s of CPU, "
            f"{books.peak_mb:.0f} MB at the peak."
        )


if __name__ == "__main__":
    typer.run(main)
