"""Runs a plan through the simulator's physics, and keeps account of the energy and the water."""

from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.series_kinds import SeriesKind
from headrace.simulator.plants.river import Plants


@dataclass(frozen=True)
class Delivery:
    planned_mwh: float
    """Generated plus pumped."""
    missed_mwh: float
    """Summed over units and periods without sign, so that errors do not cancel."""
    water_in_mm3: float
    """Stored or on its way at the start, and the inflow."""
    water_out_mm3: float
    """Stored or on its way at the end, and what reached the sea."""
    moved_mm3: float
    """Through units and pumps."""
    misplaced_mm3: float
    """How far the reservoirs end from where the plan has them, summed."""

    @property
    def missed_share(self):
        return self.missed_mwh / self.planned_mwh

    @property
    def misplaced_share(self):
        return self.misplaced_mm3 / self.moved_mm3


def river_after(portfolio, first_period, unit_mw, hours):
    """The river at its initial volumes, with the water on its way from so many hours of steady running."""
    plants, step = Plants(portfolio), portfolio.market.period_seconds
    initial = dict(plants.volume_mm3)
    for period in range(first_period - hours * 3600, first_period, step):
        plants.run(period, unit_mw, {})
        plants.volume_mm3 = dict(initial)
    return plants


def held_mm3(plants):
    return sum(plants.volume_mm3.values()) + sum(plants.in_transit_mm3.values())


def deliver(state, plan, plants):
    portfolio, market = state.portfolio, state.portfolio.market
    mm3_per_m3s = market.period_seconds / 1e6
    inflows = {
        name: np.nan_to_num(state.get(SeriesKind.INFLOW, name).over(plan.periods)) for name in portfolio.reservoirs
    }
    water_in = held_mm3(plants) + sum(map(sum, inflows.values())) * mm3_per_m3s
    names, setpoints = (*portfolio.units, *portfolio.gates), np.vstack([plan.unit_mw, plan.gate_m3s])
    runs = [
        plants.run(period, dict(zip(names, setpoints[:, t], strict=True)), {n: m3s[t] for n, m3s in inflows.items()})
        for t, period in enumerate(plan.periods)
    ]
    made = np.array([[run.unit_mw[unit] for run in runs] for unit in portfolio.units])
    volumes = np.array([plants.volume_mm3[name] for name in portfolio.reservoirs])
    return Delivery(
        planned_mwh=np.abs(plan.unit_mw).sum() * market.period_hours,
        missed_mwh=np.abs(made - plan.unit_mw).sum() * market.period_hours,
        water_in_mm3=water_in,
        water_out_mm3=held_mm3(plants) + sum(run.to_sea_mm3 for run in runs),
        moved_mm3=np.abs(plan.unit_m3s).sum() * mm3_per_m3s,
        misplaced_mm3=np.abs(volumes - plan.volume_mm3[:, -1]).sum(),
    )
