"""Corrects the farms' forecasts from what SCADA has shown."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.farms import Farm
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.forecast_errors import ErrorModel, ErrorModels, learn

HOURLY_FADE = 0.75
"""The share of an error that is left after an hour, until a farm's own is learned."""
LOOK_BACK_SECONDS = 12 * HOUR
"""An error that is older has faded away."""


def expected_farm_mw(state: State, periods: tuple[PeriodStart, ...], models: ErrorModels | None) -> Floats:
    """By farm and period: its forecast, or else its day-ahead position. With `models`, corrected from readings."""
    farms = tuple(state.portfolio.farms)
    by_farm = [state.farm_forecast_or_sold_mw(farm, periods) for farm in farms]
    forecast: Floats = np.reshape(by_farm, (len(farms), len(periods)))
    forecast[np.isnan(forecast)] = 0.0
    if models:
        for f, farm in enumerate(farms):
            # An error against one side of a swinging forecast says nothing of the other.
            is_steady = np.nan_to_num(state.get(SeriesKind.SWING_EXCESS_MW, farm).over(periods)) == 0
            forecast[f] += np.where(is_steady, correction_mw(state, models, farm, periods, forecast[f]), 0.0)
    capacity = np.array([state.portfolio.capacity_mw[farm] for farm in farms])[:, None]
    return np.clip(forecast, 0, np.minimum(capacity, state.limits_mw(state.deratings, farms, periods)))


def correction_mw(
    state: State, models: ErrorModels, name: str, periods: tuple[PeriodStart, ...], forecast: Floats
) -> Floats:
    """The forecast's bias at this output, and what is left of the last error beyond that."""
    farm, market = state.portfolio.farms[name], state.portfolio.market
    known = sum(len(state.get(kind, name).values) for kind in (SeriesKind.MEAN_POWER, SeriesKind.SETTLED_PRODUCTION))
    if not known:
        return np.zeros(len(periods))

    def learned() -> ErrorModel:
        expected, errors = state.farm_errors_mw(name, state.past())
        by_day = np.where(farm.can_produce(expected), errors, np.nan)
        model = learn(_causes(farm, expected), by_day, market.period_hours, HOURLY_FADE, trim=False)
        return model._replace(low=np.nanmin(errors, initial=0), high=np.nanmax(errors, initial=0))

    model = models.of(f"farm {name}", state.now, known, learned)
    lately = state.past()[-LOOK_BACK_SECONDS // market.period_seconds :]
    expected, errors = state.farm_errors_mw(name, lately)
    correction = model.weights @ _causes(farm, forecast)
    if not np.isnan(errors).all():
        last = int(np.flatnonzero(~np.isnan(errors))[-1])
        # Never beyond what the farm has really shown, which is also what the risk checks allow.
        model = model._replace(low=min(model.low, errors[last]), high=max(model.high, errors[last]))
        periods_since = (np.array(periods) - lately[last]) / market.period_seconds
        carried = model.carried(_causes(farm, expected)[:, last], errors[last], periods_since)
        if farm.kind.needs_daylight:
            carried *= _daylight_left(state, name, lately[last], periods)
        correction += carried
    return np.asarray(np.clip(correction, model.low, model.high))


def _causes(farm: Farm, forecast_mw: Floats) -> Floats:
    """What a farm's bias is regressed on: its forecast, and a constant unless that would hold at night too."""
    forecast_mw = np.nan_to_num(forecast_mw)
    return np.array([forecast_mw] if farm.kind.needs_daylight else [np.ones(len(forecast_mw)), forecast_mw])


def _daylight_left(state: State, name: str, measured: PeriodStart, periods: tuple[PeriodStart, ...]) -> Floats:
    """For each period: the lowest forecast since the measured period, as a share of the forecast there.

    So an error shrinks as the sun sets, is gone at night, and does not come back in the morning.
    """
    step = state.portfolio.market.period_seconds
    since = range(measured, max(periods[-1], measured) + step, step)
    forecast = state.farm_forecast_or_sold_mw(name, since)
    lowest = np.minimum.accumulate(np.maximum(np.nan_to_num(forecast), 0))
    if not lowest[0]:
        return np.zeros(len(periods))
    return np.asarray(lowest[np.maximum((np.array(periods) - measured) // step, 0)] / lowest[0])
