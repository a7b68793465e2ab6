"""The checks that every order passes, whichever strategy wants it. They trust nothing that a plan says."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import floor, inf, isfinite
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.lots import KW_PER_MW, LOT_KW, to_mw
from headrace.agent.domain.periods import PeriodStart, local
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.orders.blotter import BlotterView, Fill
from headrace.agent.engine.risk.deliverable import Deliverable
from headrace.agent.engine.risk.limit_usage import LimitCharge, LimitUsage, charge_for

EXCHANGE_PRICE_LIMIT = 9999
TURNOVER_EUR_PER_MW = 48_000
LOSS_EUR_PER_MW = 4_800
"""The default daily limits: all day at full output, at 2,000 and at 200 €/MWh."""
FLOAT_ERROR_KW = 1e-3
BANNED = -inf


class Refusal(NamedTuple):
    trade: OrderIntent
    rule: str
    cause: str
    allowed_kw: int

    def describe(self, timezone: str) -> str:
        trade = self.trade
        return (
            f"{trade.side} {to_mw(trade.kw):g} MW at {trade.price:g} for {local(trade.period, timezone)}: {self.cause}"
        )


class _Allowance(NamedTuple):
    """The most that one rule allows of an order."""

    kw: float
    rule: str
    cause: str


def refusals(trades: Sequence[OrderIntent], state: State, blotter: BlotterView, usage: LimitUsage) -> list[Refusal]:
    """Each trade is judged as if all orders in flight, and those before it that pass, will fill."""
    exposure, found = _Exposure(state, blotter, usage), []
    for trade in trades:
        least = min(exposure.allowances(trade), key=lambda allowance: allowance.kw)
        if least.kw >= trade.kw:
            exposure.add(trade)
        else:
            whole_lots = max(floor(least.kw / LOT_KW), 0) if isfinite(least.kw) else 0
            found.append(Refusal(trade, least.rule, least.cause, allowed_kw=whole_lots * LOT_KW))
    return found


class _Exposure:
    """What has been traded, with all that may yet fill."""

    def __init__(self, state: State, blotter: BlotterView, usage: LimitUsage) -> None:
        self._state, self._limits, self._deliverable = state, state.portfolio.limits, Deliverable(state)
        self._capacity_mw = sum(state.portfolio.capacity_mw.values())
        self._turnover_eur, self._loss_eur = usage.turnover_eur, usage.loss_eur
        self._orders_in_last_minute = usage.orders_in_last_minute(state.now)
        self._open: dict[tuple[PeriodStart, str], list[OrderIntent]] = defaultdict(list)
        """By period and side."""
        self._most_sold_mw = np.array([to_mw(state.filled_kw(period)) for period in state.horizon()])
        for order in blotter.unsettled.values():
            if order.is_open:
                self._add_open(order.remaining)
            # What the venue's total says has filled, but no fill has yet put in the usage.
            self._add_charge(order.trade, order.filled_kw - order.fills_kw)

    def add(self, trade: OrderIntent) -> None:
        self._add_open(trade)
        self._orders_in_last_minute += 1

    def _add_open(self, trade: OrderIntent) -> None:
        self._add_charge(trade, trade.kw)
        self._open[trade.period, trade.side].append(trade)
        if trade.side == "sell" and trade.period in self._deliverable.index:
            self._most_sold_mw[self._deliverable.index[trade.period]] += to_mw(trade.kw)

    def _add_charge(self, trade: OrderIntent, kw: int) -> None:
        """A gain that is not certain yet makes no room for a loss."""
        charge = self._charge(trade, kw)
        self._turnover_eur += charge.turnover_eur
        self._loss_eur += max(charge.loss_against_spot_eur, 0)

    def _charge(self, trade: OrderIntent, kw: int) -> LimitCharge:
        return charge_for(self._state, Fill(trade.period, _sign(trade) * kw, trade.price))

    def allowances(self, trade: OrderIntent) -> Iterator[_Allowance]:
        if not _is_well_formed(trade):
            cause = "it is not in whole ticks and lots, within the exchange's price limit"
            yield _Allowance(BANNED, "ticks_and_lots", cause)
            return
        yield from self._bans(trade)
        most_mw = self._limits.max_order_mw or self._capacity_mw
        yield _Allowance(KW_PER_MW * most_mw, "order_size", f"an order is at most {most_mw:g} MW")
        open_kw = sum(other.kw for other in self._open[trade.period, trade.side])
        worst_kw = _sign(trade) * self._state.filled_kw(trade.period) + open_kw
        most_mw = self._limits.max_position_mw or self._capacity_mw
        cause = f"the net position in a period is at most {most_mw:g} MW"
        yield _Allowance(KW_PER_MW * most_mw - worst_kw, "position", cause)
        if trade.period in self._deliverable.index:
            yield self._deliverability(trade, worst_kw)
            yield from self._daily_limits(trade)

    def _bans(self, trade: OrderIntent) -> Iterator[_Allowance]:
        state, limits, period, sign = self._state, self._limits, trade.period, _sign(trade)
        if state.portfolio.market.gate_closure(period) - limits.gate_margin_seconds <= state.now:
            yield _Allowance(BANNED, "gate_closure", "the gate is closed, or about to close")
        if not state.is_open(period) or period not in self._deliverable.index:
            yield _Allowance(BANNED, "period_closed", "the period is held, not committed, or has no fresh book")
        spot = state.get(SeriesKind.SPOT).values.get(period, 0.0)
        if sign * (spot - trade.price) > limits.price_collar_eur_mwh:
            cause = f"the price is over {limits.price_collar_eur_mwh:g} €/MWh worse than spot, {spot:g}"
            yield _Allowance(BANNED, "price_collar", cause)
        opposite = self._open[period, "buy" if trade.side == "sell" else "sell"]
        # In a backtest, two groups of one portfolio stand for separate traders.
        if any(sign * other.price >= sign * trade.price and other.group == trade.group for other in opposite):
            yield _Allowance(BANNED, "self_trade", "it would cross an order of ours")
        if self._orders_in_last_minute >= limits.max_orders_per_minute:
            cause = f"{limits.max_orders_per_minute} orders have gone out in the last minute"
            yield _Allowance(BANNED, "order_rate", cause)

    def _deliverability(self, trade: OrderIntent, worst_kw: int) -> _Allowance:
        """`worst_kw` is the net position on the trade's side, if all open orders on that side fill."""
        t = self._deliverable.index[trade.period]
        if trade.side == "sell":
            most_mw, cause = self._deliverable.sell_mw(t, to_mw(trade.kw), self._most_sold_mw)
        else:
            most_mw, cause = self._deliverable.buy_mw(t)
            most_mw -= to_mw(worst_kw)
        # An order is rounded to the nearest lot, which may be half a lot too much.
        return _Allowance(KW_PER_MW * most_mw + LOT_KW / 2 + FLOAT_ERROR_KW, "deliverability", cause)

    def _daily_limits(self, trade: OrderIntent) -> Iterator[_Allowance]:
        per_kw = self._charge(trade, 1)
        if per_kw.turnover_eur > 0:
            limit_eur = self._limits.max_daily_turnover_eur or TURNOVER_EUR_PER_MW * self._capacity_mw
            yield _left_today("daily_turnover", per_kw.turnover_eur, used_eur=self._turnover_eur, limit_eur=limit_eur)
        if per_kw.loss_against_spot_eur > 0:
            limit_eur = self._limits.max_daily_loss_eur or LOSS_EUR_PER_MW * self._capacity_mw
            yield _left_today("daily_loss", per_kw.loss_against_spot_eur, used_eur=self._loss_eur, limit_eur=limit_eur)


def _left_today(rule: str, eur_per_kw: float, *, used_eur: float, limit_eur: float) -> _Allowance:
    cause = f"the day has used {used_eur:,.0f} of {limit_eur:,.0f} €"
    return _Allowance((limit_eur - used_eur) / eur_per_kw, rule, cause)


def _is_well_formed(trade: OrderIntent) -> bool:
    is_in_lots = trade.kw > 0 and trade.kw % LOT_KW == 0
    return is_in_lots and abs(trade.price) <= EXCHANGE_PRICE_LIMIT and round(trade.price, 2) == trade.price


def _sign(trade: OrderIntent) -> int:
    return 1 if trade.side == "sell" else -1
