"""What a user's strategy sees and answers. These types are public, and are kept for good."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol


@dataclass(frozen=True)
class Order:
    """An order for the period that asked for it, in ticks of 0.01 €/MWh and lots of 0.1 MW."""

    side: Literal["buy", "sell"]
    price: float
    mw: float
    kind: Literal["ioc", "limit"] = "ioc"
    reason: str = ""


@dataclass(frozen=True)
class Period:
    """A delivery period that may be traded now. Selling is positive."""

    start: datetime
    hours_to_gate: float
    spot: float | None
    bids: Sequence[tuple[float, float]]
    """(price, MW), best first, without our own orders and what they are about to take."""
    asks: Sequence[tuple[float, float]]
    position_mw: float
    """Sold less bought intraday, `ioc` orders in flight included."""
    wind_error_mw: float
    """The nowcast less the day-ahead position, over all wind and solar farms."""
    suggested: Sequence[Order]
    """What Headrace's own rules would send now, or leave resting."""


class Strategy(Protocol):
    def orders(self, period: Period) -> Iterable[Order]:
        """Called for each period on every update. An `ioc` order is sent each time that it is returned.

        The `limit` orders are all that should rest: one that is returned again stays, and any other is cancelled.
        """
