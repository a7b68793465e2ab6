"""The one place where the model's physical inputs are read from the state. Every market starts from these."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.period_parts import PeriodParts
from headrace.strategies.estimation.projection import StorageLevel, inflow_m3s
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force
from headrace.strategies.model.inputs import BookSide, Group, InitialState, Inputs


def physical_inputs(
    state: State,
    river: River,
    groups: Sequence[Group],
    *,
    periods: tuple[PeriodStart, ...],
    start: InitialState,
    levels: Sequence[StorageLevel] = (),
    dated_water_values: bool = True,
) -> Inputs:
    """The river, its water and its limits, with no load, farm output, price or book. A market adds those by `replace`.

    The river's periods may be longer than the state's. `levels` are the estimates that `start` was projected from.
    Without `dated_water_values`, the value at the horizon's end holds for every period.
    """
    parts = PeriodParts(state, periods, river.portfolio.market.period_seconds)
    if dated_water_values:
        water_value, values_fall = values_in_force(state, river, parts.starts, start.volume_mm3)
        water_value = parts.combined(np.mean, water_value)
    else:
        at_end, values_fall = values_in_force(state, river, parts.starts[-1:], start.volume_mm3, dated=False)
        water_value = at_end.repeat(len(periods), axis=1)
    locked_mw = parts.combined(np.min, state.limits_mw(state.locks, river.units, parts.starts)) if state.locks else None
    products, no_book = tuple(state.portfolio.reserves), BookSide.empty(len(periods))
    return Inputs(
        river=river.at(start.volume_mm3),
        periods=periods,
        start=start,
        inflow_m3s=parts.combined(np.mean, inflow_m3s(state, river, parts.starts, levels)),
        water_margin_mm3=np.array([level.margin_mm3 for level in levels]) if levels else 0.0,
        water_value_eur_mm3=water_value,
        values_fall=values_fall,
        available_mw=parts.combined(np.min, state.limits_mw(state.deratings, river.units, parts.starts)),
        locked_mw=locked_mw,
        reserve_mw=parts.combined(np.max, series_table(state, SeriesKind.RESERVE, products, parts.starts, 0.0)),
        farm_mw=np.zeros((len(state.portfolio.farms), len(periods))),
        load_mw=np.zeros((len(groups), len(periods))),
        open_error_mw=np.zeros((len(groups), len(periods))),
        short_eur_mwh=np.zeros(len(periods)),
        long_eur_mwh=np.zeros(len(periods)),
        bids=no_book,
        asks=no_book,
    )
