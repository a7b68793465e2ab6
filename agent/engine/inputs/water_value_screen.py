"""Sets aside a water value that jumps, as one in the wrong unit or currency does, until a resume confirms it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import HOUR, PeriodStart, period_at
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Unit
from headrace.agent.domain.water_values import Outlets, SentWaterValue, SentWaterValues, in_eur_mm3, path_below, step_at
from headrace.agent.engine.alarms import RaiseAlarm
from headrace.agent.engine.inputs.status import InputStatus, Unconfirmed

JUMP_FACTOR = 4.5
"""Under five, as the conversion between units is not exact here for every kind of unit."""
JUMP_EUR_MWH = 10.0
MAX_HELD = 31
"""Of one kind for one reservoir: a month of days."""
WAY_ON = "A resume confirms it, and a good value discards it"


class WaterValueScreen:
    def __init__(self, state: State, status: InputStatus, alarm: RaiseAlarm) -> None:
        self._state, self._portfolio, self._status, self._alarm = state, state.portfolio, status, alarm

    def admits(self, forecast: Forecast, since: float) -> bool:
        """If not, it is held."""
        name, held = forecast.asset or "", self._status.held_water_values
        if not (news := self._news(forecast)):
            return True
        alike = [old for old in held if (old.message.kind, old.message.asset) == (forecast.kind, name)]
        if (cause := self._jump(forecast, news)) is None:
            outdated = [old for old in alike if old.message.time <= forecast.time]
        else:
            if all(old.cause != cause for old in alike):
                self._alarm("set_aside", f"forecast {forecast.kind} {name}: {cause}. {WAY_ON}")
            outdated = [old for old in alike if _replaces(forecast, old.message)] or alike[: 1 - MAX_HELD]
        held[:] = [old for old in held if old not in outdated]
        if cause:
            held.append(Unconfirmed(forecast, since, cause))
        return cause is None

    def confirm(self, time: float) -> list[Forecast]:
        """Those that are now to be taken in."""
        held = self._status.held_water_values
        confirmed = [old.message for old in held if old.since <= time]
        held[:] = [old for old in held if old.since > time]
        return confirmed

    def concerns(self) -> Iterator[str]:
        for name, cause in {held.message.asset: held.cause for held in self._status.held_water_values}.items():
            yield f"A water value for {name} is set aside: {cause}. {WAY_ON}"

    def overrides(self) -> Iterator[str]:
        for name, time in self._status.overridden.items():
            if any(sent.time <= time for sent in sent_in_force(self._state, name)):
                yield override_text(name)

    def _news(self, forecast: Forecast) -> list[tuple[PeriodStart, float]]:
        """Its values, but for those that a newer message has replaced already."""
        known = SentWaterValues(self._state, forecast.kind, forecast.asset or "").by_period
        period_seconds, time = self._portfolio.market.period_seconds, forecast.time.timestamp()
        start, step = period_at(forecast.start), forecast.step(period_seconds)
        news = []
        for i, value in enumerate(forecast.values):
            begin = start + i * step
            periods = range(begin - begin % period_seconds, begin + step, period_seconds)
            first = next((p for p in periods if p not in known or known[p].time <= time), None)
            if value is not None and first is not None:
                news.append((first, value))
        return news

    def _jump(self, forecast: Forecast, news: list[tuple[PeriodStart, float]]) -> str | None:
        name, names = forecast.asset or "", self._portfolio.reservoirs
        undated = {other: SentWaterValues(self._state, "water_value", other) for other in names}
        is_dated = forecast.kind == "dated_water_value"
        dated = {other: SentWaterValues(self._state, forecast.kind, other) for other in names} if is_dated else {}
        judged = set()
        for period, value in news:
            in_force = {other: sent for other, known in undated.items() if (sent := known.latest(period))}
            in_force |= {other: known.by_period[period] for other, known in dated.items() if period in known.by_period}
            # Dated values come day by day, and may drift far from the undated one. So the day before also vouches.
            before = in_force | {other: sent for other, known in dated.items() if (sent := known.latest(period))}
            if (case := (value, *in_force.items(), *before.items())) not in judged:
                judged.add(case)
                new = SentWaterValue(value, forecast.unit == "eur_mwh")
                if self._compare(name, new, in_force) and (cause := self._compare(name, new, before)):
                    return cause
        return None

    def _compare(self, name: str, new: SentWaterValue, in_force: dict[str, SentWaterValue]) -> str | None:
        """In the message's own unit. A cascade's values in €/Mm³ come one by one, so their differences mean little."""
        volumes = self._volumes()
        values = in_eur_mm3(self._portfolio, self._outlets, self._own_values(volumes), volumes, in_force)
        if new.is_per_mwh:
            mwh, _, below = path_below(self._portfolio, self._outlets, name)
            old, unit, per_eur_mwh = (values[name] - values.get(below or "", 0.0)) / mwh, "€/MWh", 1.0
            if name in in_force and in_force[name].is_per_mwh:
                old = in_force[name].value
        else:
            old, unit, per_eur_mwh = values[name], "€/Mm³", self._least_mwh_mm3(name)
        low, high = sorted((abs(old), abs(new.value)))
        is_manifold = old * new.value < 0 or high >= JUMP_FACTOR * low
        if is_manifold and abs(new.value - old) > JUMP_EUR_MWH * per_eur_mwh:
            return f"{new.value:,.7g} {unit} is far from the {round(old, 1):,.7g} {unit} in force"
        return None

    def _volumes(self) -> dict[str, float]:
        read = self._state.volumes
        lakes = self._portfolio.reservoirs
        return {name: read[name].value if name in read else lake.initial_mm3 for name, lake in lakes.items()}

    def _own_values(self, volumes: dict[str, float]) -> dict[str, float]:
        """The portfolio file's, in €/Mm³."""
        lakes = self._portfolio.reservoirs
        stated = {
            name: SentWaterValue(step_at(steps, volumes[name]), lake.water_value_eur_mm3 is None)
            for name, lake in lakes.items()
            if (steps := lake.water_value_eur_mm3 or lake.water_value_eur_mwh)
        }
        # A pool takes the €/MWh of the reservoir that feeds it, which `in_eur_mm3` works out for values in that unit.
        values = in_eur_mm3(self._portfolio, self._outlets, dict.fromkeys(lakes, 0.0), volumes, stated)
        for name in stated:
            mwh, pools, below = path_below(self._portfolio, self._outlets, name)
            if pools and mwh:
                stated[name] = SentWaterValue((values[name] - values.get(below or "", 0.0)) / mwh, is_per_mwh=True)
        return in_eur_mm3(self._portfolio, self._outlets, values, volumes, stated)

    def _least_mwh_mm3(self, name: str) -> float:
        """Of the plants above and below, that whose cost in €/MWh moves most with this reservoir's value."""
        ways = {other: path_below(self._portfolio, self._outlets, other) for other in self._portfolio.reservoirs}
        touching = (mwh for other, (mwh, _, below) in ways.items() if mwh and name in (other, below))
        return min(touching, default=min((mwh for mwh, _, _ in ways.values() if mwh), default=0.0))

    @cached_property
    def _outlets(self) -> Outlets:
        return {name: _rated_outlet(self._portfolio, name) for name in self._portfolio.reservoirs}


