"""Reads the portfolio file."""

import sys
from pathlib import Path

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.strategy_name import PORTFOLIO_FOLDERS, LocatedName
from headrace.agent.files.text import read_text
from headrace.agent.files.yaml_model import parse_yaml_model

MAX_FILE_MB = 2


def read_portfolio(path: Path) -> Portfolio:
    return read_portfolio_text(path)[0]


def read_portfolio_text(path: Path) -> tuple[Portfolio, str]:
    """The portfolio, and the file's text."""
    text = read_text(path, MAX_FILE_MB)
    return with_strategy_folder(parse_portfolio(text, str(path)), path.resolve().parent), text


def with_strategy_folder(portfolio: Portfolio, folder: Path) -> Portfolio:
    """Lets the portfolio's `strategy` be loaded from `folder`, which is also added to the end of `sys.path`."""
    if not portfolio.strategy:
        return portfolio
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        PORTFOLIO_FOLDERS.add(str(folder))
    return portfolio.model_copy(update={"strategy": LocatedName.of(portfolio.strategy, str(folder))})


def parse_portfolio(text: str, source: str) -> Portfolio:
    return parse_yaml_model(text, source, Portfolio)
