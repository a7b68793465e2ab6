"""Reads a file of messages: one JSON object a line or, as an editor may have left it, indented or in a list."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import MESSAGE_TYPES, Envelope, Message
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import MAX_MESSAGE_BYTES, decode
from headrace.agent.files.text import folded, read_lines

MAX_FILE_MB = 1000
_TYPES: dict[str, type[Envelope]] = {**MESSAGE_TYPES, **COMMAND_TYPES}
_WORDS = ("type", "kind", "quantity", "state", "side", "action")
_BETWEEN = re.compile(r"[\s,\[\]]*")
# Byte-order marks, the zeros of UTF-16 and comment lines may come before the first message.
_FIRST_MESSAGE = re.compile(rb"(?:[\xef\xbb\xbf\xfe\xff\0\s]|[#/][^\n]*\n)*+[{\[][\0\s]*[{\"]")


def looks_like_messages(data: bytes) -> bool:
    return bool(_FIRST_MESSAGE.match(data))


def read_messages(path: Path, portfolio: Portfolio) -> list[Message]:
    return list(stream_messages(path, portfolio))


def stream_messages(path: Path, portfolio: Portfolio) -> Iterator[Message]:
    return _messages(read_lines(path, MAX_FILE_MB), str(path), portfolio)


def parse_messages(text: str, source: str, portfolio: Portfolio) -> list[Message]:
    return list(_messages(text.split("\n"), source, portfolio))


def _messages(lines: Iterable[str], source: str, portfolio: Portfolio) -> Iterator[Message]:
    """The agent's own messages are passed over, so that a capture of all its topics can be read."""
    found = False
    for number, text in _objects(lines, source):
        try:
            try:
                message = _message(text, portfolio)
            except BadInput:
                message = _message(_respelt(text, portfolio), portfolio)
        except BadInput as error:
            raise BadInput(f"{source}, line {number}: {error}") from None
        if message:
            found = True
            yield message
    if not found:
        raise BadInput(f"{source}: the file holds no messages")


def _message(text: str, portfolio: Portfolio) -> Message | None:
    message = decode(text, _TYPES)
    if not isinstance(message, Message):
        return None
    check_fit(message, portfolio)
    return message


def _objects(lines: Iterable[str], source: str) -> Iterator[tuple[int, str]]:
    """Each message's text, with the line that it begins on."""
    # Files that were joined end to end have a byte-order mark at each seam.
    numbered = ((number, line.strip().lstrip("\ufeff")) for number, line in enumerate(lines, start=1))
    filled = ((number, line) for number, line in numbered if line and not line.startswith(("#", "//")))
    for number, line in filled:
        if line != "{" and not re.match(r"\[\s*(\{|$)", line):
            yield number, line.removesuffix(",")
            continue
        parts, last = [], number
        for at, more in chain([(number, line)], filled):
            parts.append("\n" * (at - last) + more)
            last = at
        yield from _spread("".join(parts), number, source)


def _spread(text: str, number: int, source: str) -> Iterator[tuple[int, str]]:
    decoder, counted, end = json.JSONDecoder(), 0, 0
    while (between := _BETWEEN.match(text, end)) and (start := between.end()) < len(text):
        number, counted = number + text.count("\n", counted, start), start
        try:
            end = decoder.raw_decode(text, start)[1]
        except json.JSONDecodeError as error:
            line = number + text.count("\n", start, error.pos)
            raise BadInput(f"{source}, line {line}: this is not JSON: {error.msg.lower()}") from None
        except (RecursionError, ValueError):
            raise BadInput(f"{source}, line {number}: this is nested too deeply, or a number is too long") from None
        yield number, text[start:end]


def _respelt(text: str, portfolio: Portfolio) -> str:
    """With keys, fixed words and the asset's name in the letter case that the wire demands."""
    try:
        written = json.loads(text) if len(text) <= MAX_MESSAGE_BYTES else None
    except (ValueError, RecursionError):
        return text
    if not isinstance(written, dict):
        return text
    fields = {key.strip().lower(): value for key, value in written.items()}
    if len(fields) < len(written):
        return text
    fields |= {key: fields[key].strip().lower() for key in _WORDS if isinstance(fields.get(key), str)}
    if isinstance(asset := fields.get("asset"), str):
        names = {*portfolio.assets, *portfolio.units, *portfolio.reservoirs}
        alike = [name for name in names if folded(name) == folded(asset)]
        fields["asset"] = alike[0] if len(alike) == 1 else asset
    return json.dumps(fields)
