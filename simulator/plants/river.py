"""The river as it really behaves. Shares no code with the optimiser, so a wrong plan spills or runs dry."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, Self

from headrace.agent.domain.periods import PeriodStart, local_date
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import in_season
from headrace.agent.domain.units import M3_PER_MM3
from headrace.simulator.plants.activations import setpoints_after_calls
from headrace.simulator.plants.hydraulics import operate

HISTORY_PERIODS = 200
"""More than two days of quarter-hours: how far back the day-ahead sale can see a unit's last start or stop."""
MAX_ITERATIONS, TOLERANCE = 30, 1e-9
"""For heads and pumping to settle within a period. The tolerance holds for Mm³ and for shares."""


@dataclass(frozen=True)
class HydroOutput:
    unit_mw: dict[str, float]
    spill_mm3: dict[str, float]
    to_sea_mm3: float
    switching_eur: float


class _WantedRelease(NamedTuple):
    """What a unit or gate would move in a period if it had the water. None stands for the sea."""

    name: str
    source: str | None
    target: str | None
    travel_minutes: float
    mm3: float
    mw: float = 0.0


@dataclass
class _WaterBalance:
    volume_mm3: dict[str, float] = field(default_factory=dict)
    shares: dict[str | None, float] = field(default_factory=dict)
    """How much of what was asked of each reservoir it could give."""
    arrivals: dict[tuple[str | None, int], float] = field(default_factory=lambda: defaultdict(float))
    """Mm³ by target and by periods from now."""
    spill_mm3: dict[str, float] = field(default_factory=dict)


