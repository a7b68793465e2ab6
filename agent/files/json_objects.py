"""Splits a file into JSON objects: one a line or, as an editor may have left them, indented or in a list."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from headrace.agent.domain.errors import BadInput

_BYTE_ORDER_MARK = "\ufeff"
# A line that opens a list: "[" alone, or followed by the first object.
_LIST_START = re.compile(r"\[\s*(\{|$)")
# What may stand between two objects: white space, commas and a list's brackets.
_SEPARATORS = re.compile(r"[\s,\[\]]*")


def json_objects(lines: Iterable[str], source: str) -> Iterator[tuple[int, str]]:
    """Each object's first line number and its text. Lines that begin with # or // are comments."""
    # Files that were concatenated have a byte-order mark at the start of each part.
    numbered = ((number, line.strip().lstrip(_BYTE_ORDER_MARK)) for number, line in enumerate(lines, start=1))
    filled = ((number, line) for number, line in numbered if line and not line.startswith(("#", "//")))
    for number, line in filled:
        if line != "{" and not _LIST_START.match(line):
            yield number, line.removesuffix(",")
            continue
        # Objects span lines from here on. Join the rest of the file, with each line still at its own number.
        parts, previous_number = [], number
        for next_number, next_line in chain([(number, line)], filled):
            parts.append("\n" * (next_number - previous_number) + next_line)
            previous_number = next_number
        yield from _multiline_objects("".join(parts), source, first_line=number)


def _multiline_objects(text: str, source: str, first_line: int) -> Iterator[tuple[int, str]]:
    decoder, line, previous_start, end = json.JSONDecoder(), first_line, 0, 0
    while (separators := _SEPARATORS.match(text, end)) and (start := separators.end()) < len(text):
        line += text.count("\n", previous_start, start)
        previous_start = start
        try:
            _, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            error_line = line + text.count("\n", start, error.pos)
            raise BadInput(f"{source}, line {error_line}: this is not JSON: {error.msg.lower()}") from None
        except (RecursionError, ValueError):
            raise BadInput(f"{source}, line {line}: this is nested too deeply, or a number is too long") from None
        yield line, text[start:end]
