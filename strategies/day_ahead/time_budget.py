"""Runs the stages of a long computation on threads, within a time limit, and reports their progress."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 4
"""CLP releases the GIL, but more threads than this only wait for it."""


@dataclass(frozen=True)
class TimeBudget:
    seconds: float = inf
    report: Callable[[str, int, int], None] = lambda stage, done, total: None
    """Called with a stage's name, the items that are done, and their total."""
    began: float = field(default_factory=monotonic)

    def left(self, share: float) -> float:
        """The seconds until this share of the limit is used."""
        return share * self.seconds - (monotonic() - self.began)

    def each(
        self, stage: str, work: Callable[[Item], Result], items: Sequence[Item], until: float | None = None
    ) -> list[Result]:
        """The results in order. They stop short, but not before the first, when the share `until` is used."""

        def unless_late(numbered: tuple[int, Item]) -> list[Result]:
            number, item = numbered
            is_late = number > 0 and until is not None and self.left(until) <= 0
            return [] if is_late else [work(item)]

        results: list[Result] = []
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS))
        try:
            for found in pool.map(unless_late, enumerate(items)):
                if not found:
                    break
                results += found
                self.report(stage, len(results), len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results
