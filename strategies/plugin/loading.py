"""Imports a user's strategy."""

from collections.abc import Iterable
from importlib import import_module, invalidate_caches
from itertools import islice

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.strategy_name import LocatedName
from headrace.strategies.plugin.folder import FolderImporter
from headrace.strategies.plugin.interface import Order, Period, Strategy

MAX_ORDERS = 100
"""For one period in one answer."""


def load(name: str) -> Strategy:
    try:
        invalidate_caches()
        return _InFolder(name, FolderImporter(name.folder)) if isinstance(name, LocatedName) else _instantiate(name)
    except Exception as error:
        raise BadInput(f"strategy: {quote(name)} cannot be loaded: {type(error).__name__}: {error}") from None


def _instantiate(name: str) -> Strategy:
    module, _, attribute = name.partition(":")
    strategy_class = getattr(import_module(module), attribute)
    # Checked before it is called, so that a typo in the name runs nothing else.
    if not isinstance(strategy_class, type) or not callable(getattr(strategy_class, "orders", None)):
        raise TypeError("it is not a class with a method `orders`")
    strategy: Strategy = strategy_class()
    return strategy


class _InFolder:
    def __init__(self, name: str, folder: FolderImporter) -> None:
        self._folder = folder
        with folder.active():
            self._strategy = _instantiate(name)

    def orders(self, period: Period) -> Iterable[Order]:
        with self._folder.active():
            # A generator runs only as it is read, and may never end.
            return list(islice(self._strategy.orders(period), MAX_ORDERS + 1))
