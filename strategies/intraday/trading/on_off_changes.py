"""Compares and combines two sets of on/off decisions. Every array of flags is by period."""

from dataclasses import replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Ints
from headrace.strategies.hydro.points import OFF
from headrace.strategies.model.modes import Modes


def switched_periods(one: Modes, other: Modes) -> Flags:
    """The periods in which other units run, or run on the other side of a forbidden zone."""
    first, second = (np.where(m.segment == OFF, OFF, m.points.piece[m.segment]) for m in (one, other))
    return np.asarray((first != second).any(axis=0))


def consecutive_runs(flags: Flags) -> list[Ints]:
    """The indices of each unbroken run of flagged periods."""
    flagged = np.flatnonzero(flags)
    return np.split(flagged, np.flatnonzero(np.diff(flagged) > 1) + 1) if len(flagged) else []


def runs_containing(flags: Flags, marks: Flags) -> Flags:
    """The whole of each run of `flags` that holds one of the `marks`."""
    found = np.zeros_like(flags)
    for run in consecutive_runs(flags):
        found[run] = marks[run].any()
    return found


def spliced(modes: Modes, other: Modes, where: Flags) -> Modes:
    """`modes`, with the decisions of `other` in these periods."""
    segment, pinned = np.where(where, other.segment, modes.segment), np.where(where, other.pinned, modes.pinned)
    return replace(modes, segment=segment, pinned=pinned)
