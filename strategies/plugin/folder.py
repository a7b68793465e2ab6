"""Lets a user's strategy import what lies beside its portfolio file, by plain names, as pickle needs.

Two folders may hold modules of one name. So while a strategy runs, Python's table of modules has only its own.
"""

import site
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from threading import RLock
from types import ModuleType

from headrace.agent.domain.strategy_name import PORTFOLIO_FOLDERS

_NEVER_HIDDEN = frozenset({"headrace", "__main__", "__mp_main__"})
_LOCK = RLock()
_SUSPENDED: dict[str, dict[str, ModuleType]] = defaultdict(dict)
"""By folder: its modules that share a name with another folder's, kept here while its strategy is not running."""
_shared_names: set[str] = set()
"""Of imported modules that every folder shares, so that they are looked at only once."""


class FolderImporter(MetaPathFinder):
    def __init__(self, path: str) -> None:
        self._path = path
        self._must_hide: dict[tuple[str, str | None, str, int], bool] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        """While this lasts, a plain import finds this folder's modules, and those of no other portfolio."""
        with _LOCK:
            names = sys.modules.keys() - _shared_names
            _shared_names.update(name for name in names if _is_shared(_top_package(name)))
            tops = {name for name in names - _shared_names if "." not in name and self._must_be_hidden(name)}
            hidden = {name: sys.modules.pop(name) for name in names if _top_package(name) in tops}
            sys.modules.update(_SUSPENDED.pop(self._path, {}))
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                if tops:
                    own = [name for name in sys.modules.keys() - _shared_names if _top_package(name) in tops]
                    _SUSPENDED[self._path] = {name: sys.modules.pop(name) for name in own}
                    sys.modules.update(hidden)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if path is not None or _is_shared(name):
            return None
        elsewhere = PathFinder.find_spec(name)
        if (
            (in_folder := self._spec_in_folder(name, elsewhere)) is None
            and elsewhere
            and self._is_in_other_portfolio(elsewhere)
        ):
            raise ModuleNotFoundError(f"No module named {name!r} in {self._path}", name=name)
        if in_folder and in_folder.submodule_search_locations is not None:
            in_folder.submodule_search_locations = [str(Path(self._path, name))]
        return in_folder

    def _must_be_hidden(self, name: str) -> bool:
        """Whether an imported module is another portfolio's, or has the name of one in this folder."""
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if not isinstance(spec, ModuleSpec):
            return False
        if (key := (name, spec.origin, _location(spec), len(PORTFOLIO_FOLDERS))) not in self._must_hide:
            is_own = Path(_location(spec)).parent.resolve() == Path(self._path).resolve()
            self._must_hide[key] = not is_own and (
                self._is_in_other_portfolio(spec) or bool(self._spec_in_folder(name, spec))
            )
        return self._must_hide[key]

    def _spec_in_folder(self, name: str, elsewhere: ModuleSpec | None) -> ModuleSpec | None:
        """A folder with no __init__.py may be only data, and gives way to a module as it does on Python's path."""
        spec = PathFinder.find_spec(name, [self._path])
        is_module_elsewhere = elsewhere and elsewhere.origin and not self._is_in_other_portfolio(elsewhere)
        return None if spec and spec.origin is None and is_module_elsewhere else spec

    def _is_in_other_portfolio(self, spec: ModuleSpec) -> bool:
        return str(Path(_location(spec)).parent) in PORTFOLIO_FOLDERS - {self._path}


def _top_package(name: str) -> str:
    return name.partition(".")[0]


@cache
def _is_shared(top: str) -> bool:
    """A folder hides nothing that is installed."""
    if top in sys.stdlib_module_names or top in _NEVER_HIDDEN:
        return True
    spec = PathFinder.find_spec(top, [*site.getsitepackages(), site.getusersitepackages()])
    return spec is not None and spec.origin is not None


def _location(spec: ModuleSpec) -> str:
    return next(iter(spec.submodule_search_locations or ()), spec.origin or "")
