"""Commands that read downloaded files."""

from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import AsJson, FirstDay, LastDay, PortfolioFile
from headrace.cli.table_flags import table_format_flags
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions

app = typer.Typer()


@app.command()
@table_format_flags
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A download, or a table of your own.")],
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Show the series that Headrace reads from a file."""
    from headrace.cli.files.inspection import show_file

    show_file(file, format_options, as_json)


@app.command("import")
@table_format_flags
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
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Draft a mapping from downloaded files, or build a recording by one."""
    from headrace.cli.files.importing import run_import

    days = (first and first.date(), last and last.date())
    run_import(portfolio, files or [], mapping, out, *days, format_options)
