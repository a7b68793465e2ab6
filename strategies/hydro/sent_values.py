"""The water values in force, in €/Mm³: the portfolio file's, or those that were sent."""

from collections.abc import Sequence
from functools import cache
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
    """The values by reservoir and period, and by reservoir whether the value is the portfolio file's.

    The last period's value holds for all, but for periods that have a dated one. A value that was sent takes the
    place of all the file's steps.
    """
    from_file = [value.at(mm3) for value, mm3 in zip(river.water_values, volume_mm3.tolist(), strict=True)]
    if any(kind in IN_EUR_MWH.values() and series.values for (kind, _), series in state.series.items()):
        return _converted(state, river, periods, volume_mm3=volume_mm3, from_file=from_file, dated=dated)
    names = river.reservoirs
    sent = np.array([state.get(SeriesKind.WATER_VALUE, name).latest(periods[-1]) for name in names], dtype=float)
    sent_dated = np.full((len(names), len(periods)), np.nan)
    if dated:
        for r, name in enumerate(names):
            sent_dated[r] = state.get(SeriesKind.DATED_WATER_VALUE, name).over(periods)
    undated = np.where(np.isnan(sent), from_file, sent)
    is_from_file = np.isnan(sent) & np.isnan(sent_dated[:, -1])
    return np.where(np.isnan(sent_dated), undated[:, None], sent_dated), is_from_file


def _converted(
    state: State,
    river: River,
    periods: Sequence[PeriodStart],
    *,
    volume_mm3: Floats,
    from_file: list[float],
    dated: bool,
) -> tuple[Floats, Flags]:
    """The slower way, for when some value was sent in €/MWh, and so depends on the values below it."""
    names = river.reservoirs
    by_reservoir: list[list[SentWaterValue | None]] = []
    for name in names:
        undated = SentWaterValues(state, "water_value", name).latest(periods[-1])
        sent_dated = SentWaterValues(state, "dated_water_value", name).by_period if dated else {}
        by_reservoir.append([sent_dated.get(period, undated) for period in periods])
    is_from_file = np.array([values[-1] is None for values in by_reservoir], dtype=bool)
    file_eur_mm3, volumes = dict(zip(names, from_file, strict=True)), dict(zip(names, volume_mm3.tolist(), strict=True))

    @cache
    def convert(of_period: tuple[SentWaterValue | None, ...]) -> list[float]:
        sent = {name: value for name, value in zip(names, of_period, strict=True) if value}
        return list(in_eur_mm3(river.portfolio, _outlets(river), file_eur_mm3, volumes, sent).values())

    by_period = [convert(of_period) for of_period in zip(*by_reservoir, strict=True)]
    return np.array(by_period).reshape(len(periods), len(names)).T, is_from_file


def _outlets(river: River) -> Outlets:
    """At the initial levels, as for the file's own values, so that one in €/MWh does not move with the head."""
    if river not in _OUTLETS:
        portfolio = river.portfolio
        levels_m = {name: lake.level_m(lake.initial_mm3) for name, lake in portfolio.reservoirs.items() if lake.levels}
        machines = river.machines if levels_m == river.levels_m else machines_of(portfolio, levels_m)
        _OUTLETS[river] = {name: outlet(portfolio, machines, name) for name in river.reservoirs}
    return _OUTLETS[river]
