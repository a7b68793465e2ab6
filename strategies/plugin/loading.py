"""Imports a user's strategy."""

from collections.abc import Iterable
from importlib import import_module, invalidate_caches
from itertools import islice

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.strategy_name import LocatedName
from headrace.strategies.plugin.folder import Folder
from headrace.strategies.plugin.interface import Order, Period, Strategy

MAX_ORDERS = 100
"""For one period in one answer."""


def load(name: str) -> Strategy:
    try:
        invalidate_caches()
        return _InFolder(name, Folder(name.folder)) if isinstance(name, LocatedName) else _made(name)
    except Exception as error:
        raise BadInput(f"strategy: {quote(name)} cannot be loaded: {type(error).__name__}: {error}") from None


def _made(name: str) -> Strategy:
    module, _, attribute = name.partition(":")
    kind = getattr(import_module(module), attribute)
    # Checked before it is called, so that a slip in the name runs nothing else.
    if not isinstance(kind, type) or not callable(getattr(kind, "orders", None)):
        raise TypeError("it is not a class with a method `orders`")
    strategy: Strategy = kind()
    return strategy


class _InFolder:
    def __init__(self, name: str, folder: Folder) -> None:
        self._folder = folder
        with folder.in_force():
            self._strategy = _made(name)

    def orders(self, period: Period) -> Iterable[Order]:
        with self._folder.in_force():
            # A generator runs only as it is read, and may never end.
            return list(islice(self._strategy.orders(period), MAX_ORDERS + 1))
