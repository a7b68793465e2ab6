"""Synthetic days: prices, and farm output and inflow whose forecasts are revised towards the truth.

They are sized by the optimiser's curves, which is why they are made here and not in `recording`. The figures are
assumptions that give plausible days. None is fitted to data.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import DAY, HOUR, day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.units import M3_PER_MM3
from headrace.simulator.recording.days import Recording, Revision, by_period
from headrace.simulator.recording.noise import Stream, autoregressive_noise, random_stream
from headrace.strategies.hydro.river import River

DEFAULT_PRICE_EUR_MWH = 50.0
"""Takes the place of the water's cost where the portfolio has none."""
PEAK_HOURS, PEAK_WIDTH_HOURS = (8, 18), 3
"""The morning and evening peaks of spot, in Central European winter time."""
NIGHT_PRICE_SHARE, PEAK_PRICE_SHARE, PRICE_NOISE_SHARE = 0.92, 0.35, 0.04
"""Of the water's cost: spot at night, what a peak adds, and the standard deviation."""
WIND_ERROR_SHARE, SOLAR_ERROR_SHARE, INFLOW_ERROR_SHARE = 0.1, 0.15, 0.3
"""The day-ahead error's standard deviation, as a share of capacity, of clear-sky output, and of the inflow."""
REVISION_NOISE_SHARE = 0.4
"""The noise of a later forecast, as a share of the day-ahead error's standard deviation."""
SHARED_WIND_WEIGHT, OWN_WIND_WEIGHT = 0.8, 0.4
"""Of the weather that all wind farms share and of each farm's own, in the logit of its load factor."""
SHARED_ERROR_WEIGHT, OWN_ERROR_WEIGHT = 0.5, 0.85
"""The same for the forecast error. Their squares add up to about 1."""
MEDIAN_CLEARNESS_LOGIT = 1
"""A solar farm's median output is 73 % of what a clear sky would give."""
MEDIAN_INFLOW_SHARE, INFLOW_LOG_DEVIATION = 0.1, 0.3
"""The first is a share of the flow that the units below the reservoir can take."""
ERROR_SHARE_BY_LEAD = {8 * HOUR: 0.75, 4 * HOUR: 0.5, 2 * HOUR: 0.3}
"""How much of the day-ahead error a forecast still has, so long before delivery."""
LATITUDE, LONGITUDE = np.radians(56.0), np.radians(10.0)
"""Of every synthetic solar farm: in Jutland."""
AXIAL_TILT = np.radians(23.44)
YEAR_DAYS = 365.2425
MIDWINTER_TO_NEW_YEAR_DAYS = 10


def synthetic_days(portfolio: Portfolio, days: Sequence[date], seed: int) -> Recording:
    """Spot moves around what the portfolio's water costs, so that its hydro has decisions to make."""
    step, hours = portfolio.market.period_seconds, portfolio.market.period_hours
    periods = [period for day in days for period in day_periods(day, step)]
    rng, river = random_stream(seed, Stream.DAYS), River(portfolio)

    def noise(*, hourly_correlation: float) -> Floats:
        return autoregressive_noise(rng, len(periods), hours, hourly_correlation)

    hour_of_day = (np.array(periods) + HOUR) % DAY / HOUR
    morning, evening = (np.exp(-(((hour_of_day - peak) / PEAK_WIDTH_HOURS) ** 2)) for peak in PEAK_HOURS)
    price_share = NIGHT_PRICE_SHARE + PEAK_PRICE_SHARE * (morning + evening)
    price_share += PRICE_NOISE_SHARE * noise(hourly_correlation=0.8)
    columns = {"spot": (_water_cost(river) * price_share).round(2)}
    revisions: list[Revision] = []

    def add(asset: str, actual: Floats, error: Floats, most: Floats | float) -> None:
        columns[asset], columns[f"{asset}@da"] = (np.clip(v, 0, most).round(1) for v in (actual, actual + error))
        for lead, share in ERROR_SHARE_BY_LEAD.items():
            noisy_error = error + REVISION_NOISE_SHARE * error.std() * noise(hourly_correlation=0.8)
            values = np.clip(actual + share * noisy_error, 0, most).round(1)
            revisions.extend(Revision(p - lead, asset, p, v) for p, v in zip(periods, values.tolist(), strict=True))

    shared_wind, shared_error = noise(hourly_correlation=0.95), noise(hourly_correlation=0.85)
    for name, farm in portfolio.farms.items():
        if farm.kind.needs_daylight:
            clear_mw = farm.capacity_mw * _clear_sky(np.array(periods) + step / 2)
            actual = clear_mw / (1 + np.exp(-MEDIAN_CLEARNESS_LOGIT - noise(hourly_correlation=0.9)))
            add(name, actual, SOLAR_ERROR_SHARE * clear_mw * noise(hourly_correlation=0.85), clear_mw)
        else:
            logit = SHARED_WIND_WEIGHT * shared_wind + OWN_WIND_WEIGHT * noise(hourly_correlation=0.9)
            actual = farm.capacity_mw / (1 + np.exp(-logit))
            error = SHARED_ERROR_WEIGHT * shared_error + OWN_ERROR_WEIGHT * noise(hourly_correlation=0.85)
            add(name, actual, WIND_ERROR_SHARE * farm.capacity_mw * error, farm.capacity_mw)
    for name, outlet_m3s in zip(river.reservoirs, river.outlet_m3s, strict=True):
        actual = MEDIAN_INFLOW_SHARE * outlet_m3s * np.exp(INFLOW_LOG_DEVIATION * noise(hourly_correlation=0.97))
        add(name, actual, INFLOW_ERROR_SHARE * actual * noise(hourly_correlation=0.95), np.inf)
    table = {name: by_period(periods, values) for name, values in columns.items()}
    note = f"Spot prices, {portfolio.farms_label} and inflow are synthetic."
    return Recording(
        period_seconds=step, row_seconds=step, columns=table, revisions=revisions, notes=[note], is_synthetic=True
    )


def _clear_sky(times: Floats) -> Floats:
    """A solar farm's output under a clear sky, as a share of its capacity: the sine of the sun's height."""
    days_since_midwinter = times / DAY % YEAR_DAYS + MIDWINTER_TO_NEW_YEAR_DAYS
    declination = -AXIAL_TILT * np.cos(2 * np.pi * days_since_midwinter / YEAR_DAYS)
    hour_angle = 2 * np.pi * (times % DAY / DAY - 0.5) + LONGITUDE
    height = np.sin(LATITUDE) * np.sin(declination) + np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.maximum(height, 0))


def _water_cost(river: River) -> float:
    """€/MWh with every unit at full load."""
    curves = zip(river.water_values, river.portfolio.reservoirs.values(), strict=True)
    values = np.array([value.at(reservoir.initial_mm3) for value, reservoir in curves])
    eur_per_hour = float(values @ river.drop[:, river.by_unit] @ river.max_m3s) * HOUR / M3_PER_MM3
    return eur_per_hour / float(river.max_mw.sum()) if eur_per_hour > 0 else DEFAULT_PRICE_EUR_MWH
