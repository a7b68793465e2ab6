"""One reservoir's volume and inflow, from its gauge and its water balance.

Each step uses only the readings up to its own, so a new reading never revises what was made of the earlier ones.
"""

from bisect import bisect_left
from collections import deque
from functools import lru_cache
from math import sqrt
from operator import mul
from typing import NamedTuple

from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.units import M3_PER_MM3

PRIOR_NOISE_SHARE, PRIOR_NOISE_SECONDS = 0.01, 600
"""Until a gauge has shown its noise: this share of the reservoir, at most what its units draw in this time."""
NOISE_READINGS = 48
"""The noise is learned from so many of the last readings."""
DRIFT_SHARE, BLIND_DRIFT_SHARE = 0.03, 0.3
"""Of what the units can draw: the water balance's error over an hour, with the flows known and unknown."""
SURPRISE_SHARE = 0.5
"""Of what the units can draw: a change of inflow that one reading is enough to show."""
HOLD_SIGMAS = 4.0
"""What the plan uses stays put until the filter has left it by so many standard deviations."""
CORRECTION_SHARE = 0.05
"""Of the reservoir's size: a reading this far from the estimate is no noise."""
FIRST_READINGS, LONG_GAP_SECONDS = 3, 2 * HOUR
"""Among a gauge's first readings, and after such a gap, the balance knows too little to doubt a correction."""
INFLOW_HOURS = 3
"""The inflow is fitted to the readings of so long."""
LEAST_READINGS, LEAST_SECONDS = 3, HOUR / 2
"""A fit needs so much, and two fits in a row must agree."""
INFLOW_FADE = 0.9
"""The share of a departure from the inflow forecast that is left after an hour."""
GAUGE_SHARE, CURVE_SHARE = 0.001, 0.02
"""Of the reservoir's size and of the water that passed through it: a difference within these is not inflow."""
_INVERSE_CORRELATION = -1.5
"""Of two second differences of white noise in a row. Their product, times this, estimates the noise's variance."""
_FEW_SAMPLES = 6
"""Few samples may all be small by chance, so their mean is raised: with this many, it is doubled."""
_LAST_SAMPLE_SHARE = 0.25
"""The variance is at least this share of the last sample, so that a gauge that turns noisy shows at once."""


class Reading(NamedTuple):
    """With the water balance's running totals, in Mm³ from any common moment."""

    time: float
    mm3: float
    gained_mm3: float
    """Forecast inflow and arrivals less releases, before any spill."""
    released_mm3: float
    blind_seconds: float
    """Time in which the flows are not known."""
    is_confirmed: bool
    """The desk has confirmed it: it is the first since a resume."""


class GaugeEstimate(NamedTuple):
    """At the last reading."""

    mm3: float
    extra_inflow_m3s: float
    """Beyond the forecast."""
    noise_mm3: float
    """The standard deviation of one reading."""
    left_out_mm3: float
    """How far the last reading is from the volume, if it waits for the next."""


def is_trusted_alone(reading: Reading, last: Reading, earlier_readings: int, max_mm3: float) -> bool:
    """Whether a correction is followed without waiting for a second reading.

    Where the gauge has moved less than the balance says, it is the balance that has jumped: a unit's reading was late.
    """
    moved_mm3, gain_mm3 = reading.mm3 - last.mm3, reading.gained_mm3 - last.gained_mm3
    slack_mm3 = CORRECTION_SHARE * max_mm3
    is_steady = min(gain_mm3, -slack_mm3) <= moved_mm3 <= max(gain_mm3, slack_mm3)
    is_early = earlier_readings < FIRST_READINGS or reading.time - last.time >= LONG_GAP_SECONDS
    return is_steady or is_early or reading.is_confirmed


def is_correction(departure_mm3: float, noise_mm3: float, max_mm3: float) -> bool:
    """Whether a reading lies too far from the estimate for noise, so that the estimate must jump to it."""
    return abs(departure_mm3) > max(CORRECTION_SHARE * max_mm3, 2 * HOLD_SIGMAS * noise_mm3)


