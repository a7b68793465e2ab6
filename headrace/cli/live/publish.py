"""`headrace publish`. The whole file is checked before any of it is sent."""

import sys
import time
from collections import Counter
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Message
from headrace.agent.domain.periods import local
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import encode
from headrace.agent.files.messages import looks_like_messages, parse_messages
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.files.text import decoded, read_bytes
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.desk_client import send_all
from headrace.cli.loop import run_loop
from headrace.data.feed_table import table_messages
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import parse_table
from headrace.data.tables.timestamps import parse_iso_time
from headrace.report.formats import MOMENT, counted
from headrace.report.message_text import describe_event
from headrace.report.terminal import out

MAX_FILE_MB = 20
LISTED_MESSAGES = 10


def publish_file(
    portfolio_file: Path,
    file: Path,
    broker: str | None,
    kind: str | None,
    issued: str | None,
    format_options: FormatOptions,
) -> None:
    """With no broker, it prints the messages."""
    portfolio, address = read_portfolio(portfolio_file), None if broker is None else Address.parse(broker)
    messages = _read(file, portfolio, kind, issued, format_options)
    if address is None:
        print(*map(encode, messages), sep="\n")
        return
    run_loop(send_all(address, portfolio, messages))
    newest = local(max(message.time for message in messages).timestamp(), portfolio.timezone, MOMENT)
    out.print(f"{address} took {counted(len(messages), 'message')} for {portfolio.name}, the newest issued {newest}:")
    if len(messages) <= LISTED_MESSAGES:
        lines = [describe_event(message, portfolio.timezone) for message in messages]
    else:
        lines = [f"{count:,} {name}" for name, count in Counter(message.type for message in messages).items()]
    out.print("\n".join(f"  {line}" for line in lines))


def _read(
    file: Path, portfolio: Portfolio, kind: str | None, issued: str | None, format_options: FormatOptions
) -> list[Message]:
    data = read_bytes(file, MAX_FILE_MB)
    if looks_like_messages(data) or file.suffix == ".jsonl":
        if kind or issued:
            raise BadInput(f"{file}: messages say what they hold and when, so --as and --issued are for tables only")
        return parse_messages(decoded(data, str(file)), str(file), portfolio)
    try:
        # Stamped with the present, a file that its source has stopped renewing would pass for fresh at every run.
        stamp = min(file.stat().st_mtime, time.time()) if issued is None else parse_iso_time(issued)
    except ValueError as error:
        raise BadInput(f"--issued: {error}") from None
    table = parse_table(data, str(file), None, format_options, portfolio.timezone)
    messages, notes = table_messages(table, portfolio, kind, stamp)
    for note in notes:
        print(note, file=sys.stderr)
    return messages
