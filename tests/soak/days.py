"""The soak's days. A day's number is its place in the list, from 1, so new days go at the end."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.periods import HOUR
from headrace.agent.files.portfolio import read_portfolio
from headrace.simulator.studies.settings import with_settings

HERE = Path(__file__).parent
FILES = {2: HERE / "two-units.yaml", 10: HERE / "ten-units.yaml", 30: HERE.parents[1] / "config/long-river.yaml"}
DATE = date(2026, 10, 7)
CALM_QUOTE_SHARE = 0.004
DRY = {
    "reservoirs.storvatn.min_mm3": 0.2,
    "reservoirs.storvatn.max_mm3": 3,
    "reservoirs.storvatn.initial_mm3": 1.5,
    "reservoirs.storvatn.water_value_eur_mm3": 50_000,
}
"""Two units under a small lake that the day empties, so that every reading of it matters."""


@cache
def portfolio_of(units, is_calm, is_dry):
    # The simulated market sends a book once a period, and a book's life must suit its venue.
    settings = {"limits.book_life_seconds": HOUR + 60} | ({"trading.quote_share": CALM_QUOTE_SHARE} if is_calm else {})
    return with_settings(read_portfolio(FILES[units]), settings | (DRY if is_dry else {}), "the soak")


class Day(NamedTuple):
    units: int
    faults: str
    """Their names, parted by spaces. None at all for a good day."""
    seed: int
    market: str = "depth"
    is_calm: bool = True
    """Prices stay near spot, wind errors and quotes are small, and so no gains hide what a fault costs."""
    follows_a_good_day: bool = False
    is_dry: bool = False
    spot_swing: float = 1.0
    """Stretches spot around its mean. Cheap nights stop a river, which makes it hard to plan."""

    @property
    def portfolio(self):
        return portfolio_of(self.units, self.is_calm, self.is_dry)

    @property
    def dates(self):
        return [DATE - timedelta(days=1), DATE] if self.follows_a_good_day else [DATE]


BAD_DAYS = [
    Day(2, "outage", 4),  # 1
    Day(2, "bait-level", 5),
    Day(2, "late-commitment dear-book", 6),
    Day(2, "trip", 3),
    Day(2, "swinging-forecast", 2, "liquid"),
    Day(2, "scaled-water-value", 1),
    Day(2, "scaled-water-value", 2, "liquid"),
    Day(2, "scaled-water-value", 3, is_calm=False),
    Day(2, "scaled-commitment", 1),
    Day(2, "scaled-commitment", 2, follows_a_good_day=True),  # 10
    Day(2, "scaled-wind", 1),
    Day(2, "scaled-wind", 2, is_calm=False),
    Day(2, "late-commitment", 5, "liquid", follows_a_good_day=True),
    Day(2, "late-commitment", 7, is_calm=False),
    Day(2, "late-forecast", 1),
    Day(2, "late-forecast", 2, is_calm=False),
    Day(2, "noisy-gauge", 6, is_dry=True),
    Day(2, "noisy-gauge", 3, is_dry=True),
    Day(2, "noisy-gauge", 3, is_calm=False),
    Day(2, "false-wind", 1, "liquid"),  # 20
    Day(2, "false-wind", 2, is_calm=False),
    Day(2, "frozen-gauge", 2),
    Day(2, "frozen-wind", 1),
    Day(2, "frozen-wind", 3, is_calm=False),
    Day(2, "wrong-inflow", 1),
    Day(2, "wrong-inflow dear-book", 3),
    Day(2, "swinging-forecast", 1, "thin"),
    Day(2, "trip", 5),
    Day(2, "outage", 1, "thin"),
    Day(2, "vanishing-level", 7),  # 30
    Day(2, "vanishing-level", 3),
    Day(2, "bait-level", 2),
    Day(2, "bait-level", 4),
    Day(2, "dear-book", 8),
    Day(2, "trip false-wind", 2),
    Day(2, "late-forecast bait-level", 9),
    Day(10, "outage", 1),
    Day(10, "outage dear-book", 2),
    Day(10, "trip", 4),
    Day(10, "bait-level", 2),  # 40
    Day(10, "vanishing-level", 1),
    Day(10, "late-commitment dear-book", 4),
    Day(10, "late-commitment", 5, is_calm=False),
    Day(10, "scaled-commitment", 6),
    Day(10, "scaled-water-value", 7),
    Day(10, "scaled-wind", 8),
    Day(10, "late-forecast", 9),
    Day(10, "noisy-gauge", 10, "liquid"),
    Day(10, "frozen-gauge", 11),
    Day(10, "frozen-wind", 12),  # 50
    Day(10, "false-wind", 13, "thin"),
    Day(10, "swinging-forecast", 14, "liquid"),
    Day(10, "wrong-inflow", 15),
    Day(10, "dear-book", 16),
    Day(30, "outage dear-book", 1),
    Day(30, "dear-book", 14, spot_swing=3),
    Day(30, "late-commitment", 4),
    Day(30, "noisy-gauge", 5),
    Day(30, "trip", 6),
    Day(30, "scaled-water-value bait-level", 7),  # 60
]
GOOD_DAYS = [
    Day(2, "", 61, is_calm=False),
    Day(2, "", 62, "thin", is_calm=False),
    Day(2, "", 63, is_calm=False, follows_a_good_day=True),
    Day(10, "", 64, is_calm=False),
    Day(10, "", 65, "liquid"),
    Day(30, "", 66, is_calm=False),
]
DAYS = dict(enumerate([*BAD_DAYS, *GOOD_DAYS], start=1))