class Plants:
    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._mm3_per_m3s = portfolio.market.period_seconds / M3_PER_MM3
        self._has_heads = any(reservoir.levels for reservoir in portfolio.reservoirs.values())
        self.volume_mm3 = {name: reservoir.initial_mm3 for name, reservoir in portfolio.reservoirs.items()}
        self.in_transit_mm3: dict[tuple[str, int], float] = {}
        """By target, and by the periods that pass before the one in which it arrives."""
        self.history: deque[dict[str, float]] = deque([{}], maxlen=HISTORY_PERIODS)
        """Each unit's MW in the periods that have run, the last at the end."""

    @property
    def unit_mw(self) -> dict[str, float]:
        return self.history[-1]

    def copy(self) -> Self:
        """Running the copy leaves these plants as they are."""
        duplicate = copy(self)
        duplicate.history = self.history.copy()
        return duplicate

    def run(
        self,
        period: PeriodStart,
        setpoints: Mapping[str, float],
        inflow_m3s: Mapping[str, float],
        called_mw: Mapping[str, float] | None = None,
        stopped: Collection[str] = (),
    ) -> HydroOutput:
        """One period, with setpoints in MW for `plant/unit` and in m³/s for gates. Calls on reserves come on top.

        A unit that lacks water runs at its setpoint for as much of the period as the water lasts. Heads are those of
        the period's mean volumes, and pumps lift what their source can give, so the period is run until both settle.
        Units that are `stopped` follow no setpoint and answer no call.
        """
        portfolio, balance = self._portfolio, _WaterBalance(self.volume_mm3)
        if called_mw:
            setpoints = setpoints_after_calls(portfolio, setpoints, self.volume_mm3, called_mw)
        setpoints = {name: value for name, value in setpoints.items() if name not in stopped}
        for _ in range(MAX_ITERATIONS):
            mean_mm3 = {name: (mm3 + balance.volume_mm3[name]) / 2 for name, mm3 in self.volume_mm3.items()}
            releases = self._releases(setpoints, mean_mm3)
            last, balance = balance, self._route(period, releases, inflow_m3s, balance.shares)
            pumped = {release.source for release in releases if release.mw < 0}
            change = [abs(balance.shares.get(n, 1) - last.shares.get(n, 1)) for n in pumped]
            if self._has_heads:
                change += [abs(mm3 - last.volume_mm3[name]) for name, mm3 in balance.volume_mm3.items()]
            if max(change, default=0) < TOLERANCE:
                break
        unit_mw = {
            release.name: release.mw * balance.shares.get(release.source, 1)
            for release in releases
            if release.name in portfolio.units
        }
        switching_eur = sum(
            unit.start_cost_eur if unit_mw[name] else unit.stop_cost_eur
            for name, unit in portfolio.units.items()
            if name in self.unit_mw and bool(unit_mw[name]) != bool(self.unit_mw[name])
        )
        self.history.append(unit_mw)
        self.volume_mm3 = balance.volume_mm3
        self.in_transit_mm3 = {(to, lag - 1): mm3 for (to, lag), mm3 in balance.arrivals.items() if to and lag}
        to_sea = balance.arrivals[None, 0] - sum(release.mm3 for release in releases if release.source is None)
        return HydroOutput(unit_mw, balance.spill_mm3, to_sea_mm3=to_sea, switching_eur=switching_eur)

    def _releases(self, setpoints: Mapping[str, float], volume_mm3: Mapping[str, float]) -> list[_WantedRelease]:
        reservoirs, releases = self._portfolio.reservoirs, []
        level_m = {
            name: reservoir.level_m(volume_mm3[name]) for name, reservoir in reservoirs.items() if reservoir.levels
        }
        for name, plant in self._portfolio.plants.items():
            own = {unit: setpoints.get(f"{name}/{unit}", 0.0) for unit in (*plant.units, *plant.pumps)}
            points = operate(plant, own, level_m.get(plant.source, inf), level_m.get(plant.to or "", -inf))
            for unit, (m3s, mw) in points.items():
                release = _WantedRelease(
                    name=f"{name}/{unit}",
                    source=plant.source,
                    target=plant.to,
                    travel_minutes=plant.travel_minutes,
                    mm3=abs(m3s) * self._mm3_per_m3s,
                    mw=mw,
                )
                releases.append(
                    release._replace(source=plant.to, target=plant.source, travel_minutes=0) if m3s < 0 else release
                )
        for name, gate in self._portfolio.gates.items():
            m3s = min(max(setpoints.get(name, 0.0), 0), gate.max_m3s)
            releases.append(
                _WantedRelease(name, gate.source, gate.to, gate.travel_minutes, mm3=m3s * self._mm3_per_m3s)
            )
        return releases

    def _route(
        self,
        period: PeriodStart,
        releases: list[_WantedRelease],
        inflow_m3s: Mapping[str, float],
        shares: Mapping[str | None, float],
    ) -> _WaterBalance:
        """Moves the water downhill through one period. Pumps lift the `shares` that the last iteration found."""
        portfolio, balance = self._portfolio, _WaterBalance()

        def send(target: str | None, minutes: float, mm3: float) -> None:
            lag, late_share = divmod(minutes / portfolio.market.period_minutes if target else 0, 1)
            balance.arrivals[target, int(lag)] += mm3 * (1 - late_share)
            if late_share > TOLERANCE:
                balance.arrivals[target, int(lag) + 1] += mm3 * late_share

        for place, mm3 in self.in_transit_mm3.items():
            balance.arrivals[place] += mm3
        for pump in (release for release in releases if release.mw < 0):
            send(pump.target, 0, pump.mm3 * shares.get(pump.source, 1))
        day = local_date(period, portfolio.timezone)
        for name in portfolio.downhill:
            reservoir, own = portfolio.reservoirs[name], [release for release in releases if release.source == name]
            volume = self.volume_mm3[name] + inflow_m3s.get(name, 0.0) * self._mm3_per_m3s + balance.arrivals[name, 0]
            needed, usable = sum(release.mm3 for release in own), max(volume - in_season(reservoir.min_mm3, day), 0)
            share = balance.shares[name] = min(usable / needed, 1) if needed else 1.0
            for release in (release for release in own if release.mw >= 0):
                send(release.target, release.travel_minutes, share * release.mm3)
            volume -= share * needed
            spill = max(volume - reservoir.max_mm3, 0)
            send(reservoir.spills_to, reservoir.spill_travel_minutes, spill)
            balance.volume_mm3[name] = max(volume - spill, 0)
            balance.spill_mm3[name] = spill
        balance.volume_mm3 = {name: balance.volume_mm3[name] for name in portfolio.reservoirs}
        return balance
