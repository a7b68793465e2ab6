"""The numbers that one plan is made from."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.periods import PeriodStart
from headrace.strategies.hydro.river import River


class Group(NamedTuple):
    """Assets that share one load commitment."""

    name: str
    assets: tuple[str, ...]
    trades_only_if_forced: bool = False
    """Trades only what physics leaves it no way to deliver."""


@dataclass(frozen=True)
class InitialState:
    """The river at the horizon's start."""

    volume_mm3: Floats
    unit_mw: Floats
    """NaN where nothing is known of a unit."""
    periods_unswitched: Floats
    """How long each unit has been running, or stopped."""
    arriving_m3s: Floats
    """The water on its way to each reservoir, by period."""


def periods_unswitched(unit_mw: Floats) -> Floats:
    """From each unit's output in past periods. Infinite where no switch is known of."""
    switched = ((unit_mw != 0) != (unit_mw[:, -1:] != 0)) & ~np.isnan(unit_mw)
    return np.where(switched.any(axis=1), switched[:, ::-1].argmax(axis=1), np.inf)


@dataclass(frozen=True)
class BookSide:
    """A line for each level, best first, and an entry for each period. Missing levels have no volume."""

    price: Floats
    mw: Floats

    @classmethod
    def empty(cls, periods: int) -> "BookSide":
        return cls(np.zeros((0, periods)), np.zeros((0, periods)))


@dataclass(frozen=True)
class Inputs:
    """Arrays have an entry for each period, and lines in the order of the portfolio or of the groups."""

    river: River
    periods: tuple[PeriodStart, ...]
    start: InitialState
    inflow_m3s: Floats
    water_value_eur_mm3: Floats
    """What each period's change in storage is worth."""
    values_fall: Flags
    """The reservoirs whose value follows the steps in the portfolio file."""
    available_mw: Floats
    farm_mw: Floats
    load_mw: Floats
    """What each group has sold, day-ahead and intraday."""
    open_error_mw: Floats
    """Each group's imbalance may lie between zero and this."""
    short_eur_mwh: Floats
    """What a MWh of shortfall costs, with fee and premium."""
    long_eur_mwh: Floats
    bids: BookSide
    asks: BookSide
    fee_eur_mwh: float
    turnover_eur: float
    """The yardstick for solver gaps."""
    locked_mw: Floats | None = None
    """The output that the desk holds a unit at. Infinite where it is free."""
    refill_m3s: Floats | float = 0.0
    """What the plants above are expected to send to a reservoir that is below its minimum."""
    reserve_mw: Floats | float = 0.0
    """What must be held of each reserve product."""
    water_margin_mm3: Floats | float = 0.0
    """For each reservoir: the water above its minimum that may not be there, and so is not for sale."""
    assumed_eur_mwh: Floats | None = None
    """For each plant, where its commitment is unknown: the price at which it is taken to have sold. Else NaN."""
    outage_surcharge_eur_mwh: Floats | float = np.inf
    """What an imbalance that physics forces costs beyond an open error. Infinite where it must be closed."""
    before_books: "Inputs | None" = field(default=None, init=False)
    """The inputs that these differ from in their books alone."""

    def with_books(self, bids: BookSide, asks: BookSide) -> "Inputs":
        """Keeps what has been worked out from the rest."""
        twin = copy(self)
        vars(twin).update(bids=bids, asks=asks, before_books=self)
        return twin

    @cached_property
    def supply_m3s(self) -> Floats:
        """The inflow, and the water that was on its way at the start."""
        supply, arriving = self.inflow_m3s.copy(), self.start.arriving_m3s[:, : len(self.periods)]
        supply[:, : arriving.shape[1]] += arriving
        return supply

    @cached_property
    def recovering(self) -> Flags:
        """Where a reservoir is still below its minimum, though nothing has been drawn from it."""
        gain = (self.supply_m3s + self.refill_m3s).cumsum(axis=1) * self.river.mm3_per_flow_period
        return np.asarray(self.start.volume_mm3[:, None] + gain < self.river.min_mm3(self.periods) - 1e-6)

    @cached_property
    def usable_mw(self) -> Floats:
        """What is available of each unit, and has water to draw on."""
        river = self.river
        if not self.recovering.any():
            return self.available_mw
        sources = river.drop[:, river.by_unit] * np.where(river.is_pump, -1, 1) > 0
        return np.where(sources.T @ self.recovering, 0, self.available_mw)
