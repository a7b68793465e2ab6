"""What a run earned, from what the exchange and the plants did. It takes no figure in euros from the agent."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.agent.domain.commands import NewOrder
from headrace.agent.domain.lots import to_kw, to_mw
from headrace.agent.domain.messages import Execution, Side
from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.domain.portfolio import Market
from headrace.simulator.market.prices import Prices


@dataclass
class Totals:
    """The sums in euros add up to `value_eur`; costs are negative."""

    day_ahead_eur: float = 0.0
    intraday_eur: float = 0.0
    settlement_eur: float = 0.0
    fees_eur: float = 0.0
    starts_eur: float = 0.0
    water_eur: float = 0.0
    traded_mwh: float = 0.0
    imbalance_mwh: float = 0.0
    spill_mm3: float = 0.0
    produced_mwh: float = 0.0

    @property
    def value_eur(self) -> float:
        return sum(amount for name, amount in vars(self).items() if name.endswith("_eur"))


class BookedFill(NamedTuple):
    """One fill."""

    time: float
    period: PeriodStart
    order_id: str
    side: Side
    price: float
    mw: float
    mid: float
    """The middle of the other traders' book at the time."""
    closes_mw: float
    """The part that closed a forecast error, as the order states."""
    rested: bool
    """Whether it was a limit order."""


class PhysicalPeriod(NamedTuple):
    """What was sold and produced in one period. Tuples are in the portfolio's order."""

    sold_mw: tuple[float, ...]
    """Day-ahead, for each asset."""
    produced_mw: tuple[float, ...]
    planned_unit_mw: tuple[float, ...]
    """In the schedule behind the day-ahead sale."""
    unit_mw: tuple[float, ...]
    volume_mm3: tuple[float, ...]
    spill_mm3: tuple[float, ...]
    water_value_eur_mm3: tuple[float, ...]
    to_sea_mm3: float
    switching_eur: float
    water_eur: float


class SettledPeriod(NamedTuple):
    period: PeriodStart
    spot: float
    short: float
    long: float
    position_mw: float
    imbalance_mw: float
    value_eur: float


@dataclass
class Ledger:
    rules: Market
    prices: Prices
    totals: Totals = field(default_factory=Totals)
    position_kw: dict[PeriodStart, int] = field(default_factory=lambda: defaultdict(int))
    trades: list[BookedFill] = field(default_factory=list)
    periods: list[tuple[SettledPeriod, PhysicalPeriod]] = field(default_factory=list)
    _traded_eur: dict[PeriodStart, float] = field(default_factory=lambda: defaultdict(float))

    def book_fill(self, fill: Execution, order: NewOrder, mid: float | None) -> None:
        assert fill.mw is not None and fill.price is not None and fill.filled_mw is not None
        period, sign, mwh = period_at(order.start), 1 if order.side == "sell" else -1, fill.mw * self.rules.period_hours
        self.position_kw[period] += sign * to_kw(fill.mw)
        self.totals.intraday_eur += sign * mwh * fill.price
        self.totals.fees_eur -= mwh * self.rules.trade_fee_eur_mwh
        self.totals.traded_mwh += mwh
        self._traded_eur[period] += mwh * (sign * fill.price - self.rules.trade_fee_eur_mwh)
        closes_mw = min(max(order.closes_mw - (fill.filled_mw - fill.mw), 0), fill.mw)
        self.trades.append(
            BookedFill(
                time=fill.time.timestamp(),
                period=period,
                order_id=order.id,
                side=order.side,
                price=fill.price,
                mw=fill.mw,
                mid=fill.price if mid is None else mid,
                closes_mw=closes_mw,
                rested=order.kind == "limit",
            )
        )

    def settle(self, period: PeriodStart, physical: PhysicalPeriod, called_mw: float = 0.0) -> None:
        """The portfolio has one balance, whatever the policy: that is how the grid operator sees it.

        The reserves that it called are settled at spot, and are an imbalance only as far as they were not delivered.
        """
        totals, hours, prices = self.totals, self.rules.period_hours, self.prices
        sold_mw, produced_mw, position_mw = (
            sum(physical.sold_mw),
            sum(physical.produced_mw),
            to_mw(self.position_kw[period]),
        )
        imbalance_mw = produced_mw - sold_mw - position_mw - called_mw
        sold_eur = sold_mw * hours * prices.spot[period]
        settled_eur = imbalance_mw * hours * (prices.long if imbalance_mw > 0 else prices.short)[period]
        settled_eur += called_mw * hours * prices.spot[period]
        fee_eur = abs(imbalance_mw) * hours * self.rules.imbalance_fee_eur_mwh
        totals.day_ahead_eur += sold_eur
        totals.settlement_eur += settled_eur
        totals.fees_eur -= fee_eur
        totals.starts_eur -= physical.switching_eur
        totals.water_eur += physical.water_eur
        totals.imbalance_mwh += abs(imbalance_mw) * hours
        totals.spill_mm3 += sum(physical.spill_mm3)
        totals.produced_mwh += produced_mw * hours
        market_eur = sold_eur + self._traded_eur.pop(period, 0.0) + settled_eur - fee_eur
        value_eur = market_eur - physical.switching_eur + physical.water_eur
        settled = SettledPeriod(
            period=period,
            spot=prices.spot[period],
            short=prices.short[period],
            long=prices.long[period],
            position_mw=position_mw,
            imbalance_mw=imbalance_mw,
            value_eur=value_eur,
        )
        self.periods.append((settled, physical))
