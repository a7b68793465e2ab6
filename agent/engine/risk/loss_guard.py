"""Counts what our own fills lose, by reasoning that rests on no plan. Past a limit it holds a period, or halts."""

from dataclasses import dataclass, field

import numpy as np

from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import Fill
from headrace.agent.engine.orders.order_record import OrderRecord

PERIOD_EUR_PER_MWH = 10.0
"""The default limit for a period, for each MWh that the portfolio could make in it."""
DAILY_EUR_PER_MW = 100.0
"""The default limit for a day, for each MW of the portfolio."""


@dataclass
class PeriodFills:
    """One group's fills in one period, in MWh and in euros before fees."""

    sold_mwh: float = 0.0
    sold_eur: float = 0.0
    bought_mwh: float = 0.0
    bought_eur: float = 0.0
    against_cost_eur: float = 0.0
    limited_mw: float = 0.0
    """What outages and locks took from the period at the time."""
    counted_eur: float = 0.0
    """The loss that is in the guard's totals already."""

    def loss_eur(self, fee_eur_mwh: float) -> float:
        """A trade that is made against our cost and then undone shows both ways, so the larger counts."""
        undone_mwh = min(self.sold_mwh, self.bought_mwh)
        spread = self.bought_eur / self.bought_mwh - self.sold_eur / self.sold_mwh if undone_mwh else 0.0
        return max(undone_mwh * (spread + 2 * fee_eur_mwh), self.against_cost_eur, 0.0)


@dataclass
class LossGuard:
    """Snapshots store these fields by name, and those of `PeriodFills`."""

    deals: dict[PeriodStart, dict[str, PeriodFills]] = field(default_factory=dict)
    """By period and commitment group."""
    period_eur: dict[PeriodStart, float] = field(default_factory=dict)
    """Since the desk last released the period."""
    day_eur: float = 0.0

    def count(self, state: State, fill: Fill, order: OrderRecord) -> None:
        market, groups = state.portfolio.market, self.deals.setdefault(fill.period, {})
        fills, limited_mw = groups.get(order.trade.group), _limited_mw(state, fill.period)
        if fills is None or fills.limited_mw != limited_mw:
            # Buying back what an outage or a lock has made undeliverable is no fault of the agent's.
            fills = groups[order.trade.group] = PeriodFills(limited_mw=limited_mw)
        mwh = to_mw(fill.kw) * market.period_hours
        if mwh > 0:
            fills.sold_mwh, fills.sold_eur = fills.sold_mwh + mwh, fills.sold_eur + mwh * fill.price
        else:
            fills.bought_mwh, fills.bought_eur = fills.bought_mwh - mwh, fills.bought_eur - mwh * fill.price
        if order.break_even is not None:
            fills.against_cost_eur += mwh * (order.break_even - fill.price)
        more_eur = fills.loss_eur(market.trade_fee_eur_mwh) - fills.counted_eur
        fills.counted_eur += more_eur
        self.period_eur[fill.period] = self.period_eur.get(fill.period, 0.0) + more_eur
        self.day_eur = max(self.day_eur + more_eur, 0.0)

    def held(self, portfolio: Portfolio) -> set[PeriodStart]:
        limit_eur = period_limit_eur(portfolio)
        return {period for period, eur in self.period_eur.items() if eur > limit_eur}

    def release(self, portfolio: Portfolio) -> None:
        """The desk has seen what has passed a limit, which starts from nothing again."""
        self.period_eur |= dict.fromkeys(self.held(portfolio), 0.0)
        if self.day_eur > daily_limit_eur(portfolio):
            self.day_eur = 0.0

    def turn_day(self, forget_before: float) -> None:
        self.day_eur = 0.0
        self.deals = {period: fills for period, fills in self.deals.items() if period >= forget_before}
        self.period_eur = {period: eur for period, eur in self.period_eur.items() if period >= forget_before}


def period_limit_eur(portfolio: Portfolio) -> float:
    most_mwh = sum(portfolio.capacity_mw.values()) * portfolio.market.period_hours
    return portfolio.limits.period_loss_guard_eur or PERIOD_EUR_PER_MWH * most_mwh


def daily_limit_eur(portfolio: Portfolio) -> float:
    return portfolio.limits.daily_loss_guard_eur or DAILY_EUR_PER_MW * sum(portfolio.capacity_mw.values())


def _limited_mw(state: State, period: PeriodStart) -> float:
    """A sum that changes with any outage or lock in the period. It is only ever compared with itself."""
    names, sizes = zip(*state.portfolio.capacity_mw.items(), strict=True)
    available, locked = (state.limits_mw(spans, names, [period])[:, 0] for spans in (state.deratings, state.locks))
    return float(np.maximum(sizes - available, 0).sum() + np.where(np.isfinite(locked), sizes + locked, 0).sum())
