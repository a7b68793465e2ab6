"""Folds SCADA's readings into the state."""

from math import ceil, exp, inf

from agent.domain.messages import Scada
from agent.domain.periods import Period
from agent.domain.series import Stamped
from agent.domain.state import State

SMOOTHING_SECONDS = 120.0


def fold_reading(state: State, message: Scada, time: float) -> bool:
    """Says whether the reading was news."""
    value, step = message.value, state.portfolio.market.period_seconds
    # A reading on the stroke of a period tells of the one that ends.
    period = ceil(time / step) * step - step
    if message.quantity == "level_m":
        value = state.portfolio.reservoirs[message.asset].volume_mm3(value)
    last = state.get("metered" if message.quantity == "power_mw" else "volume", message.asset)
    if message.quantity == "power_mw" and time >= last.times.get(period, period):
        _average(state, message.asset, period, Stamped(time, value), last.values.get(period))
    news = last.update(time, period, step, [value])
    readings = state.powers if message.quantity == "power_mw" else state.volumes
    old, new = readings.get(message.asset), Stamped(time, value)
    if old is None or (time >= old.time and new != old):
        readings[message.asset], news = new, True
    return news


def _average(state: State, asset: str, period: Period, reading: Stamped, before: float | None) -> None:
    """A reading holds until the next. The first of a period also stands for the time before it."""
    (time, mw), step = reading, state.portfolio.market.period_seconds
    means, recent = state.get("mean", asset), state.get("recent", asset)
    mean = means.values.get(period, mw) + (0 if before is None else (mw - before) * (period + step - time) / step)
    means.update(time, period, step, [mean])
    last = period if period in recent.values else period - step
    kept = exp((recent.times.get(last, -inf) - time) / SMOOTHING_SECONDS)
    recent.update(time, period, step, [mw + kept * (recent.values.get(last, mw) - mw)])
