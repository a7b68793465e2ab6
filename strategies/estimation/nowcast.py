"""Corrects the wind forecasts from what SCADA has shown."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.forecast_errors import ErrorModel, ErrorModels, learn
from headrace.strategies.estimation.history import table

HOURLY_FADE = 0.75
"""The share of an error that is left after an hour, until a farm's own is learned."""


def expected_farm_mw(state: State, periods: tuple[PeriodStart, ...], habits: ErrorModels | None) -> Floats:
    """A line for each farm: its forecast, or else its commitment. With `habits`, corrected from readings."""
    farms = tuple(state.portfolio.farms)
    forecast = np.reshape([state.farm_forecast_mw(farm, periods) for farm in farms], (len(farms), len(periods)))
    forecast = np.where(np.isnan(forecast), table(state, SeriesKind.COMMITMENT, farms, periods, 0.0), forecast)
    if habits:
        for f, farm in enumerate(farms):
            # An error against one side of a swinging forecast says nothing of the other.
            is_steady = np.nan_to_num(state.get(SeriesKind.SWING_EXCESS_MW, farm).over(periods)) == 0
            forecast[f] += correction_mw(state, habits, farm, periods, forecast[f]) * is_steady
    capacity = np.array([state.portfolio.capacity_mw[farm] for farm in farms])[:, None]
    return np.clip(forecast, 0, np.minimum(capacity, state.limits_mw(state.deratings, farms, periods)))


def correction_mw(
    state: State, habits: ErrorModels, farm: str, periods: tuple[PeriodStart, ...], forecast: Floats
) -> Floats:
    """The forecast's bias at this output, and what is left of the last error beyond that."""
    market, count = (
        state.portfolio.market,
        sum(len(state.get(k, farm).values) for k in (SeriesKind.MEAN_POWER, SeriesKind.SETTLED_PRODUCTION)),
    )
    if not count:
        return np.zeros(len(periods))

    def learned() -> ErrorModel:
        expected, errors = state.farm_errors_mw(farm, state.past())
        habit = learn(_causes(expected), errors, market.period_hours, HOURLY_FADE, trim=False)
        return habit._replace(low=np.nanmin(errors, initial=0), high=np.nanmax(errors, initial=0))

    habit = habits.of(f"wind {farm}", state.now, count, learned)
    lately = state.past()[-12 * HOUR // market.period_seconds :]
    expected, errors = state.farm_errors_mw(farm, lately)
    if np.isnan(errors).all():
        return np.asarray(np.clip(habit.weights @ _causes(forecast), habit.low, habit.high))
    last = int(np.flatnonzero(~np.isnan(errors))[-1])
    # Never beyond what the farm has really shown, which is also what the risk checks allow.
    habit = habit._replace(low=min(habit.low, errors[last]), high=max(habit.high, errors[last]))
    since = (np.array(periods) - lately[last]) / market.period_seconds
    return np.clip(
        habit.expected(_causes(forecast), _causes(expected)[:, last], errors[last], since), habit.low, habit.high
    )


def _causes(forecast_mw: Floats) -> Floats:
    return np.array([np.ones(len(forecast_mw)), np.nan_to_num(forecast_mw)])
