"""One reservoir's volume and inflow, from its gauge and its water balance.

Each step uses only the readings up to its own, so a new reading never revises what was made of the earlier ones.
"""

from bisect import bisect_left
from collections import deque
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

from agent.domain.periods import HOUR

PRIOR_NOISE_SHARE, PRIOR_NOISE_SECONDS = 0.005, 600
"""Until a gauge has shown its noise: this share of the reservoir, at most what its units draw in this time."""
NOISE_READINGS = 48
"""The noise is learned from so many of the last readings."""
DRIFT_SHARE, BLIND_DRIFT_SHARE = 0.03, 0.3
"""Of what the outlets can carry: the water balance's error over an hour, with the flows known and unknown."""
HOLD_SIGMAS = 4.0
"""What the plan uses stays put until the filter has left it by so many standard deviations."""
JUMP_SIGMAS = 8.0
"""A reading this far from the estimate is no noise, and is followed at once."""
INFLOW_HOURS = 3
"""The inflow is fitted to the readings of so long."""
LEAST_READINGS, LEAST_SECONDS = 3, HOUR / 2
"""A fit needs so much, and two fits in a row must agree."""
INFLOW_FADE = 0.9
"""The share of a departure from the inflow forecast that is left after an hour."""
GAUGE_SHARE, CURVE_SHARE = 0.001, 0.02
"""Of the reservoir's size and of the water that passed through it: a difference within these is not inflow."""


class Reading(NamedTuple):
    """With the water balance's running totals, in Mm³ from any common moment."""

    time: float
    mm3: float
    gained_mm3: float
    """Forecast inflow and arrivals less releases, before any spill."""
    released_mm3: float
    blind_seconds: float
    """Time in which the flows are not known."""


class Filtered(NamedTuple):
    """At the last reading."""

    mm3: float
    extra_inflow_m3s: float
    """Beyond the forecast."""
    noise_mm3: float
    """The standard deviation of one reading."""


class _Noise:
    """Learns a gauge's variance from how its departure from the water balance bends back and forth.

    Two second differences in a row of white noise have the correlation −2/3. A change of inflow bends one way.
    """

    def __init__(self, prior_mm3: float) -> None:
        self.variance = self._prior = prior_mm3**2
        self._samples: deque[float] = deque(maxlen=NOISE_READINGS)
        self._bend: float | None = None

    def learn(self, times: list[float], departures: list[float]) -> None:
        if len(times) < 3:
            return
        share = (times[-2] - times[-3]) / (times[-1] - times[-3])
        bend = departures[-2] - (1 - share) * departures[-3] - share * departures[-1]
        bend /= sqrt(1 + share**2 + (1 - share) ** 2)
        if self._bend is not None:
            samples = self._samples
            samples.append(max(-1.5 * bend * self._bend, 0))
            self._prior /= 4
            # Few samples may all be small by chance, and a gauge that turns noisy must show at once.
            measured = max(sum(samples) / len(samples) * (1 + 6 / len(samples)), samples[-1] / 4)
            self.variance = self._prior + measured
        self._bend = bend


@lru_cache(maxsize=256)
def filtered(readings: tuple[Reading, ...], max_mm3: float, outlet_m3s: float) -> Filtered:
    """A Kalman filter follows the volume, and a line through its departure from the balance gives the inflow."""
    noise, last = _Noise(min(PRIOR_NOISE_SHARE * max_mm3, PRIOR_NOISE_SECONDS * outlet_m3s / 1e6)), readings[0]
    volume = held = last.mm3
    variance, extra_m3s, leaning = noise.variance, 0.0, 0.0
    times, departures, spilled, known_from = [last.time], [last.mm3 - last.gained_mm3], 0.0, 0
    for n, reading in enumerate(readings[1:], start=1):
        seconds, blind_seconds = reading.time - last.time, reading.blind_seconds - last.blind_seconds
        gain = reading.gained_mm3 - last.gained_mm3 + extra_m3s * (seconds - blind_seconds) / 1e6
        extra_m3s *= INFLOW_FADE ** (seconds / HOUR)
        top = max(max_mm3, min(held, reading.mm3))
        spilled += max(held + gain - top, 0)
        held, volume = (min(max(mm3 + gain, 0), top) for mm3 in (held, volume))
        times.append(reading.time)
        departures.append(reading.mm3 - reading.gained_mm3 + spilled)
        before = noise.variance
        noise.learn(times, departures)

        # What earlier readings left uncertain grows and shrinks with what is learned of their noise.
        variance *= noise.variance / before if before else 1
        variance += (outlet_m3s / 1e6) ** 2 * HOUR * (DRIFT_SHARE**2 * seconds + BLIND_DRIFT_SHARE**2 * blind_seconds)
        if abs(reading.mm3 - volume) > JUMP_SIGMAS * sqrt(variance + noise.variance):
            volume, variance = reading.mm3, noise.variance
        weight = variance / (variance + noise.variance) if noise.variance else 1
        volume, variance = volume + weight * (reading.mm3 - volume), (1 - weight) * variance
        if abs(volume - held) > HOLD_SIGMAS * sqrt(variance):
            held = volume

        known_from, last = n if blind_seconds else known_from, reading
        first = max(known_from, min(bisect_left(times, reading.time - INFLOW_HOURS * HOUR), n - LEAST_READINGS))
        span, leaned, leaning = reading.time - times[first], leaning, 0.0
        if n + 1 - first >= LEAST_READINGS and span >= LEAST_SECONDS:
            slope_m3s, m3s_per_mm3 = _slope(times[first:], departures[first:])
            unclear_mm3 = GAUGE_SHARE * max_mm3 + CURVE_SHARE * (reading.released_mm3 - readings[first].released_mm3)
            band_m3s = max(HOLD_SIGMAS * sqrt(noise.variance) * m3s_per_mm3, unclear_mm3 * 1e6 / span)
            leaning = slope_m3s - extra_m3s if abs(slope_m3s - extra_m3s) > band_m3s else 0.0
            if leaning * leaned > 0:
                extra_m3s = min(max(slope_m3s, -outlet_m3s), outlet_m3s)
    return Filtered(held, extra_m3s, sqrt(noise.variance))


def _slope(times: list[float], mm3: list[float]) -> tuple[float, float]:
    """By least squares, in m³/s, and its standard deviation for each Mm³ of noise."""
    middle = sum(times) / len(times)
    offsets = [time - middle for time in times]
    spread = sum(offset * offset for offset in offsets)
    return 1e6 * sum(o * v for o, v in zip(offsets, mm3, strict=True)) / spread, 1e6 / sqrt(spread)
