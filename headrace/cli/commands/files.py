"""Commands that read downloaded files."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from headrace.cli.commands.flags import DAY, AsJson, PortfolioFile

app = typer.Typer()

Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="For times that state none: Europe/Helsinki, UTC, UTC+1.")
]
Dates = Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="For dates such as 03/04/2025.")]
RepeatedHour = Annotated[
    Literal["summer", "winter"] | None,
    typer.Option(help="Which of autumn's two hours comes first or alone, where the rows' order does not tell."),
]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="For numbers such as 1,234.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]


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
    first: Annotated[datetime | None, typer.Option("--from", formats=DAY, metavar="DAY", help="The first day.")] = None,
    last: Annotated[datetime | None, typer.Option("--to", formats=DAY, metavar="DAY", help="The last day.")] = None,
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
