"""Reads the portfolio file."""

import sys
from pathlib import Path

from agent.domain.portfolio import Portfolio
from agent.files.settings import parse_settings
from agent.files.text import read_text

MAX_FILE_MB = 2


def read_portfolio(path: Path) -> Portfolio:
    return read_portfolio_text(path)[0]


def read_portfolio_text(path: Path) -> tuple[Portfolio, str]:
    """A `strategy` that it names may lie beside it. That folder is searched last, so it hides no other module."""
    text, folder = read_text(path, MAX_FILE_MB), str(path.resolve().parent)
    portfolio = parse_portfolio(text, str(path))
    if portfolio.strategy and folder not in sys.path:
        sys.path.append(folder)
    return portfolio, text


def parse_portfolio(text: str, source: str) -> Portfolio:
    return parse_settings(text, source, Portfolio)
