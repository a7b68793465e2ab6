"""What a run earned, from what the exchange and the plants did. It takes no figure from the agent."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from agent.domain.lots import to_kw, to_mw
from agent.domain.messages import Execution
from agent.domain.periods import Period, period_at
from agent.domain.portfolio import Market
from simulator.plants import Delivered, Plants
from simulator.prices import Prices
from strategies.hydro.water_values import WaterValue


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


def water_gain_eur(values: Mapping[str, WaterValue], before: Plants, after: Plants) -> float:
    """Water on its way counts as if it had arrived."""

    def held_mm3(plants: Plants, name: str) -> float:
        return plants.volume_mm3[name] + sum(mm3 for (to, _), mm3 in plants.on_its_way_mm3.items() if to == name)

    return sum(value.gain_eur(held_mm3(before, name), held_mm3(after, name)) for name, value in values.items())


@dataclass
class Ledger:
    rules: Market
    prices: Prices
    totals: Totals = field(default_factory=Totals)
    position_kw: dict[Period, int] = field(default_factory=lambda: defaultdict(int))

    def book_fill(self, fill: Execution) -> None:
        assert fill.start and fill.mw is not None and fill.price is not None
        sign, mwh = 1 if fill.side == "sell" else -1, fill.mw * self.rules.period_hours
        self.position_kw[period_at(fill.start)] += sign * to_kw(fill.mw)
        self.totals.intraday_eur += sign * mwh * fill.price
        self.totals.fees_eur -= mwh * self.rules.trade_fee_eur_mwh
        self.totals.traded_mwh += mwh

    def settle(self, period: Period, sold_mw: float, wind_mw: float, hydro: Delivered, water_eur: float) -> None:
        """The portfolio has one balance, whatever the policy: that is how the grid operator sees it."""
        totals, hours = self.totals, self.rules.period_hours
        produced_mw = wind_mw + sum(hydro.unit_mw.values())
        imbalance_mwh = (produced_mw - sold_mw - to_mw(self.position_kw[period])) * hours
        totals.day_ahead_eur += sold_mw * hours * self.prices.spot[period]
        totals.settlement_eur += imbalance_mwh * (self.prices.long if imbalance_mwh > 0 else self.prices.short)[period]
        totals.fees_eur -= abs(imbalance_mwh) * self.rules.imbalance_fee_eur_mwh
        totals.starts_eur -= hydro.switching_eur
        totals.water_eur += water_eur
        totals.imbalance_mwh += abs(imbalance_mwh)
        totals.spill_mm3 += hydro.spill_mm3
        totals.produced_mwh += produced_mw * hours
