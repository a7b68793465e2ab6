"""Reads a file of messages, and checks each against the portfolio."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import MESSAGE_TYPES, Envelope, Message
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import MAX_MESSAGE_BYTES, decode
from headrace.agent.files.json_objects import json_objects
from headrace.agent.files.text import folded, read_lines

MAX_FILE_MB = 1000
_TYPES: dict[str, type[Envelope]] = {**MESSAGE_TYPES, **COMMAND_TYPES}
_FIELDS_WITH_FIXED_VALUES = ("type", "kind", "quantity", "state", "side", "action")
# The start of an object or of a list of objects, after any byte-order marks, zero bytes of UTF-16 and comment lines.
_FIRST_MESSAGE = re.compile(rb"(?:[\xef\xbb\xbf\xfe\xff\0\s]|[#/][^\n]*\n)*+[{\[][\0\s]*[{\"]")


def looks_like_messages(data: bytes) -> bool:
    return bool(_FIRST_MESSAGE.match(data))


def read_messages(path: Path, portfolio: Portfolio) -> list[Message]:
    return list(stream_messages(path, portfolio))


def stream_messages(path: Path, portfolio: Portfolio) -> Iterator[Message]:
    return _parse_lines(read_lines(path, MAX_FILE_MB), str(path), portfolio)


def parse_messages(text: str, source: str, portfolio: Portfolio) -> list[Message]:
    return list(_parse_lines(text.split("\n"), source, portfolio))


def _parse_lines(lines: Iterable[str], source: str, portfolio: Portfolio) -> Iterator[Message]:
    """The agent's own messages are skipped, so that a capture of all its topics can be read."""
    found = False
    for number, text in json_objects(lines, source):
        try:
            try:
                message = _decode_input(text, portfolio)
            except BadInput:
                message = _decode_input(_with_standard_case(text, portfolio), portfolio)
        except BadInput as error:
            raise BadInput(f"{source}, line {number}: {error}") from None
        if message:
            found = True
            yield message
    if not found:
        raise BadInput(f"{source}: the file holds no messages")


def _decode_input(text: str, portfolio: Portfolio) -> Message | None:
    """None for a message that the agent sends."""
    message = decode(text, _TYPES)
    if not isinstance(message, Message):
        return None
    check_fit(message, portfolio)
    return message


def _with_standard_case(text: str, portfolio: Portfolio) -> str:
    """Puts the keys, fixed values and asset's name in the letter case that the message format requires."""
    try:
        written = json.loads(text) if len(text) <= MAX_MESSAGE_BYTES else None
    except (ValueError, RecursionError):
        return text
    if not isinstance(written, dict):
        return text
    fields = {key.strip().lower(): value for key, value in written.items()}
    if len(fields) < len(written):
        return text
    fields |= {
        key: fields[key].strip().lower() for key in _FIELDS_WITH_FIXED_VALUES if isinstance(fields.get(key), str)
    }
    if isinstance(asset := fields.get("asset"), str):
        names = {*portfolio.assets, *portfolio.units, *portfolio.reservoirs}
        matches = [name for name in names if folded(name) == folded(asset)]
        fields["asset"] = matches[0] if len(matches) == 1 else asset
    return json.dumps(fields)