def _rated_outlet(portfolio: Portfolio, reservoir: str) -> tuple[float, str | None]:
    options = [
        (_best_point(fields, portfolio.capacity_mw[f"{name}/{unit}"]), plant.to)
        for name, plant in portfolio.plants.items()
        if plant.source == reservoir
        for unit, fields in plant.units.items()
    ]
    if not options:
        return 0.0, portfolio.reservoirs[reservoir].spills_to
    (_, marginal), below = max(options, key=lambda option: option[0][0])
    return marginal * 1e6 / HOUR, below


def _best_point(unit: Unit, capacity_mw: float) -> tuple[float, float]:
    """The mean and the marginal MW per m³/s. Where they depend on the head, full load stands in for both."""
    if unit.curve is None:
        return (capacity_mw / unit.flow_range_m3s[1],) * 2
    points = [(0.0, 0.0), *(point for point in unit.curve if point[1] > 0)]
    slopes = ((mw / m3s, (mw - less_mw) / (m3s - less_m3s)) for (less_m3s, less_mw), (m3s, mw) in pairwise(points))
    return max(slopes, key=lambda pair: round(pair[0], 9))


def _replaces(new: Forecast, old: Forecast) -> bool:
    same_span = (new.start, new.period_minutes) == (old.start, old.period_minutes)
    same_nulls = [value is None for value in new.values] == [value is None for value in old.values]
    return same_span and same_nulls and new.time >= old.time


def sent_in_force(state: State, reservoir: str) -> list[SentWaterValue]:
    """The values that stand in the place of the portfolio file's, now or later."""
    running = int(state.now - state.now % state.portfolio.market.period_seconds)
    undated, dated = (
        SentWaterValues(state, kind, reservoir) for kind in (SeriesKind.WATER_VALUE, SeriesKind.DATED_WATER_VALUE)
    )
    end = max(running, max(state.committed, default=running))
    coming = [sent for period, sent in dated.by_period.items() if period >= running]
    coming += [sent for period, sent in undated.by_period.items() if period > end]
    return [*coming, last] if (last := undated.latest(end)) else coming


def override_text(reservoir: str) -> str:
    return (
        f"The water value of {reservoir} was edited in the portfolio file, but an earlier message overrides it. "
        "Send the value that is to hold as a message"
    )
