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
from headrace.simulator.plants.activations import answered
from headrace.simulator.plants.hydraulics import operate

HISTORY_PERIODS = 200


@dataclass(frozen=True)
class Delivered:
    unit_mw: dict[str, float]
    spill_mm3: dict[str, float]
    to_sea_mm3: float
    switching_eur: float


class _Draw(NamedTuple):
    name: str
    source: str | None
    target: str | None
    minutes: float
    mm3: float
    mw: float = 0.0


@dataclass
class _Outcome:
    volume_mm3: dict[str, float] = field(default_factory=dict)
    shares: dict[str | None, float] = field(default_factory=dict)
    """How much of what was asked of each reservoir it could give."""
    arrivals: dict[tuple[str | None, int], float] = field(default_factory=lambda: defaultdict(float))
    """Mm³ by target and by periods from now."""
    spill_mm3: dict[str, float] = field(default_factory=dict)


class Plants:
    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._mm3_per_m3s = portfolio.market.period_seconds / 1e6
        self._has_heads = any(lake.levels for lake in portfolio.reservoirs.values())
        self.volume_mm3 = {name: reservoir.initial_mm3 for name, reservoir in portfolio.reservoirs.items()}
        self.in_transit_mm3: dict[tuple[str, int], float] = {}
        """By target, and by the periods that pass before the one in which it arrives."""
        self.history: deque[dict[str, float]] = deque([{}], maxlen=HISTORY_PERIODS)
        """Each unit's MW in the periods that have run, the last at the end."""

    @property
    def unit_mw(self) -> dict[str, float]:
        return self.history[-1]

    def copy(self) -> Self:
        twin = copy(self)
        twin.history = self.history.copy()
        return twin

    def run(
        self,
        period: PeriodStart,
        setpoints: Mapping[str, float],
        inflow_m3s: Mapping[str, float],
        called_mw: Mapping[str, float] | None = None,
        stopped: Collection[str] = (),
    ) -> Delivered:
        """One period, with setpoints in MW for `plant/unit` and in m³/s for gates. Calls on reserves come on top.

        What lacks water runs at its setpoint for as much of the period as the water lasts. Heads are those of the
        period's mean volumes, and pumps lift what their source can give, so the period is run until both settle.
        Units that are `stopped` follow no setpoint and answer no call.
        """
        portfolio, outcome = self._portfolio, _Outcome(self.volume_mm3)
        if called_mw:
            setpoints = answered(portfolio, setpoints, self.volume_mm3, called_mw)
        setpoints = {name: value for name, value in setpoints.items() if name not in stopped}
        for _ in range(30):
            draws = self._draws(setpoints, {n: (v + outcome.volume_mm3[n]) / 2 for n, v in self.volume_mm3.items()})
            last, outcome = outcome, self._flow(period, draws, inflow_m3s, outcome.shares)
            pumped = {draw.source for draw in draws if draw.mw < 0}
            change = [abs(outcome.shares.get(n, 1) - last.shares.get(n, 1)) for n in pumped]
            change += [abs(v - last.volume_mm3[n]) for n, v in outcome.volume_mm3.items() if self._has_heads]
            if max(change, default=0) < 1e-9:
                break
        made = {
            draw.name: draw.mw * outcome.shares.get(draw.source, 1) for draw in draws if draw.name in portfolio.units
        }
        switching_eur = sum(
            unit.start_cost_eur if made[name] else unit.stop_cost_eur
            for name, unit in portfolio.units.items()
            if name in self.unit_mw and bool(made[name]) != bool(self.unit_mw[name])
        )
        self.history.append(made)
        self.volume_mm3 = outcome.volume_mm3
        self.in_transit_mm3 = {(to, lag - 1): mm3 for (to, lag), mm3 in outcome.arrivals.items() if to and lag}
        to_sea = outcome.arrivals[None, 0] - sum(draw.mm3 for draw in draws if draw.source is None)
        return Delivered(made, outcome.spill_mm3, to_sea, switching_eur)

    def _draws(self, setpoints: Mapping[str, float], volume_mm3: Mapping[str, float]) -> list[_Draw]:
        lakes, draws = self._portfolio.reservoirs, []
        level_m = {name: lake.level_m(volume_mm3[name]) for name, lake in lakes.items() if lake.levels}
        for name, plant in self._portfolio.plants.items():
            own = {unit: setpoints.get(f"{name}/{unit}", 0.0) for unit in (*plant.units, *plant.pumps)}
            points = operate(plant, own, level_m.get(plant.source, inf), level_m.get(plant.to or "", -inf))
            for unit, (m3s, mw) in points.items():
                draw = _Draw(
                    f"{name}/{unit}", plant.source, plant.to, plant.travel_minutes, abs(m3s) * self._mm3_per_m3s, mw
                )
                draws.append(draw._replace(source=plant.to, target=plant.source, minutes=0) if m3s < 0 else draw)
        for name, gate in self._portfolio.gates.items():
            m3s = min(max(setpoints.get(name, 0.0), 0), gate.max_m3s)
            draws.append(_Draw(name, gate.source, gate.to, gate.travel_minutes, m3s * self._mm3_per_m3s))
        return draws

    def _flow(
        self,
        period: PeriodStart,
        draws: list[_Draw],
        inflow_m3s: Mapping[str, float],
        shares: Mapping[str | None, float],
    ) -> _Outcome:
        portfolio, outcome = self._portfolio, _Outcome()

        def send(target: str | None, minutes: float, mm3: float) -> None:
            lag, late = divmod(minutes / portfolio.market.period_minutes if target else 0, 1)
            outcome.arrivals[target, int(lag)] += mm3 * (1 - late)
            if late > 1e-9:
                outcome.arrivals[target, int(lag) + 1] += mm3 * late

        for place, mm3 in self.in_transit_mm3.items():
            outcome.arrivals[place] += mm3
        for pump in (draw for draw in draws if draw.mw < 0):
            send(pump.target, 0, pump.mm3 * shares.get(pump.source, 1))
        day = local_date(period, portfolio.timezone)
        for name in portfolio.downhill:
            lake, own = portfolio.reservoirs[name], [draw for draw in draws if draw.source == name]
            volume = self.volume_mm3[name] + inflow_m3s.get(name, 0.0) * self._mm3_per_m3s + outcome.arrivals[name, 0]
            needed, usable = sum(draw.mm3 for draw in own), max(volume - in_season(lake.min_mm3, day), 0)
            share = outcome.shares[name] = min(usable / needed, 1) if needed else 1.0
            for draw in (draw for draw in own if draw.mw >= 0):
                send(draw.target, draw.minutes, share * draw.mm3)
            volume -= share * needed
            spill = max(volume - lake.max_mm3, 0)
            send(lake.spills_to, lake.spill_travel_minutes, spill)
            outcome.volume_mm3[name] = max(volume - spill, 0)
            outcome.spill_mm3[name] = spill
        outcome.volume_mm3 = {name: outcome.volume_mm3[name] for name in portfolio.reservoirs}
        return outcome
