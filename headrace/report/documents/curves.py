"""`curves --json`."""

from collections.abc import Mapping, Sequence

from headrace.report.formats import rounded
from headrace.strategies.hydro.costs import Load, LoadCurve

DECIMALS = 6


def curves_document(
    *,
    plants: Sequence[LoadCurve],
    linked: Sequence[LoadCurve],
    units_out: Sequence[str],
    inflow_m3s: Mapping[str, float],
) -> dict[str, object]:
    return {
        "out": list(dict.fromkeys(units_out)),
        "inflow_m3s": inflow_m3s,
        "plants": {curve.plants[0]: _curve(curve) for curve in plants},
        "linked_rivers": [{"plants": curve.plants} | _curve(curve) for curve in linked],
    }


def _curve(curve: LoadCurve) -> dict[str, object]:
    return {
        "water_value_eur_mm3": _number(curve.water_eur_mm3),
        "segments": [
            {"from": _load(each.start), "to": _load(each.end), "marginal_eur_mwh": _number(each.marginal_eur_mwh)}
            for each in curve.segments
            if each.end.units
        ],
        "best_profit": [
            {"price_eur_mwh": _number(step.price_eur_mwh), "starts": step.starts, "stops": step.stops}
            | _load(step.load)
            for step in curve.best_profit()
        ],
    }


def _load(load: Load) -> dict[str, object]:
    return {
        "mw": _number(load.mw),
        "m3s": _number(load.m3s),
        "spill_m3s": _number(load.spill_m3s),
        "average_eur_mwh": _number(load.average_eur_mwh),
        "units": {name: {"mw": _number(mw), "m3s": _number(m3s)} for name, (m3s, mw) in load.units.items()},
    }


def _number(value: float | None) -> float | None:
    return None if value is None else rounded(value, DECIMALS)
