"""All that the agent knows. The engine writes it, and a strategy reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.book import Depth
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.horizon import planned_periods
from headrace.agent.domain.periods import DAY, PeriodStart
from headrace.agent.domain.plan import Advice, OrderIntent
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import Derating, Series, Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind

MAX_HORIZON_DAYS = 15
LEARNING_DAYS = 28

COMMON = ""
"""The name of the commitment group that holds the whole portfolio."""


class Position(NamedTuple):
    """One group's intraday trades in one period. Selling is positive."""

    filled_kw: int = 0
    selling_kw: int = 0
    """In flight, as is `buying_kw`. Neither is negative, and neither counts orders that rest."""
    buying_kw: int = 0
    closing_kw: int = 0
    """The part of the exposure that was traded to close a wind error."""
    closed_kw: int = 0
    """The part of that which has filled."""
    foreign_kw: int = 0
    """The part of `filled_kw` that came from orders we do not know, and so for reasons we do not know."""


@dataclass
class State:
    portfolio: Portfolio
    is_pure: bool = False
    """For `headrace plan`, which plans every committed period and holds nothing back."""
    now: float = 0.0
    began: float = 0.0
    """The first `now`, at which a reservoir with no reading held its `initial_mm3`."""
    revision: int = 0
    """Counts the changes that a plan may depend on."""
    book_revision: int = 0
    """Counts those of them that changed a book and nothing else."""
    closed: frozenset[PeriodStart] = frozenset()
    """Periods in which nothing may be traded now, whatever their books say."""
    held: HeldAssets = field(default_factory=HeldAssets)
    series: dict[tuple[SeriesKind, str], Series] = field(default_factory=dict)
    """By kind and asset. A price has no asset."""
    books: dict[PeriodStart, Depth] = field(default_factory=dict)
    """Only what may be traded now: the gate is open, the book fresh, and our own takings are off it."""
    volumes: dict[str, Stamped] = field(default_factory=dict)
    powers: dict[str, Stamped] = field(default_factory=dict)
    deratings: dict[str, list[Derating]] = field(default_factory=dict)
    locks: dict[str, list[Derating]] = field(default_factory=dict)
    """The MW that a unit is held at. Under COMMON, locked periods. An infinite one lifts a lock."""
    positions: dict[PeriodStart, dict[str, Position]] = field(default_factory=dict)
    resting: tuple[OrderIntent, ...] = ()
    """What is left of our orders that rest, but for those being withdrawn."""
    advice: dict[PeriodStart, Advice] = field(default_factory=dict)
    setpoints: dict[PeriodStart, Floats] = field(default_factory=dict)
    """For a running period whose setpoints have been changed: the least MW that each unit has been told in it."""
    committed: set[PeriodStart] = field(default_factory=set)
    _horizon: tuple[object, tuple[PeriodStart, ...]] = field(default=(None, ()), init=False, repr=False)

    def get(self, kind: SeriesKind, asset: str = "") -> Series:
        if (kind, asset) not in self.series:
            self.series[kind, asset] = Series(self.portfolio.market.period_seconds)
        return self.series[kind, asset]

    def horizon(self) -> tuple[PeriodStart, ...]:
        """The committed periods that have not begun."""
        basis = self.revision - self.book_revision, len(self.committed)
        if self._horizon[0] != basis:
            ahead = sorted(period for period in self.committed if period >= self.now)
            if not self.is_pure:
                commitments = [self.get(SeriesKind.COMMITMENT, asset) for asset in self.portfolio.assets]
                ahead = planned_periods(ahead, commitments, self.now)
            self._horizon = basis, tuple(period for period in ahead if period < ahead[0] + MAX_HORIZON_DAYS * DAY)
        return self._horizon[1]

    def limits_mw(
        self, spans: Mapping[str, list[Derating]], assets: Sequence[str], periods: Sequence[PeriodStart]
    ) -> Floats:
        """The deratings or locks in force for each asset and period. Infinite where there is none."""
        step, limits = self.portfolio.market.period_seconds, np.full((len(assets), len(periods)), np.inf)
        for i, asset in enumerate(assets):
            if known := spans.get(asset):
                limits[i] = [available_mw(known, period, period + step) for period in periods]
        return limits

    def output_mw(self, asset: str, periods: Sequence[PeriodStart]) -> Floats:
        """What was settled, or else metered. NaN where neither is known."""
        settled = self.get(SeriesKind.SETTLED_PRODUCTION, asset).over(periods)
        return np.where(np.isnan(settled), self.get(SeriesKind.MEAN_POWER, asset).over(periods), settled)

    def farm_forecast_mw(self, farm: str, periods: Sequence[PeriodStart]) -> Floats:
        """A farm's forecast, as far as it is believed while it swings. NaN where there is none."""
        return self.get(SeriesKind.FARM_FORECAST, farm).over(periods) - np.nan_to_num(
            self.get(SeriesKind.SWING_EXCESS_MW, farm).over(periods)
        )

    def farm_errors_mw(self, farm: str, past: range) -> tuple[Floats, Floats]:
        """What was expected of a farm, and how much more it made. NaN where that says nothing of the wind."""
        forecast, output = self.farm_forecast_mw(farm, past), self.output_mw(farm, past)
        expected = np.where(np.isnan(forecast), self.get(SeriesKind.COMMITMENT, farm).over(past), forecast)
        output[-1] = self.get(SeriesKind.RECENT_POWER, farm).values.get(past[-1], output[-1])
        held = self.get(SeriesKind.CURTAILED, farm).over(past) > 0
        for span in self.deratings.get(farm, ()):
            if span.max_mw < self.portfolio.capacity_mw[farm]:
                held |= (np.array(past) < span.end) & (np.array(past) + past.step > span.start)
        return expected, np.where(held, np.nan, output - expected)

    def past(self) -> range:
        """The periods that are remembered to learn from. The last has not ended, or ends just now."""
        step = self.portfolio.market.period_seconds
        end = int(-(-self.now // step)) * step
        return range(end - LEARNING_DAYS * DAY, end, step)

    def may_trade(self) -> bool:
        return any(period in self.books and period not in self.closed for period in self.horizon())
