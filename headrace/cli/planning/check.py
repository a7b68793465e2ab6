"""`headrace check`."""

from pathlib import Path

from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.report.formats import counted
from headrace.report.tables.portfolio import print_portfolio
from headrace.report.terminal import out
from headrace.strategies.hydro.config_warnings import config_warnings
from headrace.strategies.hydro.river import River
from headrace.strategies.plugin.adapter import load


def show_check(portfolio_file: Path) -> None:
    portfolio = read_portfolio(portfolio_file)
    with naming_file(portfolio_file):
        river = River(portfolio)
        if portfolio.strategy:
            load(portfolio.strategy)
    print_portfolio(river)
    warnings = config_warnings(river)
    out.print()
    for place, cause in warnings:
        out.print(f"Warning: {place}: {cause}{'' if cause.endswith('?') else '.'}", style="bold")
    out.print(f"{portfolio_file} is valid, with {counted(len(warnings), 'warning') if warnings else 'no warnings'}.")
