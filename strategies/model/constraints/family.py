"""What every constraint family is made of."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem

Refresh: TypeAlias = Callable[[Problem, Inputs], None]
"""Each family builds its structure once, and returns this to write its numbers on every update."""


def picking(chosen: list[int], count: int) -> Floats:
    """The matrix that picks these out of `count`."""
    return np.eye(count)[chosen]
