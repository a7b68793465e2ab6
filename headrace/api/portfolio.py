"""`headrace.load_portfolio`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio, with_strategy_folder
from headrace.simulator.studies.settings import setting_named, with_settings

File: TypeAlias = str | PathLike[str]


def load_portfolio(file: File, changes: Mapping[str, object] | None = None) -> Portfolio:
    """Reads a portfolio file. `changes`, such as `{"trading.band_share": 0}`, are checked like the file."""
    path = Path(file).expanduser()
    portfolio = read_portfolio(path)
    if not changes:
        return portfolio
    settings = {setting_named(key, portfolio, "changes"): value for key, value in changes.items()}
    return with_strategy_folder(with_settings(portfolio, settings, "changes"), path.resolve().parent)
