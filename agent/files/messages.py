"""Reads a file of messages, one JSON object a line."""

from pathlib import Path

from agent.domain.commands import COMMAND_TYPES
from agent.domain.errors import BadInput
from agent.domain.messages import MESSAGE_TYPES, Envelope, Message
from agent.domain.portfolio import Portfolio
from agent.domain.wire import check_fit, decode
from agent.files.text import read_text

MAX_FILE_MB = 500


def read_messages(path: Path, portfolio: Portfolio) -> list[Message]:
    return parse_messages(read_text(path, MAX_FILE_MB), str(path), portfolio)


def parse_messages(text: str, source: str, portfolio: Portfolio) -> list[Message]:
    """The agent's own messages are passed over, so that a capture of all its topics can be read."""
    types: dict[str, type[Envelope]] = {**MESSAGE_TYPES, **COMMAND_TYPES}
    messages: list[Message] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            message = decode(line, types)
            if isinstance(message, Message):
                check_fit(message, portfolio)
                messages.append(message)
        except BadInput as error:
            raise BadInput(f"{source}, line {number}: {error}") from None
    if not messages:
        raise BadInput(f"{source}: the file holds no messages")
    return messages
