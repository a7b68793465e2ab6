"""Takes the sun's rise and fall within a period out of a solar farm's readings.

A forecast is a period's mean. On a clear morning a reading lies below that mean in the period's first half and above it
in the second, and neither is a forecast error.
"""

from math import isnan, nan, sqrt

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.farms import NIGHT_SHARE
from headrace.agent.domain.periods import PeriodStart, period_of_reading
from headrace.agent.domain.series import Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

_SHARES = np.linspace(0, 1, 61)
"""The moments at which a period's shape is worked out, as shares of the period."""


def as_period_mean(state: State, farm: str, reading: Stamped) -> Stamped:
    """The period's mean that this reading points to. A reading that lies on the forecast's shape gives the forecast."""
    step = state.portfolio.market.period_seconds
    period = period_of_reading(reading.time, step)
    if (shape_mw := _shape_mw(state, farm, period)) is None:
        return reading
    limit_mw = available_mw(state.deratings.get(farm, ()), reading.time - 1, reading.time)
    if curtailed_mw := state.get(SeriesKind.CURTAILED, farm).values.get(period):
        limit_mw = min(limit_mw, _mean(shape_mw) - curtailed_mw)
    shape_mw = np.minimum(shape_mw, max(limit_mw, 0))
    due_mw = float(np.interp((reading.time - period) / step, _SHARES, shape_mw))
    mean_mw = _mean(shape_mw)
    # Under a cloud the ramp is smaller in proportion, and a farm that has tripped has none. Around sunrise and sunset
    # the output that is due is too small to show that proportion.
    sunshine = min(max(reading.value, 0) / due_mw, 1) if due_mw > mean_mw / 2 else 1.0
    return reading._replace(value=reading.value + sunshine * (mean_mw - due_mw))


def _shape_mw(state: State, farm: str, period: PeriodStart) -> Floats | None:
    """The output at each of `_SHARES`, with the forecast as its mean. None at night, or with no forecast."""
    step, night_mw = state.portfolio.market.period_seconds, NIGHT_SHARE * state.portfolio.capacity_mw[farm]
    sold, forecast = (state.get(kind, farm).values for kind in (SeriesKind.COMMITMENT, SeriesKind.FARM_FORECAST))
    starts = {offset: period + offset * step for offset in (-2, -1, 0, 1, 2)}
    # By offset in periods. NaN is unknown, and so is neither night nor day.
    means = {offset: forecast.get(start, sold.get(start, nan)) for offset, start in starts.items()}
    night = {offset for offset, mw in means.items() if mw <= night_mw}
    if isnan(means[0]) or 0 in night:
        return None
    if -1 in night and 1 not in night:
        shape = _sunrise(means[0], slope_mw=means[2] - means[1])
    elif 1 in night and -1 not in night:
        shape = _sunrise(means[0], slope_mw=means[-2] - means[-1])[::-1]
    else:
        # The mean of a period in which the sun rises or sets says little of the slope beside it.
        rises = [side * (means[side] - means[0]) for side in (-1, 1) if 2 * side not in night]
        shape = _parabola(means[0], [rise for rise in rises if not isnan(rise)] or [0.0])
    return shape * (means[0] / _mean(shape))


def _sunrise(mean_mw: float, *, slope_mw: float) -> Floats:
    """Zero and then a straight rise, which begins where the next periods' slope gives this mean. Not to scale."""
    lit_share = sqrt(2 * mean_mw / slope_mw) if slope_mw > 2 * mean_mw else 1.0
    return np.maximum(_SHARES - (1 - lit_share), 0)


def _parabola(mean_mw: float, rises_mw: list[float]) -> Floats:
    """`rises_mw` are from the period before and to the period after. One alone gives a straight line."""
    slope, bend = (rises_mw[0] + rises_mw[-1]) / 2, (rises_mw[-1] - rises_mw[0]) / 2
    from_middle = _SHARES - 0.5
    return np.maximum(mean_mw + slope * from_middle + bend * (from_middle**2 - _mean(from_middle**2)), 0)


def _mean(values: Floats) -> float:
    return float(np.trapezoid(values, _SHARES))
