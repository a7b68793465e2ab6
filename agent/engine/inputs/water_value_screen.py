"""Sets aside a water value that jumps, as one in the wrong unit or currency does, until a resume confirms it."""

from collections.abc import Iterator

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import PeriodStart, period_at, start_of_period
from headrace.agent.domain.state import State
from headrace.agent.domain.water_values import SentWaterValues
from headrace.agent.engine.alarms import AlarmQueue
from headrace.agent.engine.inputs.status import InputStatus, Unconfirmed
from headrace.agent.engine.inputs.water_value_jumps import WaterValueJumps
from headrace.agent.engine.inputs.water_value_overrides import override_text, sent_in_force

MAX_HELD = 31
"""The most messages of one kind that are held for one reservoir: one a day for a month."""
REMEDY = "A resume confirms it, and a plausible value discards it"


class WaterValueScreen:
    def __init__(self, state: State, status: InputStatus, alarms: AlarmQueue) -> None:
        self._state, self._status, self._alarms = state, status, alarms
        self._jumps = WaterValueJumps(state)

    def admits(self, forecast: Forecast, since: float) -> bool:
        """Whether the forecast may be used. If not, it is held until a resume from `since` on confirms it."""
        name, held = forecast.asset or "", self._status.held_water_values
        if not (new_values := self._new_values(forecast)):
            return True
        same_series = [old for old in held if (old.message.kind, old.message.asset) == (forecast.kind, name)]
        if (cause := self._jumps.describe(forecast, new_values)) is None:
            outdated = [old for old in same_series if old.message.time <= forecast.time]
        else:
            if all(old.cause != cause for old in same_series):
                text = f"forecast {forecast.kind} {name}: {cause}. {REMEDY}"
                self._alarms.add_once("set_aside", text, key=(forecast.kind, name, forecast.unit == "eur_mwh"))
            too_many = same_series[: -(MAX_HELD - 1)]
            outdated = [old for old in same_series if _replaces(forecast, old.message)] or too_many
        held[:] = [old for old in held if old not in outdated]
        if cause:
            held.append(Unconfirmed(forecast, since, cause))
        return cause is None

    def confirm(self, time: float) -> list[Forecast]:
        """Releases the held forecasts that a resume at this time confirms, for the caller to take in."""
        held = self._status.held_water_values
        confirmed = [old.message for old in held if old.since <= time]
        held[:] = [old for old in held if old.since > time]
        return confirmed

    def concerns(self) -> Iterator[str]:
        for name, cause in {held.message.asset: held.cause for held in self._status.held_water_values}.items():
            yield f"A water value for {name} is set aside: {cause}. {REMEDY}"

    def overrides(self) -> Iterator[str]:
        for name, time in self._status.overridden.items():
            if any(sent.time <= time for sent in sent_in_force(self._state, name)):
                yield override_text(name)

    def _new_values(self, forecast: Forecast) -> list[tuple[PeriodStart, float]]:
        """Each value with the first period that it would change. Those that newer messages replace are left out."""
        known = SentWaterValues(self._state, forecast.kind, forecast.asset or "").by_period
        period_seconds, time = self._state.portfolio.market.period_seconds, forecast.time.timestamp()
        start, step = period_at(forecast.start), forecast.step(period_seconds)
        new_values = []
        for i, value in enumerate(forecast.values):
            begin = start + i * step
            periods = range(start_of_period(begin, period_seconds), begin + step, period_seconds)
            first = next((period for period in periods if period not in known or known[period].time <= time), None)
            if value is not None and first is not None:
                new_values.append((first, value))
        return new_values


def _replaces(new: Forecast, old: Forecast) -> bool:
    same_span = (new.start, new.period_minutes) == (old.start, old.period_minutes)
    same_nulls = [value is None for value in new.values] == [value is None for value in old.values]
    return same_span and same_nulls and new.time >= old.time
