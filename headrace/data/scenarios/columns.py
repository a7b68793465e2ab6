"""Finds the columns of a scenario table."""

import re
from collections.abc import Collection

from headrace.agent.domain.errors import no_such, quote, suggestion
from headrace.agent.domain.portfolio import Portfolio
from headrace.data.tables.column_names import name_key
from headrace.data.tables.table import Table
from headrace.data.tables.units import OWN_UNITS, is_same_or_currency, split_bracketed_unit

FIXED_COLUMNS = ("scenario", "probability", "spot")
# Anything that may be meant as a number, even a malformed one.
_NUMBER_LIKE = re.compile(r"[-+−]?[\s.,]*\d[\d\s.,eE+-]*")


def scenario_columns(
    table: Table, portfolio: Portfolio, *, time_columns: Collection[int], required: Collection[str]
) -> dict[str, int]:
    """Each column's index by its name. The fixed columns come first, then the others in the portfolio's order."""
    assets = (*portfolio.reservoirs, *portfolio.farms, *portfolio.reserves)
    known = (*assets, *FIXED_COLUMNS)
    by_key = {name_key(name): name for name in known} | {name: name for name in known}
    indices: dict[str, int] = {}
    for index, written in enumerate(table.names):
        # Scenarios may be named by dates.
        is_time = index in time_columns and name_key(written) != "scenario"
        # pandas saves its row numbers in a first column with no name.
        is_filler = not written and (index == 0 or not any(table.texts(index)))
        if is_time or is_filler:
            continue
        stem, unit = split_bracketed_unit(written)
        if (name := by_key.get(stem) or by_key.get(name_key(stem))) is None:
            if hint := suggestion(written, [fixed for fixed in FIXED_COLUMNS if fixed not in indices]):
                raise table.header_error(f"column {quote(written)}: it is unknown.{hint}")
            if suggestion(written, assets) or any(map(_NUMBER_LIKE.fullmatch, table.texts(index))):
                cause = no_such(f"reservoir, {portfolio.farm_noun} or reserve", written, assets)
                raise table.header_error(f"column {quote(written)}: {cause}")
            continue  # A column of remarks.
        if unit and not is_same_or_currency(unit, own := _own_unit(name, portfolio)):
            raise table.header_error(f"{quote(written)} should be in {own}")
        if name in indices:
            raise table.header_error(f"the column {quote(written)} is repeated")
        indices[name] = index
    for name in required:
        if name not in indices:
            raise table.header_error(f"the column {quote(name)} is missing")
    return {name: indices[name] for name in (*FIXED_COLUMNS, *assets) if name in indices}


def _own_unit(name: str, portfolio: Portfolio) -> str:
    if name == "spot":
        return OWN_UNITS["price"]
    if name in portfolio.reservoirs:
        return OWN_UNITS["flow"]
    return OWN_UNITS["power"] if name in portfolio.farms else "EUR/MW"
