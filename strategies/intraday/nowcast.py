"""Corrects the forecasts of wind and inflow from what SCADA has shown."""

import numpy as np

from agent.domain.periods import HOUR, Period
from agent.domain.plan import Floats
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.intraday.learning import Habit, Habits, learn
from strategies.intraday.projection import history, table

WIND_FADE = 0.75
"""The share of an error that is left after an hour, until a farm's own is learned."""
INFLOW_FADE = 0.9
INFLOW_HOURS = 3
"""A reservoir is compared with its reading of this long ago."""
GAUGE_SHARE, CURVE_SHARE = 0.001, 0.02
"""Of the reservoir's size and of the water that passed through it: a difference within these tells nothing."""


def expected_wind_mw(state: State, periods: tuple[Period, ...], habits: Habits | None) -> Floats:
    """A line for each farm: its forecast, or else its commitment. With `habits`, corrected from readings."""
    farms = tuple(state.portfolio.wind_farms)
    forecast = table(state, "wind", farms, periods, np.nan)
    forecast = np.where(np.isnan(forecast), table(state, "commitment", farms, periods, 0.0), forecast)
    if habits:
        for f, farm in enumerate(farms):
            forecast[f] += wind_correction_mw(state, habits, farm, periods, forecast[f])
    capacity = np.array([state.portfolio.capacity_mw[farm] for farm in farms])[:, None]
    return np.clip(forecast, 0, np.minimum(capacity, state.limits_mw(state.deratings, farms, periods)))


def expected_inflow_m3s(state: State, river: River, periods: tuple[Period, ...], corrected: bool) -> Floats:
    inflow = table(state, "inflow", river.reservoirs, periods, 0.0)
    if not corrected:
        return inflow
    return np.maximum(inflow + inflow_correction_m3s(state, river, periods), np.minimum(inflow, 0))


def wind_correction_mw(
    state: State, habits: Habits, farm: str, periods: tuple[Period, ...], forecast: Floats
) -> Floats:
    """The forecast's bias at this output, and what is left of the last error beyond that."""
    market, count = state.portfolio.market, sum(len(state.get(k, farm).values) for k in ("mean", "settled_production"))
    if not count:
        return np.zeros(len(periods))

    def learned() -> Habit:
        expected, errors = state.wind_errors_mw(farm, state.past())
        habit = learn(_causes(expected), errors, market.period_hours, WIND_FADE, trim=False)
        return habit._replace(low=np.nanmin(errors, initial=0), high=np.nanmax(errors, initial=0))

    habit = habits.of(f"wind {farm}", state.now, count, learned)
    lately = state.past()[-12 * HOUR // market.period_seconds :]
    expected, errors = state.wind_errors_mw(farm, lately)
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


def inflow_correction_m3s(state: State, river: River, periods: tuple[Period, ...]) -> Floats:
    """The inflow that explains how far each reservoir's readings have departed from the plan, fading with time."""
    step, corrections = state.portfolio.market.period_seconds, np.zeros((len(river.reservoirs), len(periods)))
    window = tuple(state.past()[-(INFLOW_HOURS * HOUR // step + 1 + river.longest_travel) :])
    spans = {}
    for r, name in enumerate(river.reservoirs):
        series = state.get("volume", name)
        read = [p for p in window[river.longest_travel :] if p in series.values]
        # Flows are known only in committed time.
        read = [p for p in read if all(q in state.committed for q in window if q + step > series.times[p])]
        if len(read) > 1 and series.times[read[-1]] - series.times[read[0]] >= HOUR / 2:
            spans[r] = [(series.times[p], series.values[p]) for p in (read[0], read[-1])]
    if not spans:
        return corrections
    m3s = history(state, river, window)[1]
    from_above = river.arrivals(m3s[river.by_spillway], river.by_spillway)[:, : len(window)]
    net = river.net_inflow(
        table(state, "inflow", river.reservoirs, window, 0.0) + from_above, m3s[: river.by_gate.stop]
    )
    outlet_m3s, starts = river.draws[:, river.by_unit] @ river.max_m3s, np.array(window)
    for r, ((since, first), (until, last)) in spans.items():
        seconds, top = np.maximum(np.minimum(starts + step, until) - np.maximum(starts, since), 0), river.max_mm3[r]
        unspilled = first + (net[r] * seconds).cumsum() / 1e6
        departure = last - (unspilled[-1] - max(unspilled.max() - top, 0))
        noise = GAUGE_SHARE * top + CURVE_SHARE * (np.abs(river.draws[r] @ m3s) @ seconds) / 1e6
        # A meter that has not moved at all may be frozen, and inflow must not explain that away.
        if top > 0 and abs(departure) > noise and (last != first or last >= top):
            error = np.clip(departure * 1e6 / (until - since), -outlet_m3s[r], outlet_m3s[r])
            corrections[r] = error * INFLOW_FADE ** (np.maximum(np.array(periods) - until, 0) / HOUR)
    return corrections
