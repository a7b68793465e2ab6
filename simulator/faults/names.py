"""The values of `--fault`. The command line imports this at every start, so it imports nothing heavy."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

FaultName: TypeAlias = Literal[
    "noisy-gauge",
    "false-wind",
    "frozen-gauge",
    "frozen-wind",
    "trip",
    "outage",
    "wrong-inflow",
    "swinging-forecast",
    "scaled-water-value",
    "scaled-commitment",
    "scaled-wind",
    "late-commitment",
    "late-forecast",
    "dear-book",
    "vanishing-level",
    "bait-level",
]
FAULT_NAMES: tuple[FaultName, ...] = get_args(FaultName)
"""In the order in which they act: a forecast that swings may then be mis-scaled, and then come late."""
FaultSwitch: TypeAlias = FaultName | Literal["all"]


def switched_on(switches: Iterable[str]) -> tuple[FaultName, ...]:
    """Each once and in one order, so that the same faults are the same conditions however they were given."""
    given = set(switches)
    return tuple(name for name in FAULT_NAMES if name in given or "all" in given)
