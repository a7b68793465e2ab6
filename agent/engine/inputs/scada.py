"""Folds SCADA's readings into the state."""

from math import exp, inf

from headrace.agent.domain.messages import Scada
from headrace.agent.domain.periods import PeriodStart, period_of_reading
from headrace.agent.domain.series import SLOT_SECONDS, Series, Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Pump

SMOOTHING_SECONDS = 120.0


def fold_reading(state: State, message: Scada, time: float) -> bool:
    """Says whether the reading was news."""
    asset, value, step = message.asset, message.value, state.portfolio.market.period_seconds
    if message.quantity == "level_m":
        value = state.portfolio.reservoirs[asset].volume_mm3(value)
    is_power, new, period = message.quantity == "power_mw", Stamped(time, value), _period_of(state, time)
    last, readings = (
        state.get(SeriesKind.LAST_POWER if is_power else SeriesKind.LAST_VOLUME, asset),
        state.powers if is_power else state.volumes,
    )
    old = readings.get(asset)
    if time >= last.times.get(period, period) and new != old:
        if not is_power:
            _log_gauge(state, asset, new)
        elif asset in state.portfolio.farms:
            _fold_farm(state, asset, new, old)
        else:
            _fold_unit(state, asset, new)
    news = last.update(time, period, step, [value])
    if old is None or (time >= old.time and new != old):
        readings[asset], news = new, True
    return news


def _period_of(state: State, time: float) -> PeriodStart:
    return period_of_reading(time, state.portfolio.market.period_seconds)


def _latest(series: Series, period: PeriodStart) -> Stamped | None:
    """The entry of this period, or else the last one before it."""
    found = period if period in series.values else max((p for p in series.values if p < period), default=None)
    return None if found is None else Stamped(series.times[found], series.values[found])


def _log_gauge(state: State, reservoir: str, reading: Stamped) -> None:
    """Keeps the first reading of every five minutes. One that repeats the last may be frozen, unless it is full."""
    log, slot = state.get(SeriesKind.GAUGE_LOG, reservoir), int(reading.time // SLOT_SECONDS) * SLOT_SECONDS
    periods = [p for p in log.slots if p <= slot]
    if periods:
        last = next(entry for entry in reversed(log.slots[max(periods)]) if entry)
        repeats = reading.value == last.value < state.portfolio.reservoirs[reservoir].max_mm3
        if repeats or (last.time >= slot and last.time != reading.time):
            return
    log.update(reading.time, slot, SLOT_SECONDS, [reading.value])


def _fold_unit(state: State, unit: str, reading: Stamped) -> None:
    """A reading holds until the next. A unit's very first also stands for the rest of its period."""
    portfolio, (time, mw), period = state.portfolio, reading, _period_of(state, reading.time)
    step, before = portfolio.market.period_seconds, _latest(state.get(SeriesKind.LAST_POWER, unit), period)
    since = time
    if _is_period_mean(state, unit, reading, before):
        state.get(SeriesKind.READ_AS_MEAN, unit).update(time, period, step, [1.0])
        since = period
    before_mw = before.value if before else mw
    _hold(state, SeriesKind.MEAN_POWER, unit, period, step, before_mw, Stamped(since, mw))
    if late_seconds := portfolio.plants[unit.partition("/")[0]].travel_minutes * 60 % step:
        _hold(state, SeriesKind.LATE_MEAN_POWER, unit, period, late_seconds, before_mw, Stamped(since, mw))
    is_pump = isinstance(portfolio.units[unit], Pump)
    was_on, is_on = (value != 0 if is_pump else value > 0 for value in (before_mw, mw))
    if before and was_on != is_on:
        state.get(SeriesKind.SWITCHED, unit).update(since, period, step, [before.time])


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


def _hold(
    state: State, kind: SeriesKind, asset: str, period: PeriodStart, seconds: float, before_mw: float, new: Stamped
) -> None:
    """Updates the mean over the period's last `seconds`, for a change of output that lasts to its end."""
    step, means = state.portfolio.market.period_seconds, state.get(kind, asset)
    share = min((period + step - new.time) / seconds, 1)
    mean = means.values.get(period, before_mw) + (new.value - before_mw) * share
    # Rounded, so that a unit which stood still has made exactly nothing.
    means.update(max(new.time, means.times.get(period, -inf)), period, step, [round(mean, 9)])


def _fold_farm(state: State, farm: str, reading: Stamped, last: Stamped | None) -> None:
    """`mean` and `recent` follow the confirmed output. The first of a period also stands for the time before it."""
    time, step, period = reading.time, state.portfolio.market.period_seconds, _period_of(state, reading.time)
    second_last, confirmed = state.get(SeriesKind.SECOND_LAST_POWER, farm), state.get(SeriesKind.CONFIRMED_POWER, farm)
    earlier = [_latest(second_last, _period_of(state, last.time)) if last else None]
    if last and last.time != time:
        earlier.append(last)
        if last.time < time:
            second_last.update(last.time, period, step, [last.value])
    if (mw := confirmed_mw(state, farm, reading, earlier)) is None:
        return
    before_mw, since = confirmed.values.get(period), time
    if before_mw is not None and last and (mw - before_mw) * (last.value - before_mw) > 0:
        since = max(min(last.time, time), period)  # It confirms a change that the last reading showed.
    _hold(state, SeriesKind.MEAN_POWER, farm, period, step, mw if before_mw is None else before_mw, Stamped(since, mw))
    confirmed.update(time, period, step, [mw])
    # A period's only reading, at its end, must not take the place of what is settled for it.
    recent = state.get(SeriesKind.RECENT_POWER, farm)
    if time < period + step or period in recent.values:
        known = period if period in recent.values else period - step
        kept = exp((recent.times.get(known, -inf) - time) / SMOOTHING_SECONDS)
        recent.update(time, period, step, [mw + kept * (recent.values.get(known, mw) - mw)])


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
    mw = state.get(SeriesKind.FARM_FORECAST, farm).values.get(
        period, state.get(SeriesKind.COMMITMENT, farm).values.get(period)
    )
    if mw is None:
        return None
    limit = available_mw(state.deratings.get(farm, ()), time - 1, time)
    return max(min(mw, limit) - state.get(SeriesKind.CURTAILED, farm).values.get(period, 0), 0)
