"""The columns that a recording can have, such as `spot`, `ridge`, `ridge@da`, `ridge@5h` and `upper@value`."""

import re
from typing import NamedTuple

from headrace.agent.domain.message_fields import MAX_PRICE_EUR_MWH
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.tables.column_names import name_key
from headrace.data.tables.units import Quantity

PRICES = ("spot", "imbalance_short", "imbalance_long", "intraday")
MAX_WATER_VALUE_EUR_MM3 = 1e8
# How long before delivery a forecast was issued: "5h", "1.5 h" or "90min".
_LEAD_TIME = re.compile(r"(?P<count>\d{1,5}(?:\.\d+)?) ?(?P<unit>h|min)")


class RecordingColumn(NamedTuple):
    stem: str
    """A price, or a farm or reservoir spelt as in the portfolio."""
    suffix: str
    """What follows the "@". It is empty for what really happened."""
    kind: Quantity

    @property
    def name(self) -> str:
        return f"{self.stem}@{self.suffix}" if self.suffix else self.stem

    @property
    def lead_seconds(self) -> float | None:
        lead = _LEAD_TIME.fullmatch(self.suffix)
        return float(lead["count"]) * (HOUR if lead["unit"] == "h" else 60) if lead else None

    @property
    def is_settled(self) -> bool:
        """Whether this is a farm's output or an imbalance price, which are known only after delivery."""
        return not self.suffix and (self.kind == "power" or self.stem.startswith("imbalance_"))

    @property
    def max_magnitude(self) -> float:
        """A larger value is an error in the file. The limit on prices serves for MW and m³/s too."""
        return MAX_WATER_VALUE_EUR_MM3 if self.kind == "water value" else MAX_PRICE_EUR_MWH


def column_named(written: str, portfolio: Portfolio) -> RecordingColumn | None:
    """None if it names no price and no asset. Raises ValueError if it names one with a wrong suffix."""
    stem, at_sign, suffix = (part.strip() for part in written.partition("@"))
    assets, suffix = (*portfolio.farms, *portfolio.reservoirs), suffix.casefold()
    asset = stem if stem in assets else next((name for name in assets if folded(name) == folded(stem)), None)
    if not (name := asset or next((price for price in PRICES if name_key(price) == name_key(stem)), None)):
        return None
    is_known_suffix = (
        suffix == "da" or _LEAD_TIME.fullmatch(suffix) or (suffix == "value" and asset in portfolio.reservoirs)
    )
    if at_sign and not (asset and is_known_suffix):
        raise ValueError(
            "only a farm or reservoir takes @da or a lead such as @5h or @90min, and only a reservoir takes @value"
        )
    if suffix == "value":
        return RecordingColumn(name, suffix, "water value")
    if not asset:
        return RecordingColumn(name, suffix, "price")
    return RecordingColumn(name, suffix, "power" if asset in portfolio.farms else "flow")


def required_columns(portfolio: Portfolio) -> list[str]:
    return ["spot", *(farm + suffix for farm in portfolio.farms for suffix in ("", "@da"))]
