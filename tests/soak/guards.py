"""The soak must fail when a guard is switched off, or it would not notice one that breaks."""

from collections.abc import Callable
from typing import NamedTuple

import pytest

from tests.soak.days import DAYS
from tests.soak.playing import play


class Guard(NamedTuple):
    switch_off: Callable[[pytest.MonkeyPatch], object] | None
    days: tuple[int, ...]
    """Without the guard, each of these must do worse than its halted twin by more than is allowed."""


GUARDS = {
    "second opinion": Guard(None, (56,)),
    "penalties are not prices": Guard(None, (1,)),
    "legs": Guard(None, (2, 32)),
    "missing is not zero": Guard(None, (3,)),
    "state estimates": Guard(None, (4,)),
}


def play_without(guard, number):
    with pytest.MonkeyPatch.context() as patch:
        GUARDS[guard].switch_off(patch)
        return play(DAYS[number])
