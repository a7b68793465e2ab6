"""Reads a recording, as a table or as messages."""

import re
from pathlib import Path

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.messages import stream_messages
from headrace.agent.files.text import first_bytes
from headrace.data.recordings.messages import recording_of
from headrace.data.recordings.table import recording_in
from headrace.data.tables.columns import read_table
from headrace.data.tables.format_options import UNSAID, FormatOptions
from headrace.simulator.recording.days import Recording

# Byte-order marks, the zeros of UTF-16 and comment lines may come before the first message.
MESSAGES = re.compile(rb"(?:[\xef\xbb\xbf\xfe\xff\0\s]|[#/][^\n]*\n)*+[{\[][\0\s]*[{\"]")


def read_recording(path: Path, portfolio: Portfolio, spelling: FormatOptions = UNSAID) -> Recording:
    """Times that do not say their zone are in the portfolio's."""
    if (path.is_file() and MESSAGES.match(first_bytes(path))) or path.suffix == ".jsonl":
        return recording_of(stream_messages(path, portfolio), portfolio)
    return recording_in(read_table(path, "time", spelling, portfolio.timezone), portfolio)
