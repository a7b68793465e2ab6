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
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A file downloaded from a data publisher, or a table of your own.")
    ],
    format_options: FormatOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Show which time series Headrace reads from a file."""
    from headrace.cli.files.inspection import show_file

    show_file(file, format_options, as_json=as_json)


@app.command("import")
@table_format_flags
def import_(
    portfolio: PortfolioFile,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="The files or folders to draft a mapping from.")
    ] = None,
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE.yaml", help="Follow this mapping. If files are given, save the draft here."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RECORDING", help="Write the recording here, as .csv or .jsonl. Order books need .jsonl."),
    ] = None,
    first: FirstDay = None,
    last: LastDay = None,
    format_options: FormatOptions = NO_OPTIONS,
) -> None:
    """Build a recording for backtests from downloaded files.

    First give the files and --mapping, to draft a mapping from their series to the portfolio. Correct the draft.
    Then give --mapping and --out, to build the recording.
    """
    from headrace.cli.files.importing import run_import

    run_import(
        portfolio,
        files or [],
        mapping_file=mapping,
        recording_file=out,
        first=first.date() if first else None,
        last=last.date() if last else None,
        format_options=format_options,
    )
