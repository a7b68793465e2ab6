"""Imports a user's strategy. Each portfolio's folder is a package of its own, so equal names do not meet."""

import builtins
import site
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from hashlib import sha256
from importlib import import_module, invalidate_caches
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

from agent.domain.errors import BadInput, quote
from agent.domain.strategy_name import PORTFOLIO_FOLDERS, LocatedName
from strategies.own.view import Strategy

_PREFIX = "_headrace_folder_"
_OUR_PACKAGES = frozenset({"headrace", "agent", "strategies", "simulator"})


def load(name: str) -> Strategy:
    module, _, attribute = name.partition(":")
    try:
        invalidate_caches()
        package = _package_holding(module, name.folder) if isinstance(name, LocatedName) else None
        kind = getattr(import_module(f"{package}.{module}" if package else module), attribute)
        # Checked before it is called, so that a slip in the name runs nothing else.
        if not isinstance(kind, type) or not callable(getattr(kind, "orders", None)):
            raise TypeError("it is not a class with a method `orders`")
        strategy: Strategy = kind()
    except Exception as error:
        raise BadInput(f"strategy: {quote(name)} cannot be loaded: {type(error).__name__}: {error}") from None
    return strategy


def _package_holding(module: str, folder: str) -> str | None:
    """The folder's package, if the module is to come from there. The folder hides nothing that is installed."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in _OUR_PACKAGES or _is_installed(top):
        return None
    beside, imported = PathFinder.find_spec(top, [folder]), sys.modules.get(top)
    elsewhere = getattr(imported, "__spec__", None) if imported else PathFinder.find_spec(top)
    # A folder with no __init__.py may be only data, and gives way to a module as it does on Python's path.
    is_in_other_portfolio = elsewhere is not None and _folder_of(elsewhere) in PORTFOLIO_FOLDERS - {folder}
    if beside is None or (beside.origin is None and elsewhere and elsewhere.origin and not is_in_other_portfolio):
        if is_in_other_portfolio:
            raise ModuleNotFoundError(f"No module named {top!r} in {folder}")
        return None
    if imported and elsewhere and beside.origin and elsewhere.origin == beside.origin:
        # The user's program has imported this very file, and may have set it up.
        return None
    return _package_of(folder)


def _is_installed(top: str) -> bool:
    spec = PathFinder.find_spec(top, [*site.getsitepackages(), site.getusersitepackages()])
    return spec is not None and spec.origin is not None


def _folder_of(spec: ModuleSpec) -> str:
    return str(Path(next(iter(spec.submodule_search_locations or ()), spec.origin or "")).parent)


def _package_of(folder: str) -> str:
    name = _PREFIX + sha256(folder.encode(errors="surrogateescape")).hexdigest()[:12]
    if name not in sys.modules:
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [folder]
        sys.modules[name] = module_from_spec(spec)
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    return name


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(_PREFIX) else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        """The module's own `import` statements, also those that run later, look in its folder."""
        folder = sys.modules[self.name.partition(".")[0]].__path__[0]
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": partial(_import_beside, folder)}
        super().exec_module(module)


def _import_beside(
    folder: str,
    name: str,
    globals: Mapping[str, object] | None = None,
    locals: Mapping[str, object] | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    if level or (package := _package_holding(name, folder)) is None:
        return builtins.__import__(name, globals, locals, fromlist or (), level)
    module = builtins.__import__(f"{package}.{name}", globals, locals, fromlist or ())
    return module if fromlist else sys.modules[f"{package}.{name.partition('.')[0]}"]


_FINDER = _Finder()
