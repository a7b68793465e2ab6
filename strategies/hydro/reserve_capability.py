"""What the units' curves allow them to hold in reserve, and the water that an activation takes."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.divisors import TINY
from headrace.strategies.hydro.points import Points


def flow_slopes(points: Points) -> tuple[Floats, Floats]:
    """By unit: the steepest and the mean m³/s for each further MW. Units on one curve share theirs."""
    segments = np.flatnonzero(points.has_next)
    # By unit and segment.
    m3s, mw = (np.abs(np.diff(values)[segments]) * points.unit_on[:, segments] for values in (points.m3s, points.mw))
    return (m3s / np.maximum(mw, TINY)).max(axis=1, initial=0), m3s.sum(axis=1) / np.maximum(mw.sum(axis=1), TINY)


def headroom_mw(points: Points) -> Floats:
    """By unit and point: how far the unit can go up from there, with no start, stop or forbidden zone."""
    _, top = _range_mw(points)
    return np.maximum(top - points.unit_mw, 0)


def footroom_mw(points: Points) -> Floats:
    """By unit and point: how far the unit can go down from there."""
    bottom, _ = _range_mw(points)
    return np.maximum(points.unit_mw - bottom, 0)


def _range_mw(points: Points) -> tuple[Floats, Floats]:
    """By unit and point: the unit's output at the bottom and at the top of that point's piece."""
    first = np.searchsorted(points.piece, points.piece, "left")
    last = np.searchsorted(points.piece, points.piece, "right") - 1
    # A pump's points run from its least draw to its most, so its output falls along them.
    generates = points.mw[last] > 0
    return points.unit_mw[:, np.where(generates, first, last)], points.unit_mw[:, np.where(generates, last, first)]


def firm_mw(points: Points) -> Floats:
    """By unit: what it makes when all that share its losses run at full load."""
    machine_mw = (points.of_machine * np.abs(points.mw))[points.unit_machine] * points.unit_on  # By unit and point.
    return np.abs([points.unit_mw[u, mw.argmax()] for u, mw in enumerate(machine_mw)], dtype=float)
