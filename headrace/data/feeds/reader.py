"""Reads the file that `headrace publish` sends: messages, or a table that becomes messages."""

import time
from collections.abc import Sequence
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Message
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.messages import looks_like_messages, parse_messages
from headrace.agent.files.text import decoded, read_bytes
from headrace.data.feeds.table import table_messages
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import parse_table
from headrace.data.tables.timestamps import parse_iso_time

MAX_FILE_MB = 20


def read_feed(
    file: Path, portfolio: Portfolio, *, kind: str | None, issued: str | None, format_options: FormatOptions
) -> tuple[list[Message], Sequence[str]]:
    """The messages, and notes on how a table was read. `kind` and `issued` are the flags --as and --issued."""
    data = read_bytes(file, MAX_FILE_MB)
    if looks_like_messages(data) or file.suffix == ".jsonl":
        if kind or issued:
            raise BadInput(f"{file}: messages say what they hold and when, so --as and --issued are for tables only")
        return parse_messages(decoded(data, str(file)), str(file), portfolio), []
    try:
        # If it were stamped with the present, a file that is no longer updated would look fresh at every run.
        issued_at = min(file.stat().st_mtime, time.time()) if issued is None else parse_iso_time(issued)
    except ValueError as error:
        raise BadInput(f"--issued: {error}") from None
    table = parse_table(data, str(file), None, format_options, portfolio.timezone)
    return table_messages(table, portfolio, kind, issued_at)
