"""The names and parts of a plant's or a linked river's curve, which its table and its chart share."""

from collections.abc import Sequence

from headrace.strategies.hydro.costs import Load, LoadCurve, ProfitStep

MAX_NAMED_UNITS = 4


def name_of(curve: LoadCurve) -> str:
    return f"Linked river {' → '.join(curve.plants)}" if len(curve.plants) > 1 else f"Plant {curve.plants[0]}"


def split_mw(curve: LoadCurve, load: Load) -> dict[str, float]:
    """By unit for a plant, and by plant for a linked river."""
    split: dict[str, float] = {}
    for name, unit in load.units.items():
        plant_name, unit_name = name.split("/")
        part = unit_name if len(curve.plants) == 1 else plant_name
        split[part] = split.get(part, 0.0) + unit.mw
    return split


def parts_of(curve: LoadCurve) -> list[str]:
    """The keys of `split_mw` over the whole curve, in the portfolio's order as far as the top load shows it."""
    if len(curve.plants) > 1:
        return list(curve.plants)
    return list(dict.fromkeys(part for segment in curve.segments[::-1] for part in split_mw(curve, segment.end)))


def switches(curve: LoadCurve, step: ProfitStep) -> str:
    """The units that start and stop at this price, in words."""

    def listed(units: Sequence[str]) -> str:
        names = [unit if len(curve.plants) > 1 else unit.split("/")[1] for unit in units]
        return ", ".join(names) if len(names) <= MAX_NAMED_UNITS else f"{len(names)} units"

    return "; ".join(
        f"{verb} {listed(units)}" for verb, units in (("start", step.starts), ("stop", step.stops)) if units
    )
