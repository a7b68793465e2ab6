"""What a strategy answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.messages import Side
from headrace.agent.domain.periods import PeriodStart


class OrderIntent(NamedTuple):
    """One order for one commitment group: a book level to take, or a quote to rest."""

    period: PeriodStart
    group: str
    side: Side
    price: float
    kw: int
    closing_kw: int = 0
    """The part that closes a forecast error."""
    rests: bool = False


class Transfer(NamedTuple):
    """A group's side of a trade with other groups of the portfolio. Selling is positive."""

    period: PeriodStart
    group: str
    kw: int


LONG, SHORT = "above what is sold", "short of what is sold"
"""The limits that a plan names for an imbalance that physics forces."""


class Breach(NamedTuple):
    """A limit that the plan could not keep."""

    period: PeriodStart
    asset: str
    limit: str
    amount: float
    unit: str


class Value(NamedTuple):
    """What a plan earns, in parts that add up. Costs are negative."""

    trades_eur: float
    fees_eur: float
    starts_eur: float
    water_eur: float
    imbalance_eur: float


class Advice(NamedTuple):
    """What the last schedule said about one period, in the portfolio's order of units and reservoirs."""

    unit_mw: Floats
    release_m3s: Floats
    """Through the units, the gates and the spillways."""
    volume_mm3: Floats


class Running(NamedTuple):
    """New setpoints for what is left of the running period. All else is the period's mean, if they are followed."""

    period: PeriodStart
    setpoints: Advice
    before_mw: float
    """Hydro's output at the old setpoints."""
    mean: Advice
    farm_error_mw: float
    hydro_shift_mw: float
    position_mw: float


@dataclass(frozen=True)
class DispatchPlan:
    """Arrays have a column for each period, and rows in the portfolio's order."""

    periods: tuple[PeriodStart, ...]
    unit_mw: Floats
    unit_m3s: Floats
    gate_m3s: Floats
    volume_mm3: Floats
    spill_m3s: Floats
    farm_mw: Floats
    curtailed_mw: Floats
    commitment_mw: Floats
    """The day-ahead positions. A row for each of the portfolio's assets."""
    activated_mw: Floats
    """What the grid operator has called, which hydro makes on top of all that is sold."""
    position_mw: Floats
    """What the plan took as traded already."""
    imbalance_mw: Floats
    short_eur_mwh: Floats
    """What a MWh of shortfall is expected to cost, with fee and premium."""
    long_eur_mwh: Floats
    """What a MWh of surplus is expected to earn, after fee and premium."""
    outage_surcharge_eur_mwh: Floats
    """How much worse than those an imbalance counts that physics forces."""
    hydro_before_mw: Floats
    """Hydro output in the last schedule, or else as committed."""
    hydro_extra_eur_h: Floats
    """The worth of the water that the plan uses beyond that."""
    hydro_limit_mw: Floats
    """What outages leave of the units."""
    trades: tuple[OrderIntent, ...]
    breaches: tuple[Breach, ...]
    value: Value
    waiting_mw: Floats
    """The forecast error inside the uncertainty band, which is not traded yet."""
    assumptions: Mapping[str, str]
    """Where it goes by an estimate that is far from what the desk sent, in words, by what each is about."""


@dataclass(frozen=True)
class Proposal:
    """What to trade now."""

    plan: DispatchPlan | None = None
    """The plan behind the trades, if there are any."""
    trades: tuple[OrderIntent, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    held: str = ""
    """Why trades that look good are not proposed yet."""
    pulls_quotes: bool = False
    """Whether the trades need water that a resting order of another period may need too."""
    reasons: Mapping[OrderIntent, str] = field(default_factory=dict)
    """For trades that no plan explains."""
    with_later_legs: "Callable[[], Proposal] | None" = None
    """Also the trades that wait for these to fill, for a desk that is only advised."""


class OwnCost(NamedTuple):
    """What a trade's power is worth to us, in €/MWh."""

    water_eur_mwh: float
    """Hydro's cheapest step for a sale, and its dearest for a purchase. NaN with no hydro."""
    break_even_eur_mwh: float
    """At a worse price the trade surely loses, even if it closes an imbalance. Infinite if no price is sure to."""


class Quote(NamedTuple):
    """An order that is wanted, with its reason."""

    trade: OrderIntent
    why: str
