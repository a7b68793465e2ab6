"""Reads the portfolio file."""

from pathlib import Path

from agent.domain.portfolio import Portfolio
from agent.files.settings import parse_settings
from agent.files.text import read_text

MAX_FILE_MB = 2


def read_portfolio(path: Path) -> Portfolio:
    return parse_portfolio(read_text(path, MAX_FILE_MB), str(path))


def parse_portfolio(text: str, source: str) -> Portfolio:
    return parse_settings(text, source, Portfolio)
