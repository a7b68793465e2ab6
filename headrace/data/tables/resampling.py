"""How long rows last, and their values over periods of another length."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import DAY, HOUR

MONTH = 30 * DAY
_USUAL = (60, 180, 300, 600, 900, 1800, HOUR, DAY, 7 * DAY, MONTH)


class Resampled(NamedTuple):
    periods: Ints
    values: Floats
    last_rows: Ints
    """The start of the last row that has a part in each period."""


def nominal(seconds: Ints) -> Ints:
    """Days, weeks and months count as one length each, whatever the calendar makes of them."""
    for length, slack in ((DAY, HOUR), (7 * DAY, HOUR), (MONTH, 2 * DAY + HOUR)):
        seconds = np.where(np.abs(seconds - length) <= slack, length, seconds)
    return seconds


def row_lengths(starts: Ints, default: int, longest: int = MONTH) -> Ints:
    """A row lasts as long as the evenly spaced rows around it do, so that a missing row stays a gap.

    `starts` rise. The spacing may change part way, as it did when the markets went from hours to quarter-hours.
    """
    gaps = np.diff(starts)
    steps = nominal(gaps)
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    counts = np.diff(firsts, append=len(steps))
    even = (counts > 1) & np.isin(steps[firsts], _USUAL) & (steps[firsts] <= longest)
    firsts, counts, lengths = firsts[even], counts[even], steps[firsts[even]]
    if len(firsts):
        # A short stretch of longer steps amid shorter ones is rows that are missing.
        padded = np.pad(lengths, 1, constant_values=0)
        amid = (lengths > padded[:-2]) & (lengths > padded[2:]) & (padded[:-2] > 0) & (padded[2:] > 0)
        real = ~(amid & (counts < 23))
        firsts, lengths = firsts[real], lengths[real]
        run = np.maximum(np.searchsorted(firsts, np.arange(len(starts)), "right") - 1, 0)
        usual, following = lengths[run], lengths[np.minimum(run + 1, len(lengths) - 1)]
        usual = np.where((usual <= HOUR) & (starts % usual > 0), np.minimum(usual, following), usual)
    else:
        usual = np.full(len(starts), steps.min() if len(steps) and steps.min() <= longest else default)
    whole = np.append(np.where(steps == usual[:-1], gaps, np.minimum(gaps, usual[:-1])), usual[-1:])
    return whole.astype(np.int64)


def resampled(starts: Ints, lengths: Ints, values: Floats, step: int) -> Resampled:
    """Longer rows repeat, and shorter ones are averaged. A period that the rows cover only in part is left out."""
    known = ~np.isnan(values)
    starts, ends, values = starts[known], (starts + lengths)[known], values[known]
    counts = (ends - 1) // step - starts // step + 1
    rows = np.repeat(np.arange(len(starts)), counts)
    periods = (starts[rows] // step + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)) * step
    seconds = np.minimum(ends[rows], periods + step) - np.maximum(starts[rows], periods)
    periods, place = np.unique(periods, return_inverse=True)
    last_rows = np.zeros(len(periods), np.int64)
    last_rows[place] = starts[rows]
    whole = np.bincount(place, seconds, len(periods)) == step
    means = np.bincount(place, values[rows] * (seconds / step), len(periods)).astype(float)
    return Resampled(periods[whole], means[whole], last_rows[whole])
