"""Commands that read a journal."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from headrace.cli.flags import DAY, JournalPlace

app = typer.Typer()


@app.command()
def explain(
    order_id: Annotated[
        str, typer.Argument(metavar="ORDER_ID", help="The order's id, as the order, the log or orders.csv gives it.")
    ],
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="Read the journal from this state folder or archive file.")
    ],
) -> None:
    """Show why an order was sent, and what became of it."""
    from headrace.cli.journal.explain import show_explanation

    show_explanation(order_id, state)


@app.command()
def replay(state: JournalPlace) -> None:
    """Check that replaying a journal gives the same orders again.

    The exit status is 1 if any order differs.
    """
    from headrace.cli.journal.replay import show_replay

    raise typer.Exit(0 if show_replay(state) else 1)


@app.command()
def export(
    state: JournalPlace,
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder for the recording, the orders and the fills.")
    ],
    no_books: Annotated[
        bool, typer.Option("--no-books", help="Leave out the order books, which makes the recording much smaller.")
    ] = False,
) -> None:
    """Write a journal as a recording, with its orders and fills as CSV."""
    from headrace.cli.journal.records import export_journal

    export_journal(state, folder, with_books=not no_books)


@app.command()
def archive(
    state: JournalPlace,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The archive file to create.")],
    before: Annotated[
        datetime, typer.Option(formats=DAY, metavar="DAY", help="Move the days before this one, given as YYYY-MM-DD.")
    ],
) -> None:
    """Move old days out of a journal, into a file of their own."""
    from headrace.cli.journal.records import archive_days

    archive_days(state, file, before.date())
