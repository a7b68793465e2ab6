"""The columns of a recording."""

import re
from typing import NamedTuple

from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.tables.table import name_key
from headrace.data.tables.units import Quantity

PRICES = ("spot", "imbalance_short", "imbalance_long", "intraday")
_LEAD = re.compile(r"(\d{1,5}(?:\.\d+)?) ?(h|min)")


class RecordingColumn(NamedTuple):
    """A column of the recording table, spelt as in the portfolio."""

    stem: str
    suffix: str
    kind: Quantity

    @property
    def name(self) -> str:
        return f"{self.stem}@{self.suffix}" if self.suffix else self.stem

    @property
    def lead_seconds(self) -> float | None:
        lead = _LEAD.fullmatch(self.suffix)
        return float(lead[1]) * (HOUR if lead[2] == "h" else 60) if lead else None


def column_named(written: str, portfolio: Portfolio) -> RecordingColumn | None:
    """None if it names nothing in the portfolio."""
    stem, at, suffix = (part.strip() for part in written.partition("@"))
    assets, suffix = (*portfolio.farms, *portfolio.reservoirs), suffix.casefold()
    asset = stem if stem in assets else next((name for name in assets if folded(name) == folded(stem)), None)
    if not (name := asset or next((price for price in PRICES if name_key(price) == name_key(stem)), None)):
        return None
    known = suffix == "da" or _LEAD.fullmatch(suffix) or (suffix == "value" and asset in portfolio.reservoirs)
    if at and not (asset and known):
        raise ValueError(
            "only a farm or reservoir takes @da or a lead such as @5h or @90min, and only a reservoir takes @value"
        )
    kind: Quantity = "price" if not asset else "power" if asset in portfolio.farms else "flow"
    return RecordingColumn(name, suffix, "water value" if suffix == "value" else kind)


def required_columns(portfolio: Portfolio) -> list[str]:
    return ["spot", *(farm + suffix for farm in portfolio.farms for suffix in ("", "@da"))]
