"""The checks that every order passes, whichever strategy wants it. They trust nothing that a plan says."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import floor, inf, isfinite
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.lots import LOT_KW, to_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.orders.blotter import Fill
from headrace.agent.engine.risk.deliverable import Deliverable

EXCHANGE_PRICE_LIMIT = 9999
TURNOVER_EUR_PER_MW = 48_000
LOSS_EUR_PER_MW = 4_800
"""The default daily limits: all day at full output, at 2,000 and at 200 €/MWh."""


class Refusal(NamedTuple):
    trade: OrderIntent
    rule: str
    cause: str
    allowed_kw: int


def refusals(intake: Intake, trades: Sequence[OrderIntent]) -> list[Refusal]:
    """Each trade is judged as if all orders in flight, and those before it that pass, will fill."""
    exposure, found = _Exposure(intake), []
    for trade in trades:
        kw, rule, cause = min(exposure.bounds(trade), key=lambda bound: bound[0])
        if kw >= trade.kw:
            exposure.add(trade)
        else:
            found.append(Refusal(trade, rule, cause, max(floor(kw / LOT_KW), 0) * LOT_KW if isfinite(kw) else 0))
    return found


class _Exposure:
    def __init__(self, intake: Intake) -> None:
        self._intake, self._state, usage = intake, intake.state, intake.usage
        self._size_mw = sum(self._state.portfolio.capacity_mw.values())
        self._turnover_eur, self._loss_eur = usage.turnover_eur, usage.loss_eur
        self._open: dict[tuple[PeriodStart, str], list[OrderIntent]] = defaultdict(list)
        self._orders, self._deliverable = 0, Deliverable(self._state)
        held = (self._state.positions.get(period, {}).values() for period in self._state.horizon())
        self._most_sold_mw = np.array([to_mw(sum(position.filled_kw for position in groups)) for groups in held])
        for ticket in intake.updater.blotter.unsettled.values():
            if ticket.is_open:
                self.add(ticket.remaining)
            # What the venue's total says has filled, but no fill has yet put in the usage.
            turnover_eur, loss_eur = self._worth(ticket.trade, ticket.filled_kw - ticket.fills_kw)
            self._turnover_eur, self._loss_eur = self._turnover_eur + turnover_eur, self._loss_eur + max(loss_eur, 0)
        self._orders = sum(time > self._state.now - 60 for time in usage.sent_at)

    def add(self, trade: OrderIntent) -> None:
        turnover_eur, loss_eur = self._worth(trade, trade.kw)
        self._turnover_eur, self._loss_eur = self._turnover_eur + turnover_eur, self._loss_eur + max(loss_eur, 0)
        self._open[trade.period, trade.side].append(trade)
        self._orders += 1
        if trade.side == "sell" and trade.period in self._deliverable.index:
            self._most_sold_mw[self._deliverable.index[trade.period]] += to_mw(trade.kw)

    def _worth(self, trade: OrderIntent, kw: int) -> tuple[float, float]:
        return self._intake.worth(Fill(trade.period, kw if trade.side == "sell" else -kw, trade.price))

    def bounds(self, trade: OrderIntent) -> Iterator[tuple[float, str, str]]:
        """The most kW that each rule allows, with its name and its reason. A ban is a negative infinity."""
        state, limits, period = self._state, self._state.portfolio.limits, trade.period
        sign = 1 if trade.side == "sell" else -1
        if (
            trade.kw <= 0
            or trade.kw % LOT_KW
            or not abs(trade.price) <= EXCHANGE_PRICE_LIMIT
            or round(trade.price, 2) != trade.price
        ):
            yield -inf, "ticks_and_lots", "it is not in whole ticks and lots, within the exchange's price limit"
            return
        if state.portfolio.market.gate_closure(period) - limits.gate_margin_seconds <= state.now:
            yield -inf, "gate_closure", "the gate is closed, or about to close"
        if period in state.closed or period not in self._deliverable.index or period not in state.books:
            yield -inf, "period_closed", "the period is held, not committed, or has no fresh book"
        spot = state.get(SeriesKind.SPOT).values.get(period, 0.0)
        if sign * (spot - trade.price) > limits.price_collar_eur_mwh:
            yield (
                -inf,
                "price_collar",
                f"the price is over {limits.price_collar_eur_mwh:g} €/MWh worse than spot, {spot:g}",
            )
        others = self._open[period, "buy" if sign > 0 else "sell"]
        # In a backtest, two groups of one portfolio stand for separate traders.
        if any(sign * other.price >= sign * trade.price and other.group == trade.group for other in others):
            yield -inf, "self_trade", "it would cross an order of ours"
        if self._orders >= limits.max_orders_per_minute:
            yield -inf, "order_rate", f"{limits.max_orders_per_minute} orders have gone out in the last minute"

        most_mw = limits.max_order_mw or self._size_mw
        yield 1000 * most_mw, "order_size", f"an order is at most {most_mw:g} MW"
        filled_kw = sum(position.filled_kw for position in state.positions.get(period, {}).values())
        worst_kw = sign * filled_kw + sum(other.kw for other in self._open[period, trade.side])
        most_mw = limits.max_position_mw or self._size_mw
        yield 1000 * most_mw - worst_kw, "position", f"the net position in a period is at most {most_mw:g} MW"
        if (t := self._deliverable.index.get(period)) is None:
            return
        if sign > 0:
            room_mw, cause = self._deliverable.sell_mw(t, to_mw(trade.kw), self._most_sold_mw)
        else:
            room_mw, cause = self._deliverable.buy_mw(t)
            room_mw -= to_mw(worst_kw)
        yield 1000 * room_mw + LOT_KW / 2 + 1e-3, "deliverability", cause

        turnover_eur, loss_eur = self._worth(trade, 1)
        for rule, each_eur, used_eur, limit_eur in (
            (
                "daily_turnover",
                turnover_eur,
                self._turnover_eur,
                limits.max_daily_turnover_eur or TURNOVER_EUR_PER_MW * self._size_mw,
            ),
            ("daily_loss", loss_eur, self._loss_eur, limits.max_daily_loss_eur or LOSS_EUR_PER_MW * self._size_mw),
        ):
            if each_eur > 0:
                yield (limit_eur - used_eur) / each_eur, rule, f"the day has used {used_eur:,.0f} of {limit_eur:,.0f} €"


def describe(refusal: Refusal, when: str) -> str:
    trade = refusal.trade
    return f"{trade.side} {to_mw(trade.kw):g} MW at {trade.price:g} for {when}: {refusal.cause}"
