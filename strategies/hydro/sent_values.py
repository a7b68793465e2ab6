"""The water values in force, in €/Mm³: the portfolio file's, or those that were sent."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import IN_EUR_MWH, SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.water_values import Outlets, SentWaterValue, SentWaterValues, in_eur_mm3
from headrace.strategies.hydro.machines import machines_of
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.water_values import outlet

_OUTLETS: WeakKeyDictionary[River, Outlets] = WeakKeyDictionary()


def values_in_force(
    state: State, river: River, periods: Sequence[PeriodStart], volume_mm3: Floats, *, dated: bool = True
) -> tuple[Floats, Flags]:
    """By reservoir and period. The last period's value holds for all, but for periods that have a dated one.

    Also says where the value is the portfolio file's. One that was sent takes the place of all its steps.
    """
    names = river.reservoirs
    own = [value.at(mm3) for value, mm3 in zip(river.water_values, volume_mm3.tolist(), strict=True)]
    if not any(kind in IN_EUR_MWH.values() and series.values for (kind, _), series in state.series.items()):
        last = np.array([state.get(SeriesKind.WATER_VALUE, name).latest(periods[-1]) for name in names], dtype=float)
        values = np.full((len(names), len(periods)), np.nan)
        for r, name in enumerate(names if dated else ()):
            values[r] = state.get(SeriesKind.DATED_WATER_VALUE, name).over(periods)
        is_own = np.isnan(last) & np.isnan(values[:, -1])
        return np.where(np.isnan(values), np.where(np.isnan(last), own, last)[:, None], values), is_own

    at_end = [SentWaterValues(state, "water_value", name).latest(periods[-1]) for name in names]
    by_period = [SentWaterValues(state, "dated_water_value", name).by_period if dated else {} for name in names]
    rows = [[known.get(period, end) for period in periods] for known, end in zip(by_period, at_end, strict=True)]
    is_own = np.array([row[-1] is None for row in rows], dtype=bool)
    own_eur_mm3, volumes = dict(zip(names, own, strict=True)), dict(zip(names, volume_mm3.tolist(), strict=True))

    def convert(column: tuple[SentWaterValue | None, ...]) -> list[float]:
        sent = {name: value for name, value in zip(names, column, strict=True) if value}
        return list(in_eur_mm3(river.portfolio, _outlets(river), own_eur_mm3, volumes, sent).values())

    columns = list(zip(*rows, strict=True))
    converted = {column: convert(column) for column in set(columns)}
    return np.array([converted[column] for column in columns]).reshape(len(periods), len(names)).T, is_own


def _outlets(river: River) -> Outlets:
    """At the initial levels, as for the file's own values, so that one in €/MWh does not wander with the head."""
    if river not in _OUTLETS:
        portfolio = river.portfolio
        levels_m = {name: lake.level_m(lake.initial_mm3) for name, lake in portfolio.reservoirs.items() if lake.levels}
        machines = river.machines if levels_m == river.levels_m else machines_of(portfolio, levels_m)
        _OUTLETS[river] = {name: outlet(portfolio, machines, name) for name in river.reservoirs}
    return _OUTLETS[river]
