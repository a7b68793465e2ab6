"""Turns plans and orders into `decision` messages, and sends none when nothing has changed."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from headrace.agent.domain.commands import Decision, NewOrder, PeriodDecision
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.periods import utc
from headrace.agent.domain.plan import DispatchPlan, Running
from headrace.agent.domain.state import State
from headrace.agent.engine.reporting.changes import CHANGE_MW, ChangeTracker
from headrace.agent.engine.reporting.phrases import counted
from headrace.agent.engine.reporting.reasons import NOTABLE_MW, describe_breaches, explain_period, explain_running

OPEN_MW = NOTABLE_MW + 1e-6
"""Orders are in whole lots, so an imbalance of up to half a lot, with the solver's tolerance, counts as none."""
NOTABLE_MWH = 0.05
"""Less than this would be printed as 0.0 MWh."""


class DecisionReporter:
    """Collects what happens between two decisions. A `line` is a decision's entry for one period."""

    def __init__(self, state: State, *, is_advisory: bool) -> None:
        self._state, self._is_advisory = state, is_advisory
        # For the next decision.
        self._orders: list[NewOrder] = []
        self._lines: list[PeriodDecision] = []
        self._has_news = False
        # As last published.
        self._changes = ChangeTracker(CHANGE_MW)
        self._breaches: list[str] = []
        self._held = ""
        self._would_order: dict[datetime, PeriodDecision] = {}
        # Of the last plan.
        self._has_plan = False
        self._open_mw: dict[datetime, float] = {}
        """The imbalance of each coming period that has one."""

    def ordered(self, orders: Sequence[NewOrder], lines: Sequence[PeriodDecision]) -> None:
        self._orders += orders
        self._lines += lines

    def would_order(self, lines: Sequence[PeriodDecision]) -> None:
        """In advisory mode nothing fills, so the same orders come on every update. Only changes are reported."""
        by_start = {line.start: line for line in lines}
        self._lines += [line for line in lines if self._would_order.get(line.start) != line]
        if self._would_order.keys() - by_start.keys():
            self._has_news = True
        self._would_order = by_start

    def rebalanced(self, running: Running) -> None:
        self._lines.append(explain_running(self._state.portfolio, running))

    def note_forecast(self) -> None:
        """A new forecast is always answered with a decision, even if the plan stays as it is."""
        self._has_news = True

    def decision(self, plan: DispatchPlan | None, as_of: datetime, held: str) -> Decision | None:
        """`plan` is None if it has not been made anew. `held` says why trades are held back, if any are."""
        lines, self._lines = self._lines, []
        orders, self._orders = self._orders, []
        self._note_plan(plan)
        breaches = self._breaches
        if plan is not None:
            explained = {line.start for line in lines}
            lines += self._explain_changes(plan, skip=explained)
            unexplained = [breach for breach in plan.breaches if utc(breach.period) not in explained]
            breaches = describe_breaches(self._state.portfolio, unexplained)
        is_newly_held = held and held != self._held
        if not (lines or orders or self._has_news or breaches != self._breaches or is_newly_held):
            return None
        self._has_news, self._breaches, self._held = False, breaches, held
        return Decision(
            time=utc(self._state.now),
            as_of=as_of,
            summary=self._summary(lines, orders, held),
            periods=sorted(lines, key=lambda line: line.start),
            orders=[order.id for order in orders],
            breaches=breaches,
        )

    def _note_plan(self, plan: DispatchPlan | None) -> None:
        self._has_plan = bool(self._state.horizon()) and (self._has_plan or plan is not None)
        if plan is None:
            self._open_mw = {start: mw for start, mw in self._open_mw.items() if start.timestamp() >= self._state.now}
        else:
            is_open = np.abs(plan.imbalance_mw) >= OPEN_MW
            self._open_mw = {utc(plan.periods[t]): float(plan.imbalance_mw[t]) for t in np.flatnonzero(is_open)}

    def _explain_changes(self, plan: DispatchPlan, *, skip: set[datetime]) -> list[PeriodDecision]:
        figures = np.vstack([plan.unit_mw, plan.farm_mw, plan.position_mw, plan.imbalance_mw])  # [figure, period]
        changed = [t for t in self._changes.update(plan.periods, figures) if utc(plan.periods[t]) not in skip]
        return [explain_period(self._state.portfolio, plan, t, trades=()) for t in changed]

    def _summary(self, lines: Sequence[PeriodDecision], orders: Sequence[NewOrder], held: str) -> str:
        hours = self._state.portfolio.market.period_hours
        sentences = [self._headline(lines, orders)]
        explained = {line.start for line in lines}
        if other_open_mw := [abs(mw) for start, mw in self._open_mw.items() if start not in explained]:
            periods = counted(len(other_open_mw), "other period" if lines else "period")
            sentences.append(f"{sum(other_open_mw) * hours:.1f} MWh stay open in {periods}.")
        if self._is_advisory:
            to_market_mwh = [line.to_market_mw * hours for line in self._would_order.values()]
            sold_mwh = sum(mwh for mwh in to_market_mwh if mwh > 0)
            bought_mwh = -sum(mwh for mwh in to_market_mwh if mwh < 0)
            sentences.append(f"Advisory: the agent would sell {sold_mwh:.1f} MWh and buy {bought_mwh:.1f} MWh.")
        if held:
            sentences.append(f"Holding back: {held}.")
        return " ".join(sentences)

    def _headline(self, lines: Sequence[PeriodDecision], orders: Sequence[NewOrder]) -> str:
        hours = self._state.portfolio.market.period_hours
        totals_mw = {
            "netted between farms": sum(line.netted_mw for line in lines),
            "covered by hydro": sum(line.covered_by_hydro_mw for line in lines),
            "to sell": sum(order.mw for order in orders if order.side == "sell"),
            "to buy": sum(order.mw for order in orders if order.side == "buy"),
            "left open": sum(abs(line.imbalance_mw) for line in lines),
        }
        amounts = [f"{mw * hours:.1f} MWh {what}" for what, mw in totals_mw.items() if mw * hours >= NOTABLE_MWH]
        if lines:
            outcome = ", ".join(amounts) or ("in balance" if self._is_balanced() else "nothing to trade or cover")
            return f"{counted(len({line.start for line in lines}), 'period')} replanned: {outcome}."
        if orders:
            return f"The desk's own strategy has {' and '.join(amounts) or 'a little to trade'}."
        if self._has_plan:
            return "The plan is unchanged."
        return "There is no plan yet." if self._state.horizon() else "No coming period has a day-ahead position."

    def _is_balanced(self) -> bool:
        """Never while an asset is held, because what it has sold or will make is unknown."""
        return not self._open_mw and self._state.held == HeldAssets()
