"""Finds which message each column of a published table stands for. A column is named `name@kind`."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TypeAlias

from headrace.agent.domain.errors import quote, suggestion
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded
from headrace.data.tables.column_names import name_key
from headrace.data.tables.table import Table
from headrace.data.tables.units import OWN_UNITS, split_bracketed_unit

_UNITS = {
    "spot": OWN_UNITS["price"],
    "imbalance_short": OWN_UNITS["price"],
    "imbalance_long": OWN_UNITS["price"],
    "inflow": OWN_UNITS["flow"],
    "water_value": OWN_UNITS["water value"],
    "volume_mm3": "Mm³",
    "level_m": "moh",
}
"""By a message's kind or quantity. All the others are in MW."""


@dataclass(frozen=True)
class MessageTemplate:
    """The fields of a message that its column's name decides."""

    type: str
    kind: str | None = None
    quantity: str | None = None
    asset: str | None = None
    unit: str | None = field(default=None, compare=False)
    """Two columns that differ only in their unit are repeats."""

    def fields(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value is not None}


Templates: TypeAlias = Mapping[str, Mapping[str, MessageTemplate]]
"""By the name before a column's "@", and then by the kind after it."""


def feed_columns(
    table: Table, portfolio: Portfolio, *, default_kind: str | None, time_columns: Collection[int]
) -> tuple[dict[int, MessageTemplate], list[str]]:
    """The columns in use, by index; and the quoted names of the others."""
    templates, unused = _templates(portfolio), []
    used: dict[int, MessageTemplate] = {}
    for index, written in enumerate(table.names):
        if not written or index in time_columns:
            continue
        try:
            template = _template_for(written, templates, default_kind)
        except ValueError as error:
            raise table.header_error(f"column {quote(written)}: {error}") from None
        if template is None:
            unused.append(quote(written))
        elif template in used.values():
            raise table.header_error(f"column {quote(written)}: it is repeated")
        else:
            used[index] = template
    if not used:
        hint = next(filter(None, (suggestion(written, templates) for written in table.names)), "")
        raise table.header_error(f"no column names a price or an asset of {quote(portfolio.name)}.{hint}")
    return used, unused


def _templates(portfolio: Portfolio) -> Templates:
    """A plant and a reservoir may share a name, which then has the kinds of both."""
    templates: dict[str, dict[str, MessageTemplate]] = defaultdict(dict)
    templates["spot"]["forecast"] = MessageTemplate("forecast", kind="spot")
    for price in ("imbalance_short", "imbalance_long"):
        templates[price]["forecast"] = MessageTemplate("forecast", kind=price)
        templates[price]["settled"] = MessageTemplate("settlement", kind=price)
    farms, reservoirs, units = portfolio.farms, portfolio.reservoirs, portfolio.units
    for name, farm in farms.items():
        templates[name]["forecast"] = MessageTemplate("forecast", kind=farm.kind.name, asset=name)
    for kind, assets, template in (
        ("forecast", reservoirs, MessageTemplate("forecast", kind="inflow")),
        ("value", reservoirs, MessageTemplate("forecast", kind="water_value")),
        ("commitment", portfolio.assets, MessageTemplate("commitment")),
        ("settled", (*portfolio.assets, *units), MessageTemplate("settlement", kind="production")),
        ("power_mw", (*farms, *units), MessageTemplate("scada", quantity="power_mw")),
        ("volume_mm3", reservoirs, MessageTemplate("scada", quantity="volume_mm3")),
        ("level_m", reservoirs, MessageTemplate("scada", quantity="level_m")),
    ):
        for asset in assets:
            templates[asset][kind] = replace(template, asset=asset)
    return dict(templates)


def _template_for(written: str, templates: Templates, default_kind: str | None) -> MessageTemplate | None:
    """None if the column has no "@" and names nothing in the portfolio."""
    without_unit, unit = (written, "") if written in templates else split_bracketed_unit(written)
    stem, at_sign, suffix = (part.strip() for part in without_unit.partition("@"))
    # The exact name first, then in any letter case, then with any punctuation.
    matches = (name for key in (str, folded, name_key) for name in templates if key(name) == key(stem))
    if (name := next(matches, None)) is None:
        if at_sign:
            raise ValueError(f"nothing in the portfolio is named {quote(stem)}.{suggestion(stem, templates)}")
        return None
    kind = "forecast" if name == "spot" else default_kind
    if at_sign:
        kind = suffix.casefold().replace(" ", "_")
    if kind is None or kind not in templates[name]:
        choices = ", ".join(f"@{choice}" for choice in templates[name])
        problem = f"it cannot hold {quote(kind)}" if kind else "it does not say what it holds"
        raise ValueError(f"{problem}. Add one of {choices} to its name, or give that with --as")
    template = templates[name][kind]
    if template.kind == "water_value" and unit == OWN_UNITS["price"]:
        return replace(template, unit="eur_mwh")
    own = _UNITS.get(template.kind or template.quantity or "", OWN_UNITS["power"])
    if unit and not (unit == own or (unit == "EUR" and own.startswith("EUR"))):
        raise ValueError(f"it should be in {own}, and no unit is converted")
    return template
