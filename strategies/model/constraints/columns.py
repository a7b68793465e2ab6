"""The variables that constraint families share. Each slice is a block of the program's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from headrace.agent.domain.arrays import Floats
from headrace.strategies.hydro.river import River
from headrace.strategies.model.inputs import Group
from headrace.strategies.model.program import Program


@dataclass(frozen=True)
class UnitColumns:
    weight: slice
    """By operating point. A unit's flow and output are the weighted sums of its points'."""
    on: slice
    """By unit."""
    start: slice
    """By unit."""
    stop: slice
    """By unit of `stopping`."""
    stopping: list[int]
    """The units with a stop cost or a minimum down time."""

    @classmethod
    def add(cls, program: Program, river: River) -> Self:
        units = river.portfolio.units.values()
        stopping = [u for u, unit in enumerate(units) if unit.stop_cost_eur or unit.min_down_minutes]
        return cls(
            weight=program.columns("weight", river.points.labels),
            on=program.columns("on", river.units),
            start=program.columns("start", river.units),
            stop=program.columns("stop", [river.units[u] for u in stopping]),
            stopping=stopping,
        )


@dataclass(frozen=True)
class WaterColumns:
    """Flows are in m³/s. Volumes are in flow-periods above a datum: see `above_datum`."""

    stored: slice
    """By reservoir, at the period's end, and within the reservoir's limits. The true volume is stored − missing."""
    missing: slice
    """By reservoir: how far the true volume lies below the minimum."""
    gate: slice
    """By gate."""
    spill: slice
    """By reservoir."""
    spill_while_pumping: slice
    """By pump: the spill of the reservoir that it fills, while it runs."""

    @classmethod
    def add(cls, program: Program, river: River) -> Self:
        pumps = [unit for unit, is_pump in zip(river.units, river.is_pump, strict=True) if is_pump]
        return cls(
            stored=program.columns("volume", river.reservoirs),
            missing=program.slacks(
                "missing_water",
                river.reservoirs,
                limit="below its minimum",
                unit="Mm³",
                scale=river.mm3_per_flow_period,
            ),
            gate=program.columns("gate_flow", list(river.portfolio.gates)),
            spill=program.columns("spill", river.reservoirs),
            spill_while_pumping=program.slacks(
                "spill_while_pumping", pumps, limit="pumping over a spillway", unit="m³/s"
            ),
        )


@dataclass(frozen=True)
class ImbalanceColumns:
    """One direction of imbalance in MW, in four parts, cheapest first. Each part is by group."""

    open_error: slice
    """The forecast error that is left open."""
    unavoidable: slice
    """What even the plan without trades has. Fixed at zero until `price_unavoidable` allows it."""
    odd_lot: slice
    """Up to half a lot, where nothing can be traded."""
    forced: slice
    """Any more, at a penalty."""

    @classmethod
    def add(cls, program: Program, direction: str, groups: Sequence[str]) -> Self:
        return cls(
            open_error=program.columns(f"{direction}_open_error", groups),
            unavoidable=program.columns(f"{direction}_unavoidable", groups),
            odd_lot=program.columns(f"{direction}_odd_lot", groups),
            forced=program.columns(f"{direction}_forced", groups),
        )

    def beyond_error(self, x: Floats) -> Floats:
        return x[self.unavoidable] + x[self.odd_lot] + x[self.forced]

    def total(self, x: Floats) -> Floats:
        return x[self.open_error] + self.beyond_error(x)


@dataclass(frozen=True)
class MarketColumns:
    """All in MW."""

    farm: slice
    """By farm: its output."""
    bid: slice
    """By level of the book, best first: what is sold to it."""
    ask: slice
    """By level: what is bought from it."""
    sell: slice
    """By group."""
    buy: slice
    """By group."""
    long: ImbalanceColumns
    short: ImbalanceColumns

    @classmethod
    def add(cls, program: Program, farms: Sequence[str], groups: Sequence[Group], book_levels: int) -> Self:
        levels, names = [f"level{n}" for n in range(book_levels)], [group.name for group in groups]
        return cls(
            farm=program.columns("farm_output", farms),
            bid=program.columns("bid", levels),
            ask=program.columns("ask", levels),
            sell=program.columns("sell", names),
            buy=program.columns("buy", names),
            long=ImbalanceColumns.add(program, "long", names),
            short=ImbalanceColumns.add(program, "short", names),
        )
