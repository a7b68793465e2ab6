"""The numbers that one plan is made from."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.hydro.river import River

LEAST_SHORTFALL_MM3 = 1e-6
"""One m³. A reservoir that lacks less is at its minimum."""


class Group(NamedTuple):
    """A balance group: assets whose output is set against one position."""

    name: str
    assets: tuple[str, ...]
    trades_only_if_forced: bool = False
    """The group trades only what physics leaves it no way to deliver."""


@dataclass(frozen=True)
class InitialState:
    """The river at the horizon's start."""

    volume_mm3: Floats
    """By reservoir."""
    unit_mw: Floats
    """By unit. NaN where nothing is known of it."""
    periods_unswitched: Floats
    """By unit: for how many periods it has been running, or stopped."""
    arriving_m3s: Floats
    """By reservoir and period: water that was released before the start and is still on its way."""


def periods_unswitched(unit_mw: Floats) -> Floats:
    """`unit_mw` is by unit and past period. The result is infinite where no start or stop is known of."""
    switched = ((unit_mw != 0) != (unit_mw[:, -1:] != 0)) & ~np.isnan(unit_mw)
    return np.where(switched.any(axis=1), switched[:, ::-1].argmax(axis=1), np.inf)


@dataclass(frozen=True)
class BookSide:
    """Both arrays are by level, best first, and period. A missing level has no volume."""

    price: Floats
    mw: Floats

    @classmethod
    def empty(cls, periods: int) -> "BookSide":
        return cls(np.zeros((0, periods)), np.zeros((0, periods)))


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """`estimation.physical_inputs` builds these, and each market replaces the fields of its own.

    Assets are in the portfolio's order. A float in place of an array holds for every entry.
    """

    # The physical inputs.
    river: River
    periods: tuple[PeriodStart, ...]
    start: InitialState
    inflow_m3s: Floats
    """By reservoir and period."""
    water_margin_mm3: Floats | float
    """By reservoir: the water above its minimum that a noisy gauge may only seem to show. It is not for sale."""
    water_value_eur_mm3: Floats
    """By reservoir and period: what the period's change in storage is worth."""
    values_fall: Flags
    """By reservoir: its value falls as it fills, by the steps in the portfolio file."""
    available_mw: Floats
    """By unit and period. Infinite where the unit is not derated."""
    locked_mw: Floats | None
    """By unit and period: the output that the desk holds it at. Infinite where it is free."""
    reserve_mw: Floats | float
    """By reserve product and period: what must be held."""
    refill_m3s: Floats | float = 0.0
    """By reservoir and period: what the plants above are expected to send while it is below its minimum."""

    # The market's inputs.
    farm_mw: Floats
    """By farm and period: the expected output."""
    load_mw: Floats
    """By group and period: what is sold, day-ahead and intraday."""
    open_error_mw: Floats
    """By group and period: the imbalance may lie between zero and this."""
    short_eur_mwh: Floats
    """By period: what a MWh of shortfall costs, with fee and premium."""
    long_eur_mwh: Floats
    """By period: what a MWh of surplus earns, less fee and premium."""
    bids: BookSide
    asks: BookSide
    fee_eur_mwh: float = 0.0
    turnover_eur: float = 0.0
    """Solver gaps are stated as a share of this."""
    assumed_eur_mwh: Floats | None = None
    """By plant and period: the price at which it is taken to have sold, where its day-ahead position is unknown.

    NaN elsewhere.
    """
    outage_surcharge_eur_mwh: Floats | float = np.inf
    """By period: what an imbalance that physics forces costs beyond an open error. Infinite where it must be closed."""

    before_books: "Inputs | None" = field(default=None, init=False)
    """The inputs that these differ from in their books alone."""

    def with_books(self, bids: BookSide, asks: BookSide) -> "Inputs":
        """Unlike `replace`, this keeps the cached properties, and lets the model refresh only its book."""
        changed = copy(self)
        vars(changed).update(bids=bids, asks=asks, before_books=self)
        return changed

    @cached_property
    def supply_m3s(self) -> Floats:
        """By reservoir and period: the inflow, and the water that was on its way at the start."""
        supply, arriving = self.inflow_m3s.copy(), self.start.arriving_m3s[:, : len(self.periods)]
        supply[:, : arriving.shape[1]] += arriving
        return supply

    @cached_property
    def recovering(self) -> Flags:
        """By reservoir and period: it is still below its minimum, though nothing has been drawn from it."""
        gain = (self.supply_m3s + self.refill_m3s).cumsum(axis=1) * self.river.mm3_per_flow_period
        return np.asarray(
            self.start.volume_mm3[:, None] + gain < self.river.min_mm3(self.periods) - LEAST_SHORTFALL_MM3
        )

    @cached_property
    def usable_mw(self) -> Floats:
        """By unit and period: `available_mw`, or 0 while the reservoir that it draws on is `recovering`."""
        river = self.river
        if not self.recovering.any():
            return self.available_mw
        sources = river.drop[:, river.by_unit] * np.where(river.is_pump, -1, 1) > 0
        return np.where(sources.T @ self.recovering, 0, self.available_mw)
