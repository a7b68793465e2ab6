"""`headrace publish`. The whole file is checked before any of it is sent."""

import sys
from collections import Counter
from pathlib import Path

from headrace.agent.domain.periods import local
from headrace.agent.domain.wire import encode
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.desk_client import send_all
from headrace.cli.loop import run_loop
from headrace.data.feeds.reader import read_feed
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import MOMENT, counted
from headrace.report.message_text import describe_event
from headrace.report.terminal import out

LISTED_MESSAGES = 10


def publish_file(
    portfolio_file: Path,
    file: Path,
    *,
    broker: str | None,
    kind: str | None,
    issued: str | None,
    format_options: FormatOptions,
) -> None:
    """With no broker, it prints the messages."""
    portfolio, address = read_portfolio(portfolio_file), None if broker is None else Address.parse(broker)
    messages, notes = read_feed(file, portfolio, kind=kind, issued=issued, format_options=format_options)
    for note in notes:
        print(note, file=sys.stderr)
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
