"""A portfolio's hydro as arrays: who draws from where, and where and when the water arrives.

Volumes in the model are counted in *flow-periods*: one is a flow of 1 m³/s kept up for one period. A *release* is
any way out of a reservoir: the units, then the gates, then the spillways.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import PeriodStart, local_date
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.units import MW_PER_M3S_M, Pump
from headrace.strategies.hydro.machines import machines_of
from headrace.strategies.hydro.points import Points
from headrace.strategies.hydro.water_values import WaterValue, water_values

HEAD_DRIFT = 0.0025
"""Curves are derived again when a head has moved by this share."""


@dataclass(frozen=True)
class Routed:
    volume_mm3: Floats
    spill_m3s: Floats


class River:
    """The curves hold for one set of levels. Lines and entries follow the portfolio's order."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.reservoirs, self.units = tuple(portfolio.reservoirs), tuple(portfolio.units)
        self.mm3_per_flow_period = portfolio.market.period_seconds / 1e6
        self.max_mm3: Floats = np.array([r.max_mm3 for r in portfolio.reservoirs.values()])
        self.downhill = [self.reservoirs.index(name) for name in portfolio.downhill]
        self.is_pump = np.array([isinstance(unit, Pump) for unit in portfolio.units.values()], dtype=bool)
        plants = [name.split("/")[0] for name in self.units]
        self.plant_units: Floats = np.array([[float(p == name) for p in plants] for name in portfolio.plants]).reshape(
            len(portfolio.plants), len(self.units)
        )
        self._lay_waterways(plants)
        self._derive(self._levels(np.array([r.initial_mm3 for r in portfolio.reservoirs.values()])))
        # Converted once, so that a value in €/MWh does not wander with the head.
        self.water_values: tuple[WaterValue, ...] = tuple(water_values(portfolio, self.machines).values())

    def _lay_waterways(self, plants: Sequence[str]) -> None:
        portfolio = self.portfolio
        ways = [portfolio.plants[name] for name in plants]
        routes = [(w.source, w.to, w.travel_minutes * (not pump)) for w, pump in zip(ways, self.is_pump, strict=True)]
        routes += [(gate.source, gate.to, gate.travel_minutes) for gate in portfolio.gates.values()]
        routes += [(name, r.spills_to, r.spill_travel_minutes) for name, r in portfolio.reservoirs.items()]
        self.by_unit = slice(0, len(self.units))
        self.by_gate = slice(self.by_unit.stop, self.by_unit.stop + len(portfolio.gates))
        self.by_spillway = slice(self.by_gate.stop, len(routes))
        self.draws: Floats = np.zeros((len(self.reservoirs), len(routes)))
        self.feeds: dict[int, Floats] = {0: np.zeros_like(self.draws)}
        """By the periods that water takes: the share of each release that reaches each reservoir then."""
        for way, (source, target, minutes) in enumerate(routes):
            self.draws[self.reservoirs.index(source), way] = 1
            whole, part = divmod(minutes / portfolio.market.period_minutes, 1)
            for lag, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
                if target is not None and share > 1e-9:
                    self.feeds.setdefault(lag, np.zeros_like(self.draws))[self.reservoirs.index(target), way] = share
        self.longest_travel = max(self.feeds)
        self.drop: Floats = self.draws - sum(self.feeds.values())
        """1 for the reservoir that a release leaves, and −1 for the one that it reaches."""

    def _levels(self, volume_mm3: Floats) -> dict[str, float]:
        lakes = zip(self.portfolio.reservoirs.items(), volume_mm3.tolist(), strict=True)
        return {name: reservoir.level_m(mm3) for (name, reservoir), mm3 in lakes if reservoir.levels}

    def _derive(self, levels_m: dict[str, float]) -> None:
        self.levels_m = levels_m
        self.machines = machines_of(self.portfolio, levels_m)
        self.points = points = Points(self.machines, self.units)
        size = np.abs(points.unit_mw)
        self.min_mw: Floats = np.where(points.unit_on > 0, size, np.inf).min(axis=1, initial=np.inf)
        self.max_mw: Floats = size.max(axis=1, initial=0)
        """Both are positive for a pump too, as is `max_m3s`."""
        self.max_m3s: Floats = np.abs(points.unit_m3s).max(axis=1, initial=0)
        per_mw = points.unit_m3s / np.where(points.unit_mw > 0, points.unit_mw, np.inf)
        self.most_m3s_per_mw: Floats = per_mw.max(axis=1, initial=0)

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
                if moved_m > HEAD_DRIFT * (members @ self.max_mw) / (members @ self.max_m3s) / MW_PER_M3S_M:
                    fresh = copy(self)
                    try:
                        fresh._derive(levels)
                    except BadInput:  # At this head a unit has no range left; the old curves are the best we have.
                        return self
                    return fresh
        return self

    def seasonal(self, limits: Sequence[dict[str, float]], periods: Sequence[PeriodStart]) -> Floats:
        """Each limit's value in each period, by the date in the portfolio's time zone."""
        values = np.array([next(iter(limit.values())) for limit in limits])[:, None].repeat(len(periods), axis=1)
        if changing := [i for i, limit in enumerate(limits) if len(limit) > 1]:
            days = [local_date(period, self.portfolio.timezone) for period in periods]
            for i in changing:
                by_day = {day: in_season(limits[i], day) for day in set(days)}
                values[i] = [by_day[day] for day in days]
        return values

    def min_mm3(self, periods: Sequence[PeriodStart]) -> Floats:
        return self.seasonal([reservoir.min_mm3 for reservoir in self.portfolio.reservoirs.values()], periods)

    def arrivals(self, m3s: Floats, ways: slice) -> Floats:
        """What these releases bring to each reservoir, up to `longest_travel` periods past their end."""
        periods = m3s.shape[1]
        arriving = np.zeros((len(self.reservoirs), periods + self.longest_travel))
        for lag, feeds in self.feeds.items():
            arriving[:, lag : lag + periods] += feeds[:, ways] @ m3s
        return arriving

    def net_inflow(self, inflow_m3s: Floats, controlled_m3s: Floats) -> Floats:
        """With the flows through the units and then the gates, but before any spill."""
        ways, periods = slice(0, self.by_gate.stop), inflow_m3s.shape[1]
        return inflow_m3s + self.arrivals(controlled_m3s, ways)[:, :periods] - self.draws[:, ways] @ controlled_m3s

    def route(self, volume_mm3: Floats, net_inflow_m3s: Floats, counted: Floats | None = None) -> Routed:
        """Fill the reservoirs period by period. Each spills only what does not fit, to the one below.

        `counted` is the share of each period that lies after the moment at which a volume was read.
        """
        share = np.ones_like(net_inflow_m3s) if counted is None else counted
        gain, spill = net_inflow_m3s * share, np.zeros_like(net_inflow_m3s)
        volume = volume_mm3[:, None] + gain.cumsum(axis=1) * self.mm3_per_flow_period
        for r in self.downhill if (volume > self.max_mm3[:, None]).any() else ():
            volume[r] = volume_mm3[r] + gain[r].cumsum() * self.mm3_per_flow_period
            if volume[r].max() > self.max_mm3[r]:
                spilled = np.maximum.accumulate(np.maximum(volume[r] - self.max_mm3[r], 0))
                volume[r] -= spilled
                spill[r] = np.diff(spilled, prepend=0) / self.mm3_per_flow_period
                way = slice(self.by_spillway.start + r, self.by_spillway.start + r + 1)
                arriving = self.arrivals(spill[r : r + 1], way)[:, : gain.shape[1]]
                gain += (
                    arriving
                    if counted is None
                    else arriving * np.minimum(share / np.where(share[r] > 0, share[r], 1), 1)
                )
        return Routed(volume, spill)
