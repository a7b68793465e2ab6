"""Made-up days: prices, and farm output and inflow whose forecasts are revised towards the truth."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import DAY, HOUR, day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.recording.days import Recording, Revision, by_period
from headrace.simulator.recording.noise import autoregressive_noise
from headrace.strategies.hydro.river import River

DEFAULT_PRICE_EUR_MWH = 50.0
ERROR_SHARE_BY_LEAD = {8 * HOUR: 0.75, 4 * HOUR: 0.5, 2 * HOUR: 0.3}
"""How much of the day-ahead error a forecast still has, so long before delivery."""
LATITUDE, LONGITUDE = np.radians(56.0), np.radians(10.0)
"""Of every synthetic solar farm: in Jutland."""
AXIAL_TILT = np.radians(23.44)
YEAR_DAYS = 365.2425


def synthetic_days(portfolio: Portfolio, days: Sequence[date], seed: int) -> Recording:
    """Spot moves around what the portfolio's water costs, so that its hydro has decisions to make."""
    step, hours = portfolio.market.period_seconds, portfolio.market.period_hours
    periods = [period for day in days for period in day_periods(day, step)]
    rng, river = np.random.default_rng([seed, 0]), River(portfolio)

    def noise(correlation: float) -> Floats:
        return autoregressive_noise(rng, len(periods), hours, correlation)

    hour = (np.array(periods) + HOUR) % DAY / HOUR
    peaks = np.exp(-(((hour - 8) / 3) ** 2)) + np.exp(-(((hour - 18) / 3) ** 2))
    columns = {"spot": (_water_cost(river) * (0.92 + 0.35 * peaks + 0.04 * noise(0.8))).round(2)}
    revisions: list[Revision] = []

    def add(asset: str, truth: Floats, error: Floats, most: Floats | float) -> None:
        columns[asset], columns[f"{asset}@da"] = (np.clip(v, 0, most).round(1) for v in (truth, truth + error))
        for lead, share in ERROR_SHARE_BY_LEAD.items():
            values = np.clip(truth + share * (error + 0.4 * error.std() * noise(0.8)), 0, most).round(1)
            revisions.extend(Revision(p - lead, asset, p, v) for p, v in zip(periods, values.tolist(), strict=True))

    shared_wind, shared_error = noise(0.95), noise(0.85)
    for name, farm in portfolio.farms.items():
        if farm.kind.needs_daylight:
            most = farm.capacity_mw * _clear_sky(np.array(periods) + step / 2)
            truth = most / (1 + np.exp(-1 - noise(0.9)))
            add(name, truth, 0.15 * most * noise(0.85), most)
        else:
            truth = farm.capacity_mw / (1 + np.exp(-0.8 * shared_wind - 0.4 * noise(0.9)))
            add(name, truth, 0.1 * farm.capacity_mw * (0.5 * shared_error + 0.85 * noise(0.85)), farm.capacity_mw)
    for name, outlet_m3s in zip(river.reservoirs, river.outlet_m3s, strict=True):
        truth = 0.1 * outlet_m3s * np.exp(0.3 * noise(0.97))
        add(name, truth, 0.3 * truth * noise(0.95), np.inf)
    table = {name: by_period(periods, values) for name, values in columns.items()}
    note = f"Spot prices, {portfolio.farms_label} and inflow are synthetic."
    return Recording(step, step, table, revisions, [note], is_synthetic=True)


def _clear_sky(times: Floats) -> Floats:
    """A solar farm's output under a clear sky, as a share of its capacity: the sine of the sun's height."""
    days_since_midwinter = times / DAY % YEAR_DAYS + 10
    declination = -AXIAL_TILT * np.cos(2 * np.pi * days_since_midwinter / YEAR_DAYS)
    hour_angle = 2 * np.pi * (times % DAY / DAY - 0.5) + LONGITUDE
    height = np.sin(LATITUDE) * np.sin(declination) + np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.maximum(height, 0))


def _water_cost(river: River) -> float:
    """€/MWh with every unit flat out."""
    lakes = zip(river.water_values, river.portfolio.reservoirs.values(), strict=True)
    values = np.array([value.at(reservoir.initial_mm3) for value, reservoir in lakes])
    eur_per_hour = float(values @ river.drop[:, river.by_unit] @ river.max_m3s) * HOUR / 1e6
    return eur_per_hour / float(river.max_mw.sum()) if eur_per_hour > 0 else DEFAULT_PRICE_EUR_MWH