@lru_cache(maxsize=256)
def filter_readings(readings: tuple[Reading, ...], max_mm3: float, outlet_m3s: float) -> GaugeEstimate:
    """A Kalman filter follows the volume, and a line through its departure from the balance gives the inflow."""
    last = readings[0]
    noise = _Noise(min(PRIOR_NOISE_SHARE * max_mm3, PRIOR_NOISE_SECONDS * outlet_m3s / M3_PER_MM3), outlet_m3s)
    volume, inflow = _Volume(last.mm3, noise.variance, max_mm3, outlet_m3s), _Inflow(max_mm3, outlet_m3s)
    times, departures, known_from = [0.0], [last.mm3 - last.gained_mm3], 0
    for n, reading in enumerate(readings[1:], start=1):
        seconds, blind_seconds = reading.time - last.time, reading.blind_seconds - last.blind_seconds
        gain_mm3 = reading.gained_mm3 - last.gained_mm3 + inflow.extra_m3s * (seconds - blind_seconds) / M3_PER_MM3
        volume.predict(gain_mm3, reading.mm3, seconds=seconds, blind_seconds=blind_seconds)
        inflow.extra_m3s *= INFLOW_FADE ** (seconds / HOUR)
        times.append(reading.time - readings[0].time)
        departures.append(reading.mm3 - reading.gained_mm3 + volume.spilled_mm3)
        noise.learn(times, departures)
        is_trusted = is_trusted_alone(reading, last, earlier_readings=n, max_mm3=max_mm3)
        volume.correct(reading.mm3, noise.variance, seconds=seconds, is_trusted=is_trusted)

        last = reading
        if blind_seconds:
            known_from = n
        first = max(known_from, min(bisect_left(times, times[-1] - INFLOW_HOURS * HOUR), n - LEAST_READINGS))
        released_mm3 = reading.released_mm3 - readings[first].released_mm3
        inflow.fit(times[first:], departures[first:], noise.variance, released_mm3)
    return GaugeEstimate(
        mm3=volume.held_mm3,
        extra_inflow_m3s=inflow.extra_m3s,
        noise_mm3=sqrt(noise.variance),
        left_out_mm3=volume.left_out_mm3,
    )


class _Noise:
    """Learns a gauge's variance from the second differences of its departure from the water balance.

    A change of inflow bends the departure too, but only so far and only one way. Noise bends it back and forth: two
    second differences in a row have the correlation −2/3.
    """

    def __init__(self, prior_mm3: float, outlet_m3s: float) -> None:
        self.variance = self._prior = prior_mm3**2
        self._surprise_m3s, self._bend = SURPRISE_SHARE * outlet_m3s, 0.0
        self._samples: deque[float] = deque(maxlen=NOISE_READINGS)

    def learn(self, times: list[float], departures: list[float]) -> None:
        if len(times) < 3:
            return
        span, samples = times[-1] - times[-3], self._samples
        share = (times[-2] - times[-3]) / span
        scale = sqrt(1 + share**2 + (1 - share) ** 2)
        bend = (departures[-2] - (1 - share) * departures[-3] - share * departures[-1]) / scale
        by_inflow = self._surprise_m3s * share * (1 - share) * span / M3_PER_MM3 / scale
        samples.append(max(_INVERSE_CORRELATION * bend * self._bend, bend**2 - by_inflow**2, 0))
        self._bend = bend
        # The prior halves with each reading, and falls to a quarter where readings are an hour or more apart.
        self._prior /= 2 ** (1 + min(span / (2 * HOUR), 1))
        cautious_mean = sum(samples) / len(samples) * (1 + _FEW_SAMPLES / len(samples))
        self.variance = self._prior + max(cautious_mean, _LAST_SAMPLE_SHARE * samples[-1])


