"""What one policy did over all the days of a backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from headrace.agent.domain.arrays import Floats, Ints
from headrace.agent.domain.periods import PeriodStart, delivery_day
from headrace.simulator.accounting.fills import Fills
from headrace.simulator.accounting.ledger import Ledger, PhysicalPeriod, SettledPeriod, Totals
from headrace.simulator.backtest.gate_snapshots import GateSnapshot


@dataclass(frozen=True)
class Run:
    """The arrays are the fields of `SettledPeriod` and `PhysicalPeriod`. The last axis of each is the period."""

    totals: Totals
    trades: Fills
    groups: Sequence[str]
    """For each of the trades, the commitment group that made it."""
    notes: tuple[str, ...]
    solver_failures: int
    period: Ints
    spot: Floats
    short: Floats
    long: Floats
    position_mw: Floats
    imbalance_mw: Floats
    value_eur: Floats
    sold_mw: Floats
    """[asset, period], as is `produced_mw`."""
    produced_mw: Floats
    planned_unit_mw: Floats
    """[unit, period], as is `unit_mw`."""
    unit_mw: Floats
    volume_mm3: Floats
    """[reservoir, period], as are the next two."""
    spill_mm3: Floats
    water_value_eur_mm3: Floats
    to_sea_mm3: Floats
    switching_eur: Floats
    water_eur: Floats
    at_gate: Mapping[PeriodStart, GateSnapshot]
    """Empty unless the case keeps gate snapshots."""

    @classmethod
    def of(cls, ledger: Ledger, groups: Sequence[str], notes: tuple[str, ...], solver_failures: int) -> Self:
        columns = zip(*((*settled, *physical) for settled, physical in ledger.periods), strict=True)
        arrays = {
            name: np.array(c).T
            for name, c in zip((*SettledPeriod._fields, *PhysicalPeriod._fields), columns, strict=True)
        }
        return cls(ledger.totals, Fills.of(ledger.trades), groups, notes, solver_failures, at_gate={}, **arrays)

    def by_day(self, values: Floats) -> Floats:
        """[day] Sums a figure of each period over its day."""
        _, day = np.unique([delivery_day(period).toordinal() for period in self.period.tolist()], return_inverse=True)
        return np.asarray(np.bincount(day, values), dtype=float)

    def by_period(self, of_trades: Floats) -> Floats:
        """[period] Sums a figure of each trade over its period."""
        t = np.searchsorted(self.period, np.array([trade.period for trade in self.trades], dtype=int))
        return np.asarray(np.bincount(t, of_trades, len(self.period)), dtype=float)

    def sold_by_trade_mw(self) -> Floats:
        """[trade] Negative for a purchase."""
        return np.array([trade.mw if trade.side == "sell" else -trade.mw for trade in self.trades])

    def settlement_eur_h(self, imbalance_mw: Floats, fee_eur_mwh: float) -> Floats:
        """What an imbalance earns beyond spot."""
        price = np.where(imbalance_mw > 0, self.long, self.short)
        return np.asarray(imbalance_mw * (price - self.spot) - np.abs(imbalance_mw) * fee_eur_mwh)
