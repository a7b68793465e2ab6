"""Works out how long each row lasts, and resamples rows to periods of another length. All times are in seconds."""

from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import DAY, HOUR

FIVE_MINUTES = 300
"""Every period that a market uses starts at a multiple of this."""
WEEK, MONTH = 7 * DAY, 30 * DAY
_USUAL_LENGTHS = (*(60 * minutes for minutes in (1, 3, 5, 10, 15, 30)), HOUR, DAY, WEEK, MONTH)
_CALENDAR_TOLERANCE = {DAY: HOUR, WEEK: HOUR, MONTH: 2 * DAY + HOUR}
"""How far a clock change, and February, can move each length."""
_MIN_COARSE_RUN = 23
"""The hours of the shortest day. Fewer long steps than this, between shorter steps, are missing rows."""


class Resampled(NamedTuple):
    """Each array is by period."""

    periods: Ints
    values: Floats
    last_row_starts: Ints
    """The start of the last row that contributes to the period."""


def nominal_lengths(lengths: Ints) -> Ints:
    """Gives all days one length, and likewise all weeks and all months."""
    for nominal, tolerance in _CALENDAR_TOLERANCE.items():
        lengths = np.where(np.abs(lengths - nominal) <= tolerance, nominal, lengths)
    return lengths


def row_lengths(starts: Ints, default: int, longest: int = MONTH) -> Ints:
    """A row lasts as long as the evenly spaced rows around it do, so that a missing row stays a gap.

    `starts` must rise. The spacing may change part way, as it did when the markets went from hours to quarter-hours.
    """
    gaps = np.diff(starts)
    steps = nominal_lengths(gaps)
    first_rows, run_steps = _even_runs(steps, longest)
    if len(first_rows):
        run_of_row = np.maximum(np.searchsorted(first_rows, np.arange(len(starts)), "right") - 1, 0)
        own_step, next_step = run_steps[run_of_row], run_steps[np.minimum(run_of_row + 1, len(run_steps) - 1)]
        # A row at 10:15 after a run of hours already has the spacing of the next run.
        is_off_grid = (own_step <= HOUR) & (starts % own_step > 0)
        usual = np.where(is_off_grid, np.minimum(own_step, next_step), own_step)
    else:
        usual = np.full(len(starts), steps.min() if len(steps) and steps.min() <= longest else default)
    # A row of the usual nominal length keeps its true one, such as 25 hours. No row overlaps the next.
    all_but_last = np.where(steps == usual[:-1], gaps, np.minimum(gaps, usual[:-1]))
    return np.append(all_but_last, usual[-1:]).astype(np.int64)


def _even_runs(steps: Ints, longest: int) -> tuple[Ints, Ints]:
    """By run of equal steps: its first row, and its step."""
    first_rows = np.flatnonzero(np.diff(steps, prepend=-1))
    counts, run_steps = np.diff(first_rows, append=len(steps)), steps[first_rows]
    is_even = (counts > 1) & np.isin(run_steps, _USUAL_LENGTHS) & (run_steps <= longest)
    first_rows, counts, run_steps = first_rows[is_even], counts[is_even], run_steps[is_even]
    padded = np.pad(run_steps, 1, constant_values=0)
    before, after = padded[:-2], padded[2:]
    is_between_finer_runs = (before > 0) & (before < run_steps) & (after > 0) & (after < run_steps)
    is_missing_rows = is_between_finer_runs & (counts < _MIN_COARSE_RUN)
    return first_rows[~is_missing_rows], run_steps[~is_missing_rows]


def resampled(starts: Ints, lengths: Ints, values: Floats, step: int) -> Resampled:
    """Longer rows are repeated, and shorter ones averaged. A period that the rows cover only in part is left out."""
    known = ~np.isnan(values)
    starts, ends, values = starts[known], (starts + lengths)[known], values[known]
    # Each row is cut into pieces, one for each period that it overlaps.
    piece_counts = (ends - 1) // step - starts // step + 1
    row_of_piece = np.repeat(np.arange(len(starts)), piece_counts)
    number_in_row = np.arange(len(row_of_piece)) - np.repeat(np.cumsum(piece_counts) - piece_counts, piece_counts)
    piece_periods = (starts[row_of_piece] // step + number_in_row) * step
    piece_ends = np.minimum(ends[row_of_piece], piece_periods + step)
    piece_seconds = piece_ends - np.maximum(starts[row_of_piece], piece_periods)

    periods, period_of_piece = np.unique(piece_periods, return_inverse=True)
    last_row_starts = np.zeros(len(periods), np.int64)
    last_row_starts[period_of_piece] = starts[row_of_piece]
    is_covered = np.bincount(period_of_piece, weights=piece_seconds, minlength=len(periods)) == step
    weighted = values[row_of_piece] * (piece_seconds / step)
    means = np.bincount(period_of_piece, weights=weighted, minlength=len(periods)).astype(float)
    return Resampled(periods[is_covered], means[is_covered], last_row_starts[is_covered])