class _Volume:
    """The Kalman filter's volume, and the steadier one that is held for the plan. Both follow the water balance."""

    def __init__(self, mm3: float, noise_variance: float, max_mm3: float, outlet_m3s: float) -> None:
        self.held_mm3 = self._mm3 = mm3
        self.spilled_mm3 = self.left_out_mm3 = self._drift_variance = self._outlier_mm3 = 0.0
        self._variance = self._noise_variance = noise_variance
        self._max_mm3, self._outlet_m3s = max_mm3, outlet_m3s

    def predict(self, gain_mm3: float, reading_mm3: float, *, seconds: float, blind_seconds: float) -> None:
        top = max(self._max_mm3, min(self.held_mm3, reading_mm3))
        self.spilled_mm3 += max(self.held_mm3 + gain_mm3 - top, 0)
        self.held_mm3 = min(max(self.held_mm3 + gain_mm3, 0), top)
        self._mm3 = min(max(self._mm3 + gain_mm3, 0), top)
        drift = DRIFT_SHARE**2 * seconds + BLIND_DRIFT_SHARE**2 * blind_seconds
        self._drift_variance = (self._outlet_m3s / M3_PER_MM3) ** 2 * HOUR * drift

    def correct(self, reading_mm3: float, noise_variance: float, *, seconds: float, is_trusted: bool) -> None:
        """A reading that neither the noise so far nor the inflow explains is left out, unless the next agrees."""
        error, before = reading_mm3 - self._mm3, self._noise_variance
        usual = HOLD_SIGMAS * sqrt(self._variance + self._drift_variance + before)
        is_outlier = abs(error) > max(usual, SURPRISE_SHARE * self._outlet_m3s * seconds / M3_PER_MM3)
        confirms = abs(error - self._outlier_mm3) < abs(error) / 2 or (is_outlier and error * self._outlier_mm3 > 0)
        # What earlier readings left uncertain grows and shrinks with what is learned of their noise.
        self._variance = self._variance * (noise_variance / before if before else 1) + self._drift_variance
        self._noise_variance, self._outlier_mm3 = noise_variance, error if is_outlier else 0.0
        self.left_out_mm3 = 0.0
        if confirms or ((is_trusted or not is_outlier) and is_correction(error, sqrt(before), self._max_mm3)):
            self.held_mm3 = self._mm3 = reading_mm3
            self._variance = noise_variance
        elif is_outlier:
            self.left_out_mm3 = error
        else:
            weight = self._variance / (self._variance + noise_variance) if noise_variance else 1
            self._mm3, self._variance = self._mm3 + weight * error, (1 - weight) * self._variance
            if abs(self._mm3 - self.held_mm3) > HOLD_SIGMAS * sqrt(self._variance):
                self.held_mm3 = self._mm3


class _Inflow:
    """The inflow beyond the forecast that is held for the plan."""

    def __init__(self, max_mm3: float, outlet_m3s: float) -> None:
        self.extra_m3s = self._pending_change_m3s = 0.0
        self._max_mm3, self._outlet_m3s = max_mm3, outlet_m3s

    def fit(self, times: list[float], departures: list[float], noise_variance: float, released_mm3: float) -> None:
        """By least squares. The inflow changes once two fits in a row depart from it clearly, and the same way."""
        span, last_change_m3s, self._pending_change_m3s = times[-1] - times[0], self._pending_change_m3s, 0.0
        if len(times) < LEAST_READINGS or span < LEAST_SECONDS:
            return
        middle = sum(times) / len(times)
        spread = sum(map(mul, times, times)) - len(times) * middle**2
        slope_m3s = M3_PER_MM3 * (sum(map(mul, times, departures)) - middle * sum(departures)) / spread
        unclear_mm3 = GAUGE_SHARE * self._max_mm3 + CURVE_SHARE * released_mm3
        if abs(slope_m3s - self.extra_m3s) > M3_PER_MM3 * max(
            HOLD_SIGMAS * sqrt(noise_variance / spread), unclear_mm3 / span
        ):
            self._pending_change_m3s = slope_m3s - self.extra_m3s
            if self._pending_change_m3s * last_change_m3s > 0:
                self.extra_m3s = min(max(slope_m3s, -self._outlet_m3s), self._outlet_m3s)
