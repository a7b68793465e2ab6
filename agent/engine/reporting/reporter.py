"""Turns plans into `schedule` and `decision` messages, and stays quiet when nothing has changed."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Decision, NewOrder, PeriodDecision, Schedule
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.periods import HOUR, PeriodStart, utc
from headrace.agent.domain.plan import Advice, DispatchPlan, Running
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.reporting.reasons import NOTABLE_MW, describe_breaches, explain_period, explain_running
from headrace.agent.engine.series_store import SeriesWriter

CHANGE_MW = 0.01


class _Changes:
    """Remembers what was last told about each period."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._told: dict[PeriodStart, Floats] = {}

    def since_told(self, periods: Sequence[PeriodStart], numbers: Floats) -> list[int]:
        unknown = np.full(len(numbers), np.inf)
        told = np.array([self._told.get(period, unknown) for period in periods]).T
        changed = (np.abs(numbers - told) > self._tolerance).any(axis=0)
        self._told = dict(zip(periods, np.where(changed, numbers, told).T, strict=True))
        return np.flatnonzero(changed).tolist()


class Reporter:
    def __init__(self, state: State, series: SeriesWriter, advisory: bool) -> None:
        self._state, self._series, self._advisory = state, series, advisory
        self._scheduled = _Changes(1e-4)
        self._scheduled_periods: tuple[PeriodStart, ...] = ()
        self._ahead: Schedule | None = None
        self._running: Running | None = None
        self._limits: dict[tuple[PeriodStart, str], float | None] = {}
        """What each farm was told for the next period and the running one."""
        self._decided = _Changes(CHANGE_MW)
        self._breaches: list[str] = []
        self._open_mw: dict[datetime, float] = {}
        """The coming periods that are not in balance."""
        self._held = ""
        self._planned = self._withdrawn = False
        self._advised: dict[datetime, PeriodDecision] = {}
        self._orders: list[NewOrder] = []
        self._ordered: list[PeriodDecision] = []
        self.forecast_came = False

    def ordered(self, orders: Sequence[NewOrder], lines: Sequence[PeriodDecision]) -> None:
        self._orders += orders
        self._ordered += lines

    def would_order(self, lines: Sequence[PeriodDecision]) -> None:
        """In advisory mode nothing fills, so the same advice would come again on every update."""
        advice = {line.start: line for line in lines}
        self._ordered += [line for line in lines if self._advised.get(line.start) != line]
        self._withdrawn |= bool(self._advised.keys() - advice.keys())
        self._advised = advice

    def schedule(self, plan: DispatchPlan | None, running: Running | None) -> Schedule | None:
        """It begins with the running period while that has setpoints of its own."""
        state, portfolio, ahead = self._state, self._state.portfolio, self._changed(plan) if plan else None
        if running:
            told = state.setpoints.get(running.period, np.abs(state.advice[running.period].unit_mw))
            state.setpoints = {running.period: np.minimum(told, np.abs(running.setpoints.unit_mw))}
            state.advice[running.period] = running.mean
            self._ordered.append(explain_running(state.portfolio, running))
        self._ahead, self._running = ahead or self._ahead, running or self._running
        if not (ahead or running) or self._ahead is None:
            return None
        if self._running is None or self._running.period + portfolio.market.period_seconds <= state.now:
            return ahead
        period, (unit_mw, release_m3s, _) = self._running[:2]
        last, gate_m3s = self._ahead, release_m3s[len(unit_mw) :]
        begun = sum(start <= utc(period) for start in last.periods)
        return Schedule(
            time=utc(state.now),
            periods=[utc(period), *last.periods[begun:]],
            units={name: [round(unit_mw[u], 4), *mw[begun:]] for u, (name, mw) in enumerate(last.units.items())},
            gates={name: [round(gate_m3s[g], 4), *m3s[begun:]] for g, (name, m3s) in enumerate(last.gates.items())},
            wind_limits={
                name: [self._limits.get((period, name)), *mw[begun:]] for name, mw in last.wind_limits.items()
            },
        )

    def _changed(self, plan: DispatchPlan) -> Schedule | None:
        state, portfolio = self._state, self._state.portfolio
        releases = np.vstack([plan.unit_m3s, plan.gate_m3s, plan.spill_m3s])
        columns = (map(np.array, values.T) for values in (plan.unit_mw, releases, plan.volume_mm3))
        state.advice.update(zip(plan.periods, map(Advice, *columns), strict=True))
        limits = np.where(plan.curtailed_mw > CHANGE_MW, plan.farm_mw, -1.0)
        first = plan.periods[0]
        self._limits = {place: mw for place, mw in self._limits.items() if state.now - HOUR < place[0] != first}
        for f, (name, farm) in enumerate(portfolio.farms.items()):
            if farm.curtailable:
                is_held = limits[f, 0] >= 0
                self._limits[first, name] = round(limits[f, 0], 3) if is_held else None
                held_mw = plan.curtailed_mw[f, 0] * is_held
                self._series.put(SeriesKind.CURTAILED, name, first, Stamped(state.now, float(held_mw)))
        changed = self._scheduled.since_told(plan.periods, np.vstack([plan.unit_mw, plan.gate_m3s, limits]))
        if not changed and plan.periods == self._scheduled_periods:
            return None
        self._scheduled_periods = plan.periods
        return Schedule(
            time=utc(state.now),
            periods=[utc(period) for period in plan.periods],
            units=dict(zip(portfolio.units, (plan.unit_mw.round(4) + 0.0).tolist(), strict=True)),
            gates=dict(zip(portfolio.gates, (plan.gate_m3s.round(4) + 0.0).tolist(), strict=True)),
            wind_limits={
                name: [None if mw < 0 else round(mw, 3) for mw in row]
                for (name, farm), row in zip(portfolio.farms.items(), limits.tolist(), strict=True)
                if farm.curtailable
            },
        )

    def decision(self, plan: DispatchPlan | None, as_of: datetime, held: str) -> Decision | None:
        lines, orders, self._ordered, self._orders = self._ordered, self._orders, [], []
        breaches = self._breaches
        self._planned = bool(self._state.horizon()) and (self._planned or plan is not None)
        self._open_mw = {start: mw for start, mw in self._open_mw.items() if start.timestamp() >= self._state.now}
        if plan is not None:
            is_open = np.abs(plan.imbalance_mw) >= NOTABLE_MW + 1e-6
            self._open_mw = {utc(plan.periods[t]): float(plan.imbalance_mw[t]) for t in np.flatnonzero(is_open)}
            numbers = np.vstack([plan.unit_mw, plan.farm_mw, plan.position_mw, plan.imbalance_mw])
            ordered = {line.start for line in lines}
            changed = [
                t for t in self._decided.since_told(plan.periods, numbers) if utc(plan.periods[t]) not in ordered
            ]
            lines += [explain_period(self._state.portfolio, plan, t, ()) for t in changed]
            unordered = [breach for breach in plan.breaches if utc(breach.period) not in ordered]
            breaches = describe_breaches(self._state.portfolio, unordered)
        news = self.forecast_came or self._withdrawn or breaches != self._breaches or (held and held != self._held)
        if not (lines or orders or news):
            return None
        self.forecast_came, self._withdrawn, self._breaches, self._held = False, False, breaches, held
        return Decision(
            time=utc(self._state.now),
            as_of=as_of,
            summary=self._summary(lines, orders, held),
            periods=sorted(lines, key=lambda line: line.start),
            orders=[order.id for order in orders],
            breaches=breaches,
        )

    def _is_balanced(self) -> bool:
        """Not while an asset is held: what it has sold, or will make, is unknown."""
        return not self._open_mw and self._state.held == HeldAssets()

    def _summary(self, lines: Sequence[PeriodDecision], orders: Sequence[NewOrder], held: str) -> str:
        hours = self._state.portfolio.market.period_hours
        amounts = (
            ("netted between farms", sum(line.netted_mw for line in lines)),
            ("covered by hydro", sum(line.covered_by_hydro_mw for line in lines)),
            ("to sell", sum(order.mw for order in orders if order.side == "sell")),
            ("to buy", sum(order.mw for order in orders if order.side == "buy")),
            ("left open", sum(abs(line.imbalance_mw) for line in lines)),
        )
        parts = [f"{mw * hours:.1f} MWh {what}" for what, mw in amounts if mw * hours >= 0.05]
        if lines:
            count = len({line.start for line in lines})
            news = ", ".join(parts) or ("in balance" if self._is_balanced() else "nothing to trade or cover")
            text = f"{count} period{'s' * (count > 1)} replanned: {news}."
        elif orders:
            text = f"The desk's own strategy has {' and '.join(parts) or 'a little to trade'}."
        elif self._planned:
            text = "The plan stands."
        else:
            text = "No plan yet." if self._state.horizon() else "No committed period lies ahead."
        if others := [mw for start, mw in self._open_mw.items() if all(line.start != start for line in lines)]:
            where = f"{len(others)}{' other' * bool(lines)} period{'s' * (len(others) > 1)}"
            text += f" {sum(map(abs, others)) * hours:.1f} MWh stay open in {where}."
        if self._advisory:
            mw = [line.to_market_mw * hours for line in self._advised.values()]
            sold, bought = sum(m for m in mw if m > 0), -sum(m for m in mw if m < 0)
            text += f" Advisory: would sell {sold:.1f} MWh and buy {bought:.1f} MWh."
        return f"{text} Holding back: {held}." if held else text
