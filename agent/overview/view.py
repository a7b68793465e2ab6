"""What the console shows, and what the trading metrics are read from.

The field names are those of the JSON that the page reads. NaN means unknown, and a time in words is the desk's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from headrace.agent.domain.commands import Mode, Step
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart, local

PERIOD_FORMAT = "%a %H:%M"
CLOCK_FORMAT = "%H:%M:%S"
desk_time = lru_cache(maxsize=4096)(local)

Phase: TypeAlias = Literal["delivered", "running", "closed", "held", "open"]


@dataclass(slots=True)
class FeedAge:
    name: str
    label: str
    age_seconds: float
    stale: bool = False


@dataclass(slots=True)
class PeriodRow:
    """wind + hydro − commitment − position = imbalance, where `wind` is all farms, of every kind."""

    start: PeriodStart
    label: str
    phase: Phase
    gate_seconds: float
    """The time left until gate closure."""
    commitment_mw: float
    """The day-ahead position."""
    wind_mw: float
    hydro_mw: float
    wind_error_mw: float
    position_mw: float
    """The intraday position."""
    imbalance_mw: float
    spot: float
    bids: Sequence[tuple[float, float]] = ()
    """[price, MW], the best first."""
    asks: Sequence[tuple[float, float]] = ()
    up: Sequence[Step] = ()
    """The first steps of hydro's marginal-cost ladder."""
    down: Sequence[Step] = ()
    ladder_time: str = ""
    our_bids: Sequence[tuple[float, float]] = ()
    """Our resting orders, the best first."""
    our_asks: Sequence[tuple[float, float]] = ()


@dataclass(slots=True)
class OutputRow:
    name: str
    is_farm: bool
    capacity_mw: float
    advised_mw: float
    """For the running period. A farm's is its forecast."""
    next_mw: float
    actual_mw: float
    age_seconds: float
    is_off: bool
    """The unit does not follow its advice."""


@dataclass(slots=True)
class ReservoirRow:
    name: str
    mm3: float
    age_seconds: float
    min_mm3: float
    max_mm3: float
    lowest_mm3: float
    """The lowest volume in the plan. The highest volume and the spill are also the plan's."""
    highest_mm3: float
    spill_mm3: float
    warning: str


@dataclass(slots=True)
class BlotterRow:
    """A working order, or a fill."""

    key: str
    order_id: str | None
    time: str
    start: PeriodStart
    period: str
    side: Side
    mw: float
    price: float
    state: str


@dataclass(slots=True)
class DayResult:
    """The first four sums in euros add up to `cash_eur`. Costs are negative."""

    label: str
    days_ahead: int
    day_ahead_eur: float
    intraday_eur: float
    imbalance_eur: float
    fees_eur: float
    cash_eur: float
    against_spot_eur: float
    periods: int
    settled_periods: int
    unpriced_periods: int
    sold_mwh: float
    bought_mwh: float
    netted_mwh: float
    covered_by_hydro_mwh: float


@dataclass(slots=True)
class Note:
    """A decision, the fill of a resting order, an alarm, a halt or a resume."""

    number: int
    time: str
    kind: Literal["orders", "fill", "plan", "alarm", "control"]
    text: str
    detail: str
    order_id: str | None = None
    """The order whose explanation it opens, if it has none of its own."""


@dataclass(slots=True)
class View:
    name: str
    zone: str
    farms_label: str
    timezone: str
    now: float
    clock: str
    mode: Mode
    reason: str | None
    concerns: list[str]
    awaits_resume: bool
    capacity_mw: float
    period_hours: float
    imbalance_at_gate_mw: float
    feeds: list[FeedAge]
    periods: list[PeriodRow]
    periods_not_shown: int
    outputs: list[OutputRow]
    reservoirs: list[ReservoirRow]
    working: list[BlotterRow]
    working_count: int
    resting_count: int
    unanswered_count: int
    fills: list[BlotterRow]
    results: list[DayResult]
    notes: list[Note]


class ExplanationPart(NamedTuple):
    heading: str
    lines: list[str]


@dataclass(slots=True)
class Explanation:
    title: str
    subtitle: str
    sections: list[ExplanationPart]
    orders: Sequence[tuple[str, str]] = ()
    """The id and the terms of each order that has an explanation of its own."""
