"""Headrace: intraday trading for hydro and wind. What this module exports is the Python API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from strategies.own.view import Order, Period, Strategy

__all__ = ["Order", "Period", "Strategy"]

# Imported on first use, because every command starts by importing this module.
_HOMES = dict.fromkeys(("Order", "Period", "Strategy"), "strategies.own.view")

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'headrace' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return __all__
