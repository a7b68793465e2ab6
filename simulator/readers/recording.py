"""Reads a recording, as a table or as messages."""

from pathlib import Path

from agent.domain.portfolio import Portfolio
from agent.files.messages import MAX_FILE_MB, parse_messages
from agent.files.text import read_text
from simulator.readers.messages import recording_of
from simulator.readers.table import parse_table
from simulator.recording import Recording


def read_recording(path: Path, portfolio: Portfolio) -> Recording:
    text = read_text(path, MAX_FILE_MB)
    if text.lstrip().startswith("{"):
        return recording_of(parse_messages(text, str(path), portfolio), portfolio)
    return parse_table(text, str(path), portfolio)
