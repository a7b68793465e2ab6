"""Reads a recording, as a table or as messages."""

from pathlib import Path

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.messages import looks_like_messages, stream_messages
from headrace.agent.files.text import first_bytes
from headrace.data.recordings.messages import recording_from_messages
from headrace.data.recordings.table import recording_from_table
from headrace.data.tables.format_options import NO_OPTIONS, FormatOptions
from headrace.data.tables.table import read_table
from headrace.simulator.recording.days import Recording


def read_recording(path: Path, portfolio: Portfolio, options: FormatOptions = NO_OPTIONS) -> Recording:
    """Times that state no time zone are read in the portfolio's."""
    if (path.is_file() and looks_like_messages(first_bytes(path))) or path.suffix == ".jsonl":
        return recording_from_messages(stream_messages(path, portfolio), portfolio)
    table = read_table(path, key_column="time", options=options, timezone=portfolio.timezone)
    return recording_from_table(table, portfolio)
