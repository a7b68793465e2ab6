"""Which parts of the state have changed, so that a derived value is worked out again only when it must be."""

from collections.abc import Iterable
from enum import StrEnum, auto


class StatePart(StrEnum):
    CLOCK = auto()
    """A period has begun. `now` itself moves on without a revision."""
    COMMITMENTS = auto()
    RESERVES = auto()
    """Those that are sold, and their activations."""
    FARM_FORECASTS = auto()
    FORECAST_SWINGS = auto()
    """Trading has stopped waiting for one. A swing begins with a change of `FARM_FORECASTS`."""
    INFLOWS = auto()
    WATER_VALUES = auto()
    PRICES = auto()
    """Spot, and the forecasts of imbalance prices."""
    SETTLEMENTS = auto()
    READINGS = auto()
    AVAILABILITY = auto()
    """Outages and locks."""
    POSITIONS = auto()
    HELD_ASSETS = auto()

    BOOKS = auto()
    ORDER_CAPS = auto()
    CLOSED_PERIODS = auto()

    SCREENING = auto()
    """A message other than a book was screened, or trading was halted. A strategy sees nothing of this part."""


MARKET_ACCESS = frozenset({StatePart.BOOKS, StatePart.ORDER_CAPS, StatePart.CLOSED_PERIODS})
"""What may be traded. Most changes are here."""
PORTFOLIO_INPUTS = frozenset(StatePart) - MARKET_ACCESS - {StatePart.SCREENING}
"""All that a plan with no market depends on."""


class Revisions:
    """Read-only. A cache keeps `of(parts)` beside its value, which stands for as long as that number does.

    The advice, the resting orders and the forgetting of old days have no revision.
    """

    def __init__(self) -> None:
        self._changed_at = dict.fromkeys(StatePart, 0)
        self._for_plans = 0

    def of(self, parts: Iterable[StatePart]) -> int:
        """A number that rises whenever one of these parts changes, and only then."""
        return max(map(self._changed_at.__getitem__, parts))

    @property
    def for_plans(self) -> int:
        """Counts the changes that a plan may depend on. Journals hold this count, so a replay must reach the same."""
        return self._for_plans


class RevisionCounter(Revisions):
    """Only the engine's `StateUpdater` has one."""

    def __init__(self) -> None:
        super().__init__()
        self._changes = 0

    def count(self, *parts: StatePart) -> None:
        """One change, to all of these parts."""
        self._changes += 1
        for part in parts:
            self._changed_at[part] = self._changes
        if parts != (StatePart.SCREENING,):
            self._for_plans += 1
