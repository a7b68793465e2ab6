"""Reads a recording, as a table or as messages."""

import re
from pathlib import Path

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.messages import stream_messages
from headrace.agent.files.text import first_bytes
from headrace.simulator.readers.columns import read_table
from headrace.simulator.readers.messages import recording_of
from headrace.simulator.readers.spelling import UNSAID, Spelling
from headrace.simulator.readers.table import recording_in
from headrace.simulator.recording import Recording

# Byte-order marks, the zeros of UTF-16 and comment lines may come before the first message.
MESSAGES = re.compile(rb"(?:[\xef\xbb\xbf\xfe\xff\0\s]|[#/][^\n]*\n)*+[{\[][\0\s]*[{\"]")


def read_recording(path: Path, portfolio: Portfolio, spelling: Spelling = UNSAID) -> Recording:
    """Times that do not say their zone are in the portfolio's."""
    if (path.is_file() and MESSAGES.match(first_bytes(path))) or path.suffix == ".jsonl":
        return recording_of(stream_messages(path, portfolio), portfolio)
    return recording_in(read_table(path, "time", spelling, portfolio.timezone), portfolio)
