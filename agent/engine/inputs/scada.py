"""Writes SCADA's readings into the state, with the means and logs that follow from them."""

from math import exp, inf, isfinite

from headrace.agent.domain.messages import Scada
from headrace.agent.domain.periods import PeriodStart, period_of_reading, start_of_period
from headrace.agent.domain.series import SLOT_SECONDS, Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Pump
from headrace.agent.engine.inputs.solar_ramp import as_period_mean
from headrace.agent.engine.series_store import SeriesWriter

SMOOTHING_SECONDS = 120.0
"""The time constant of a farm's recent power."""
MEAN_DECIMALS = 9
"""A mean is rounded, so that a unit which stood still has made exactly nothing."""


class ReadingRecorder:
    """Writes `state.powers`, `state.volumes` and the series from SCADA, for the `StateUpdater`."""

    def __init__(self, state: State, series: SeriesWriter) -> None:
        self._state, self._series = state, series
        self._period_seconds = state.portfolio.market.period_seconds

    def record(self, message: Scada) -> bool:
        """Says whether the reading was news."""
        state, asset, value = self._state, message.asset, message.value
        if message.quantity == "level_m":
            value = state.portfolio.reservoirs[asset].volume_mm3(value)
        is_power = message.quantity == "power_mw"
        kind, readings = (SeriesKind.LAST_POWER, state.powers) if is_power else (SeriesKind.LAST_VOLUME, state.volumes)
        new, old = Stamped(message.time.timestamp(), value), readings.get(asset)
        period = _period_of(state, new.time)
        is_last_in_period = new.time >= state.get(kind, asset).times.get(period, period)
        if is_last_in_period and new != old:
            if not is_power:
                self._log_gauge(asset, new)
            elif asset in state.portfolio.farms:
                self._record_farm(asset, new, old)
            else:
                self._record_unit(asset, new)
        is_news = self._series.put(kind, asset, period, new)
        if old is None or (new.time >= old.time and new != old):
            readings[asset], is_news = new, True
        return is_news

    def confirm_gauge(self, reading: Scada) -> None:
        time = reading.time.timestamp()
        period = start_of_period(time, self._period_seconds)
        self._series.put(SeriesKind.GAUGE_CONFIRMED, reading.asset, period, Stamped(time, 1.0))

    def _log_gauge(self, reservoir: str, reading: Stamped) -> None:
        """Keeps the first reading of every five minutes. One that repeats the last may be frozen, unless it is full."""
        log = self._series.series(SeriesKind.GAUGE_LOG, reservoir)
        slot = start_of_period(reading.time, SLOT_SECONDS)
        if periods := [period for period in log.slots if period <= slot]:
            last = next(entry for entry in reversed(log.slots[max(periods)]) if entry)
            repeats = reading.value == last.value < self._state.portfolio.reservoirs[reservoir].max_mm3
            if repeats or (last.time >= slot and last.time != reading.time):
                return
        log.update(reading.time, slot, SLOT_SECONDS, [reading.value])

    def _record_unit(self, unit: str, reading: Stamped) -> None:
        """A reading holds until the next. A unit's very first also stands for the rest of its period."""
        state, portfolio, period = self._state, self._state.portfolio, _period_of(self._state, reading.time)
        before = state.get(SeriesKind.LAST_POWER, unit).latest_stamped(period)
        change = reading
        if _is_period_mean(state, unit, reading, before):
            self._series.put(SeriesKind.READ_AS_MEAN, unit, period, Stamped(reading.time, 1.0))
            change = Stamped(period, reading.value)
        before_mw = before.value if before else reading.value
        self._update_mean(SeriesKind.MEAN_POWER, unit, period, before_mw=before_mw, change=change)
        travel_seconds = portfolio.plants[unit.partition("/")[0]].travel_minutes * 60
        if late_seconds := travel_seconds % self._period_seconds:
            self._update_mean(
                SeriesKind.LATE_MEAN_POWER, unit, period, before_mw=before_mw, change=change, last_seconds=late_seconds
            )
        is_pump = isinstance(portfolio.units[unit], Pump)
        was_on, is_on = (mw != 0 if is_pump else mw > 0 for mw in (before_mw, reading.value))
        if before and was_on != is_on:
            self._series.put(SeriesKind.SWITCHED, unit, period, Stamped(change.time, before.time))

    def _update_mean(
        self,
        kind: SeriesKind,
        asset: str,
        period: PeriodStart,
        *,
        before_mw: float,
        change: Stamped,
        last_seconds: float | None = None,
    ) -> None:
        """The mean over the period, or over its `last_seconds`, after a change of output that lasts to its end."""
        means, end = self._state.get(kind, asset), period + self._period_seconds
        share = min((end - change.time) / (last_seconds or self._period_seconds), 1)
        mean_mw = means.values.get(period, before_mw) + (change.value - before_mw) * share
        time = max(change.time, means.times.get(period, -inf))
        self._series.put(kind, asset, period, Stamped(time, round(mean_mw, MEAN_DECIMALS)))

    def _record_farm(self, farm: str, reading: Stamped, last: Stamped | None) -> None:
        """The mean and the recent power follow the confirmed output. A period's first also stands for its start."""
        state, time, period = self._state, reading.time, _period_of(self._state, reading.time)
        second_last = state.get(SeriesKind.SECOND_LAST_POWER, farm)
        earlier = [second_last.latest_stamped(_period_of(state, last.time)) if last else None]
        if last and last.time < time:
            self._series.put(SeriesKind.SECOND_LAST_POWER, farm, period, last)
        # A meter that reports once a period, on the stroke, is taken to report the period's mean.
        is_period_mean = time == period + self._period_seconds and (last is None or last.time <= period)
        if state.portfolio.farms[farm].kind.needs_daylight and not is_period_mean:
            reading = as_period_mean(state, farm, reading)
            last = last and as_period_mean(state, farm, last)
            earlier = [before and as_period_mean(state, farm, before) for before in earlier]
        if last and last.time != time:
            earlier.append(last)
        if (mw := confirmed_mw(state, farm, reading, earlier)) is None:
            return
        before_mw, since = state.get(SeriesKind.CONFIRMED_POWER, farm).values.get(period), time
        if before_mw is None:
            before_mw = mw
        elif last and (mw - before_mw) * (last.value - before_mw) > 0:
            since = max(min(last.time, time), period)  # It confirms a change that the last reading showed.
        self._update_mean(SeriesKind.MEAN_POWER, farm, period, before_mw=before_mw, change=Stamped(since, mw))
        self._series.put(SeriesKind.CONFIRMED_POWER, farm, period, Stamped(time, mw))
        self._update_recent_power(farm, period, Stamped(time, mw))

    def _update_recent_power(self, farm: str, period: PeriodStart, confirmed: Stamped) -> None:
        recent, (time, mw) = self._state.get(SeriesKind.RECENT_POWER, farm), confirmed
        if time >= period + self._period_seconds and period not in recent.values:
            # A period's only reading, at its end, must not take the place of what is settled for it.
            return
        before = recent.stamped(period) or recent.stamped(period - self._period_seconds) or Stamped(-inf, mw)
        if self._state.portfolio.farms[farm].kind.needs_daylight:
            # These are periods' means, which step with the forecast from one period to the next.
            now_mw, then_mw = (_expected_mw(self._state, farm, max(at, period - 1)) for at in (time, before.time))
            if now_mw is not None and then_mw is not None and isfinite(before.time):
                before = before._replace(value=before.value + now_mw - then_mw)
        weight_before = exp((before.time - time) / SMOOTHING_SECONDS)
        self._series.put(SeriesKind.RECENT_POWER, farm, period, Stamped(time, mw + weight_before * (before.value - mw)))


