"""Commands that read downloaded files."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.commands.flags import (
    AsJson,
    Dates,
    Decimal,
    FirstDay,
    LastDay,
    PortfolioFile,
    RepeatedHour,
    SheetName,
    Timezone,
)

app = typer.Typer()


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A download, or a table of your own.")],
    timezone: Timezone = None,
    dates: Dates = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: AsJson = False,
) -> None:
    """Show the series that Headrace reads from a file."""
    from headrace.cli.inspection import show_file
    from simulator.readers.spelling import Spelling

    show_file(file, Spelling(timezone, dates, repeated_hour, decimal, sheet), as_json)


@app.command("import")
def import_(
    portfolio: PortfolioFile,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Files or folders to draft a mapping from.")
    ] = None,
    mapping: Annotated[
        Path | None, typer.Option(metavar="FILE.yaml", help="The mapping to follow, or where to save the draft.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RECORDING", help="The recording to write: .csv, or .jsonl for books.")
    ] = None,
    first: FirstDay = None,
    last: LastDay = None,
    timezone: Timezone = None,
    dates: Dates = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
) -> None:
    """Draft a mapping from downloaded files, or build a recording by one."""
    from headrace.cli.importing import run_import
    from simulator.readers.spelling import Spelling

    days = (first and first.date(), last and last.date())
    run_import(portfolio, files or [], mapping, out, *days, Spelling(timezone, dates, repeated_hour, decimal, sheet))
