"""A portfolio's hydro as arrays: who draws from where, and where and when the water arrives.

Volumes in the model are counted in *flow-periods*: one is a flow of 1 m³/s kept up for one period. A *release* is
any way out of a reservoir: the units, then the gates, then the spillways. The units and gates are the *controlled*
releases. A pump is a unit with a negative flow.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import PeriodStart, local_date
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.units import M3_PER_MM3, MW_PER_M3S_M, Pump
from headrace.strategies.hydro.machines import machines_of
from headrace.strategies.hydro.points import Points
from headrace.strategies.hydro.water_values import WaterValue, water_values

HEAD_DRIFT = 0.0025
"""Curves are derived again when a head has moved by this share."""
ROUNDING_SHARE = 1e-9
"""A travel time of whole periods may leave this share of the water for another period, by rounding error."""


@dataclass(frozen=True)
class Routed:
    volume_mm3: Floats
    """By reservoir and period, at the period's end."""
    spill_m3s: Floats
    """By reservoir and period."""


class _Release(NamedTuple):
    source: str
    to: str | None
    travel_minutes: float


class River:
    """The curves hold for one set of levels. Reservoirs, plants, units and gates are in the portfolio's order."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.reservoirs, self.units = tuple(portfolio.reservoirs), tuple(portfolio.units)
        self.mm3_per_flow_period = portfolio.market.period_seconds / M3_PER_MM3
        self.max_mm3: Floats = np.array([reservoir.max_mm3 for reservoir in portfolio.reservoirs.values()])
        """By reservoir."""
        self.gate_max_m3s: Floats = np.array([gate.max_m3s for gate in portfolio.gates.values()])
        """By gate."""
        self.downhill = [self.reservoirs.index(name) for name in portfolio.downhill]
        """The reservoirs, each before any that its water reaches."""
        self.is_pump: Flags = np.array([isinstance(unit, Pump) for unit in portfolio.units.values()], dtype=bool)
        """By unit."""
        plant_of_unit = [name.split("/")[0] for name in self.units]
        holds = [[own == plant for own in plant_of_unit] for plant in portfolio.plants]
        self.plant_units: Floats = np.array(holds, dtype=float).reshape(len(portfolio.plants), len(self.units))
        """By plant and unit: 1 where the plant holds the unit."""
        self._tabulate_releases(plant_of_unit)
        self._derive_curves(self._levels(np.array([r.initial_mm3 for r in portfolio.reservoirs.values()])))
        self.water_values: tuple[WaterValue, ...] = tuple(water_values(portfolio, self.machines).values())
        """By reservoir. Converted once, so that a value in €/MWh does not move with the head."""

    def _tabulate_releases(self, plant_of_unit: Sequence[str]) -> None:
        portfolio = self.portfolio
        plants = [portfolio.plants[name] for name in plant_of_unit]
        releases = [
            _Release(plant.source, plant.to, 0.0 if is_pump else plant.travel_minutes)
            for plant, is_pump in zip(plants, self.is_pump, strict=True)
        ]
        releases += [_Release(gate.source, gate.to, gate.travel_minutes) for gate in portfolio.gates.values()]
        releases += [_Release(name, r.spills_to, r.spill_travel_minutes) for name, r in portfolio.reservoirs.items()]
        self.release_count = len(releases)
        # These slices pick each kind out of an axis of releases.
        self.by_unit = slice(0, len(self.units))
        self.by_gate = slice(self.by_unit.stop, self.by_unit.stop + len(portfolio.gates))
        self.by_controlled = slice(0, self.by_gate.stop)
        self.by_spillway = slice(self.by_gate.stop, len(releases))
        self.is_pumped_release: Flags = np.zeros(len(releases), dtype=bool)
        """By release."""
        self.is_pumped_release[self.by_unit] = self.is_pump
        self.draws: Floats = np.zeros((len(self.reservoirs), len(releases)))
        """By reservoir and release: 1 for the reservoir that the release leaves."""
        self.feeds: dict[int, Floats] = {0: np.zeros_like(self.draws)}
        """For each travel time in periods, by reservoir and release: the share of the release that arrives then."""
        for i, release in enumerate(releases):
            self.draws[self.reservoirs.index(release.source), i] = 1
            whole, part = divmod(release.travel_minutes / portfolio.market.period_minutes, 1)
            for lag, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
                if release.to is not None and share > ROUNDING_SHARE:
                    self.feeds.setdefault(lag, np.zeros_like(self.draws))[self.reservoirs.index(release.to), i] = share
        self.longest_travel = max(self.feeds)
        """In periods."""
        self.drop: Floats = self.draws - sum(self.feeds.values())
        """By reservoir and release: 1 for the reservoir that the release leaves, and −1 for the one that it reaches."""

    def _levels(self, volume_mm3: Floats) -> dict[str, float]:
        reservoirs = zip(self.portfolio.reservoirs.items(), volume_mm3.tolist(), strict=True)
        return {name: reservoir.level_m(mm3) for (name, reservoir), mm3 in reservoirs if reservoir.levels}

    def _derive_curves(self, levels_m: dict[str, float]) -> None:
        self.levels_m = levels_m
        self.machines = machines_of(self.portfolio, levels_m)
        self.points = points = Points(self.machines, self.units)
        size_mw = np.abs(points.unit_mw)
        self.min_mw: Floats = np.where(points.unit_on > 0, size_mw, np.inf).min(axis=1, initial=np.inf)
        """By unit, and positive for a pump too. So are `max_mw` and `max_m3s`."""
        self.max_mw: Floats = size_mw.max(axis=1, initial=0)
        self.max_m3s: Floats = np.abs(points.unit_m3s).max(axis=1, initial=0)
        m3s_per_mw = points.unit_m3s / np.where(points.unit_mw > 0, points.unit_mw, np.inf)
        self.most_m3s_per_mw: Floats = m3s_per_mw.max(axis=1, initial=0)
        """By unit: at its least efficient point. A pump's is 0."""

    @property
    def outlet_m3s(self) -> Floats:
        """By reservoir: the full flow of all the units, pumps included, of the plants that draw from it."""
        return self.draws[:, self.by_unit] @ self.max_m3s

    def at(self, volume_mm3: Floats) -> "River":
        """This river while its curves still hold at these volumes, or else one with fresh curves."""
        levels = self._levels(volume_mm3)
        for plant, members in zip(self.portfolio.plants.values(), self.plant_units, strict=True):
            if any(unit.curve is None for unit in plant.units.values()):
                ends = (plant.source, plant.to or "")
                moved_m = sum(abs(levels[end] - self.levels_m[end]) for end in ends if end in levels)
                allowed_m = HEAD_DRIFT * (members @ self.max_mw) / (members @ self.max_m3s) / MW_PER_M3S_M
                if moved_m > allowed_m:
                    fresh = copy(self)
                    try:
                        fresh._derive_curves(levels)
                    except BadInput:  # At this head a unit has no range left; the old curves are the best we have.
                        return self
                    return fresh
        return self

    def seasonal(self, limits: Sequence[dict[str, float]], periods: Sequence[PeriodStart]) -> Floats:
        """By limit and period: the value for the period's date in the portfolio's time zone."""
        values = np.array([next(iter(limit.values())) for limit in limits])[:, None].repeat(len(periods), axis=1)
        if changing := [i for i, limit in enumerate(limits) if len(limit) > 1]:
            days = [local_date(period, self.portfolio.timezone) for period in periods]
            for i in changing:
                by_day = {day: in_season(limits[i], day) for day in set(days)}
                values[i] = [by_day[day] for day in days]
        return values

    def min_mm3(self, periods: Sequence[PeriodStart]) -> Floats:
        """By reservoir and period."""
        return self.seasonal([reservoir.min_mm3 for reservoir in self.portfolio.reservoirs.values()], periods)

    def arrivals(self, m3s: Floats, releases: slice) -> Floats:
        """By reservoir and period, up to `longest_travel` periods past the end: what these releases bring.

        `m3s` is by release of `releases` and period.
        """
        periods = m3s.shape[1]
        arriving = np.zeros((len(self.reservoirs), periods + self.longest_travel))
        for lag, feeds in self.feeds.items():
            arriving[:, lag : lag + periods] += feeds[:, releases] @ m3s
        return arriving

    def net_inflow(self, inflow_m3s: Floats, controlled_m3s: Floats) -> Floats:
        """By reservoir and period: with what the controlled releases bring and take, but before any spill."""
        arriving = self.arrivals(controlled_m3s, self.by_controlled)[:, : inflow_m3s.shape[1]]
        return inflow_m3s + arriving - self.draws[:, self.by_controlled] @ controlled_m3s

    def route(self, volume_mm3: Floats, net_inflow_m3s: Floats, counted: Floats | None = None) -> Routed:
        """Fill the reservoirs period by period. Each spills only what does not fit, to the one below.

        `counted` is by reservoir and period: the share that lies after the moment at which the volume was read.
        """
        share = np.ones_like(net_inflow_m3s) if counted is None else counted
        gain, spill = net_inflow_m3s * share, np.zeros_like(net_inflow_m3s)
        volume = volume_mm3[:, None] + gain.cumsum(axis=1) * self.mm3_per_flow_period
        if not (volume > self.max_mm3[:, None]).any():
            return Routed(volume, spill)
        for r in self.downhill:
            volume[r] = volume_mm3[r] + gain[r].cumsum() * self.mm3_per_flow_period
            if volume[r].max() > self.max_mm3[r]:
                spilled_mm3 = np.maximum.accumulate(np.maximum(volume[r] - self.max_mm3[r], 0))
                volume[r] -= spilled_mm3
                spill[r] = np.diff(spilled_mm3, prepend=0) / self.mm3_per_flow_period
                spillway = self.by_spillway.start + r
                arriving = self.arrivals(spill[[r]], slice(spillway, spillway + 1))[:, : gain.shape[1]]
                if counted is not None:
                    # A reservoir that was read later than the one above has some of the spill in its reading.
                    arriving = arriving * np.minimum(share / np.where(share[r] > 0, share[r], 1), 1)
                gain += arriving
        return Routed(volume, spill)