def _period_of(state: State, time: float) -> PeriodStart:
    return period_of_reading(time, state.portfolio.market.period_seconds)


def _is_period_mean(state: State, unit: str, reading: Stamped, before: Stamped | None) -> bool:
    """Whether it comes from a meter that reports once a period, on the stroke, the mean of the period that ended.

    Such a meter has done so from its first reading on, or has repeated itself, as one that reports changes does not.
    """
    step, period = state.portfolio.market.period_seconds, _period_of(state, reading.time)
    if reading.time != period + step:
        return False
    if before is None:
        return period in state.committed
    known = state.get(SeriesKind.READ_AS_MEAN, unit).values
    return period in known or (before.time == period and (period - step in known or before.value == reading.value))


def confirmed_mw(state: State, farm: str, reading: Stamped, earlier: list[Stamped | None]) -> float | None:
    """The median of a farm's last three readings, which no single one can move. None if nothing can confirm it.

    The earlier ones count as they were, and as moved by what was expected since. The forecast stands in for one that
    is missing.
    """
    expected, support = _expected_mw(state, farm, reading.time), []
    for before in earlier:
        if before is None:
            if expected is None:
                return None
            support.append(expected)
            continue
        support.append(before.value)
        if expected is not None and (expected_then := _expected_mw(state, farm, before.time)) is not None:
            support.append(before.value + expected - expected_then)
    return min(max(reading.value, min(support)), max(support))


def _expected_mw(state: State, farm: str, time: float) -> float | None:
    period = _period_of(state, time)
    sold_mw = state.get(SeriesKind.COMMITMENT, farm).values.get(period)
    if (mw := state.get(SeriesKind.FARM_FORECAST, farm).values.get(period, sold_mw)) is None:
        return None
    limit_mw = available_mw(state.deratings.get(farm, ()), time - 1, time)
    return max(min(mw, limit_mw) - state.get(SeriesKind.CURTAILED, farm).values.get(period, 0), 0)
