"""All that the agent knows. The engine writes it, and a strategy reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.book import Depth
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.horizon import planned_periods
from headrace.agent.domain.periods import DAY, PeriodStart, end_of_period
from headrace.agent.domain.plan import Advice, OrderIntent
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.revisions import PORTFOLIO_INPUTS, Revisions
from headrace.agent.domain.series import Derating, Series, Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKey, SeriesKind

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
    """The part of the exposure that was traded to close a forecast error."""
    closed_kw: int = 0
    """The part of that which has filled."""
    foreign_kw: int = 0
    """The part of `filled_kw` that came from orders we do not know, and so for reasons we do not know."""


HORIZON_DEPENDS_ON = PORTFOLIO_INPUTS
"""It reads the day-ahead positions and the clock. But the hour of an auction passes with no revision of its own, and
the horizon may move only together with the inputs of a plan."""


@dataclass
class State:
    """The engine's `StateUpdater` writes every field but the last three, once a snapshot has been restored."""

    portfolio: Portfolio
    is_pure: bool = False
    """For `headrace plan`, which plans every committed period and holds nothing back."""
    now: float = 0.0
    began: float = 0.0
    """The first `now`, at which a reservoir with no reading held its `initial_mm3`."""
    revisions: Revisions = field(default_factory=Revisions)
    series: Mapping[SeriesKey, Series] = field(default_factory=dict)
    """Each kind has its own writer: see `KINDS_BY_SOURCE`."""
    committed: set[PeriodStart] = field(default_factory=set)
    """The periods for which any asset has a day-ahead position."""
    volumes: dict[str, Stamped] = field(default_factory=dict)
    powers: dict[str, Stamped] = field(default_factory=dict)
    deratings: dict[str, list[Derating]] = field(default_factory=dict)
    locks: dict[str, list[Derating]] = field(default_factory=dict)
    """The MW that a unit is held at. Under COMMON, locked periods. An infinite one lifts a lock."""
    positions: dict[PeriodStart, dict[str, Position]] = field(default_factory=dict)
    """By period and commitment group."""
    books: dict[PeriodStart, Depth] = field(default_factory=dict)
    """The market's fresh books at open gates, less what our own orders have taken."""
    order_caps: dict[PeriodStart, list[OrderIntent]] = field(default_factory=dict)
    """What the risk checks would allow of each order that they have refused since the period's last book."""
    closed: frozenset[PeriodStart] = frozenset()
    """Periods in which nothing may be traded now, whatever their books say."""
    held: HeldAssets = field(default_factory=HeldAssets)
    resting: tuple[OrderIntent, ...] = ()
    """What is left of our orders that rest, but for those being withdrawn. `RestingOrders` writes it."""
    advice: dict[PeriodStart, Advice] = field(default_factory=dict)
    """What the schedules said. `ScheduleReporter` writes it, and `setpoints`."""
    setpoints: dict[PeriodStart, Floats] = field(default_factory=dict)
    """For a running period whose setpoints have been changed: the least MW that each unit has been told in it."""

    def __post_init__(self) -> None:
        self._horizon: tuple[PeriodStart, ...] = ()
        self._horizon_basis: tuple[int, int] | None = None

    @property
    def revision(self) -> int:
        """Counts the changes that a plan may depend on."""
        return self.revisions.for_plans

    def get(self, kind: SeriesKind, asset: str = "") -> Series:
        """An empty one if nothing is known."""
        return self.series.get((kind, asset)) or Series(self.portfolio.market.period_seconds)

    def record(self, kinds: Sequence[SeriesKind], asset: str, period: PeriodStart) -> list[float] | None:
        """A period's values in several series that are written together."""
        if period not in self.get(kinds[0], asset).values:
            return None
        return [self.get(kind, asset).values[period] for kind in kinds]

    def tradable_books(self) -> Mapping[PeriodStart, Depth]:
        """What a strategy plans on: the books, without the levels that the risk checks would refuse again."""
        if not self.order_caps:
            return self.books
        books = dict(self.books)
        for period in self.order_caps.keys() & books.keys():
            for cap in self.order_caps[period]:
                books[period] = books[period].capped(cap.side, cap.price, cap.kw)
        return books

    def horizon(self) -> tuple[PeriodStart, ...]:
        """The committed periods that have not begun."""
        basis = self.revisions.of(HORIZON_DEPENDS_ON), len(self.committed)
        if basis != self._horizon_basis:
            ahead = sorted(period for period in self.committed if period >= self.now)
            if not self.is_pure:
                commitments = [self.get(SeriesKind.COMMITMENT, asset) for asset in self.portfolio.assets]
                ahead = planned_periods(ahead, commitments, self.now)
            self._horizon = tuple(period for period in ahead if period < ahead[0] + MAX_HORIZON_DAYS * DAY)
            self._horizon_basis = basis
        return self._horizon

    def next_period(self) -> PeriodStart:
        """The first period that has not begun. It may begin just now."""
        return end_of_period(self.now, self.portfolio.market.period_seconds)

    def limits_mw(
        self, spans: Mapping[str, list[Derating]], assets: Sequence[str], periods: Sequence[PeriodStart]
    ) -> Floats:
        """The deratings or locks in force for each asset and period. Infinite where there is none."""
        step, limits = self.portfolio.market.period_seconds, np.full((len(assets), len(periods)), np.inf)
        for row, asset in enumerate(assets):
            if known := spans.get(asset):
                limits[row] = [available_mw(known, period, period + step) for period in periods]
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

    def farm_forecast_or_sold_mw(self, farm: str, periods: Sequence[PeriodStart]) -> Floats:
        """A farm's forecast, or else its day-ahead position. NaN where there is neither."""
        forecast = self.farm_forecast_mw(farm, periods)
        return np.where(np.isnan(forecast), self.get(SeriesKind.COMMITMENT, farm).over(periods), forecast)

    def farm_errors_mw(self, farm: str, past: range) -> tuple[Floats, Floats]:
        """What was expected of a farm, and how much more it made. NaN where that says nothing of the weather."""
        expected, output = self.farm_forecast_or_sold_mw(farm, past), self.output_mw(farm, past)
        output[-1] = self.get(SeriesKind.RECENT_POWER, farm).values.get(past[-1], output[-1])
        is_limited = self.get(SeriesKind.CURTAILED, farm).over(past) > 0
        for span in self.deratings.get(farm, ()):
            if span.max_mw < self.portfolio.capacity_mw[farm]:
                is_limited |= (np.array(past) < span.end) & (np.array(past) + past.step > span.start)
        return expected, np.where(is_limited, np.nan, output - expected)

    def past(self) -> range:
        """The periods that are remembered to learn from. The last has not ended, or ends just now."""
        end = self.next_period()
        return range(end - LEARNING_DAYS * DAY, end, self.portfolio.market.period_seconds)

    def filled_kw(self, period: PeriodStart) -> int:
        """The net intraday sales of all groups, of the trades that have filled."""
        return sum(position.filled_kw for position in self.positions.get(period, {}).values())

    def is_open(self, period: PeriodStart) -> bool:
        """Whether it has a fresh book, and nothing holds it closed."""
        return period in self.books and period not in self.closed

    def may_trade(self) -> bool:
        return any(self.is_open(period) for period in self.horizon())
