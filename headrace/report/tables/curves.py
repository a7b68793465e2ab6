"""A plant's or a linked river's curve, in words and short tables."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from headrace.report.curve_text import name_of, parts_of, split_mw, switches
from headrace.report.formats import VISIBLE_M3S, VISIBLE_MW, format_number
from headrace.report.terminal import out, print_table, table
from headrace.strategies.hydro.costs import Load, LoadCurve, ProfitStep

MAX_ROWS = 14
MAX_SPLIT_COLUMNS = 8
MATCH_DECIMALS = 4
"""Two outputs in MW are the same point of a curve if they agree to this many decimals."""


def print_curve(curve: LoadCurve) -> None:
    out.print(f"\n{name_of(curve)}: water costs {format_number(curve.water_eur_mm3)} €/Mm³", style="bold")
    if not any(segment.end.units for segment in curve.segments):
        out.print("No unit can run.")
        return
    steps = curve.best_profit()
    _print_costs(curve, {round(step.load.mw, MATCH_DECIMALS) for step in steps})
    if steps:
        _print_best_profit(curve, steps)


def _print_costs(curve: LoadCurve, best_profit_mw: Collection[float]) -> None:
    points = _points(curve)
    rows = _thinned(
        len(points), [i for i, (load, _) in enumerate(points) if round(load.mw, MATCH_DECIMALS) in best_profit_mw]
    )
    parts = parts_of(curve)
    columns = parts if 1 < len(parts) <= MAX_SPLIT_COLUMNS else []
    spills = any(points[i][0].spill_m3s > VISIBLE_M3S for i in rows)
    counts_units = len(parts) > MAX_SPLIT_COLUMNS
    headers = ["MW", "m³/s", "average\n€/MWh", "marginal\n€/MWh", *(f"{part}\nMW" for part in columns)]
    if counts_units:
        headers.append("units\nrunning")
    if spills:
        headers.append("spill\nm³/s")
    shown = table(headers, text_columns=())
    for load, marginal in (points[i] for i in rows):
        split, costs = split_mw(curve, load), (load.average_eur_mwh, marginal)
        cells = [
            format_number(load.mw, 1),
            format_number(load.m3s, 1),
            *("" if cost is None else format_number(cost, 2) for cost in costs),
            *(format_number(split[part], 1) if part in split else "off" for part in columns),
        ]
        if counts_units:
            cells.append(str(len(load.units)))
        if spills:
            cells.append(format_number(load.spill_m3s, 1))
        shown.add_row(*cells)
    what = f"By the flow through {curve.plants[0]}" if len(curve.plants) > 1 else "Least water for each output"
    out.print(f"{what}, with the cost of the last MW{_left_out(rows, points)}")
    print_table(shown)


def _points(curve: LoadCurve) -> list[tuple[Load, float | None]]:
    """Each corner, with the marginal cost below it. There is none where the curve resumes after a jump."""
    points: list[tuple[Load, float | None]] = []
    for segment in curve.segments:
        for load, marginal in ((segment.start, None), (segment.end, segment.marginal_eur_mwh)):
            if load.units and (not points or _apart(points[-1][0], load)):
                points.append((load, marginal))
    return points


def _apart(a: Load, b: Load) -> bool:
    """Whether the two would print as different rows."""
    return abs(a.mw - b.mw) >= VISIBLE_MW or abs(a.m3s - b.m3s) >= VISIBLE_M3S


def _print_best_profit(curve: LoadCurve, steps: Sequence[ProfitStep]) -> None:
    steps = [steps[0], *(b for a, b in pairwise(steps) if b.starts or b.stops or _apart(a.load, b.load))]
    switching = [i for i, step in enumerate(steps) if step.starts or step.stops]
    rows = sorted({*switching, *_thinned(len(steps), switching)})
    shown = table(["price from\n€/MWh", "MW", "m³/s", "switch"], text_columns=(3,))
    for step in (steps[i] for i in rows):
        load = step.load
        shown.add_row(
            format_number(step.price_eur_mwh, 2),
            format_number(load.mw, 1),
            format_number(load.m3s, 1),
            switches(curve, step),
        )
    idle_mw = curve.segments[0].start.mw
    below = f", and {format_number(idle_mw, 1)} MW from inflow below the first" if idle_mw else ""
    out.print(f"\nBest profit at each price{below}{_left_out(rows, steps)}")
    print_table(shown)


def _thinned(count: int, wanted: Sequence[int]) -> list[int]:
    """Which of `count` rows to show: both ends, then `wanted` rows in up to half the table, then others evenly."""
    rows = {0, count - 1}
    for candidates, most in ((wanted, MAX_ROWS // 2), (range(count), MAX_ROWS)):
        left = [i for i in candidates if i not in rows]
        free_rows = min(most - len(rows), len(left))
        # Cut the candidates into equal runs, and take the middle of each.
        rows |= {left[(2 * k + 1) * len(left) // (2 * free_rows)] for k in range(free_rows)}
    return sorted(rows)


def _left_out(rows: Sequence[int], every: Sequence[object]) -> str:
    return f" ({len(rows)} of {len(every)} rows; --json has all)" if len(rows) < len(every) else ""
