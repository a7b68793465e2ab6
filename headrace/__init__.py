"""Headrace: intraday trading for hydro and wind. What this module exports is the Python API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from headrace.agent.domain.errors import BadInput
    from headrace.agent.domain.planner import SolverFailed
    from headrace.agent.domain.portfolio import Portfolio
    from headrace.api.backtesting import Backtest, backtest
    from headrace.api.planning import Plan, plan
    from headrace.api.portfolio import load_portfolio
    from headrace.strategies.plugin.interface import Order, Period, Strategy

__all__ = [
    "Backtest",
    "BadInput",
    "Order",
    "Period",
    "Plan",
    "Portfolio",
    "SolverFailed",
    "Strategy",
    "backtest",
    "load_portfolio",
    "plan",
]

# Imported on first use, because every command starts by importing this module.
_HOMES = {
    "BadInput": "headrace.agent.domain.errors",
    "Portfolio": "headrace.agent.domain.portfolio",
    "SolverFailed": "headrace.agent.domain.planner",
    "load_portfolio": "headrace.api.portfolio",
    **dict.fromkeys(("Backtest", "backtest"), "headrace.api.backtesting"),
    **dict.fromkeys(("Plan", "plan"), "headrace.api.planning"),
    **dict.fromkeys(("Order", "Period", "Strategy"), "headrace.strategies.plugin.interface"),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'headrace' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return __all__
