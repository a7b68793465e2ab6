"""The name of a user's strategy, with the place that it was named in."""

from typing import Self

PORTFOLIO_FOLDERS: set[str] = set()
"""The portfolio files' folders that are on Python's path. One portfolio must not find its code in another's."""


class LocatedName(str):
    """`module:Class`, as a portfolio file in `folder` names it. Two folders may hold modules of the same name."""

    folder: str

    @classmethod
    def of(cls, name: str, folder: str) -> Self:
        located = cls(name)
        located.folder = folder
        return located
