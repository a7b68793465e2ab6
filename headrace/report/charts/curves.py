"""The charts of `headrace curves`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from headrace.report.charts.style import BLACK, BLUE, ORANGE, RED, nth_colour, plain_label, styled
from headrace.report.curve_text import name_of, parts_of, split_mw, switches
from headrace.report.formats import VISIBLE_M3S
from headrace.report.page import PageSection, write_page
from headrace.strategies.hydro.costs import Load, LoadCurve, Segment

MAX_LABELS = 6
JUMP_MW = 1e-4
"""A line breaks where one segment ends further than this from the start of the next."""
POINT_SIZE = 6
"""A segment with no marginal cost is a single point, which a line alone would not show."""
MAX_PRICE_FACTOR = 4
"""The price axis ends at this multiple of the price at which the first unit starts."""


def draw_curves(path: Path, title: str, curves: Sequence[LoadCurve]) -> None:
    figures = {name_of(curve): _figure(curve) for curve in curves}
    note = "At any price, the best-profit line gives the output to offer. Lines break where output jumps."
    write_page(path, title, [PageSection("Curves of", note, figures)] if figures else [])


def _figure(curve: LoadCurve) -> go.Figure:
    linked = len(curve.plants) > 1
    titles = ["Cost and best profit", f"Load by {'plant' if linked else 'unit'}", "Water"]
    figure = make_subplots(3, shared_xaxes=True, row_heights=[5, 3, 2], vertical_spacing=0.07, subplot_titles=titles)
    segments = [segment for segment in curve.segments if segment.end.units]

    def draw(row: int, name: str, colour: str, value: Callable[[Segment, Load], float | None]) -> None:
        points: list[tuple[float | None, float | None]] = []
        sizes: list[int] = []
        for i, segment in enumerate(segments):
            if i and abs(segment.start.mw - segments[i - 1].end.mw) > JUMP_MW:
                points.append((None, None))
                sizes.append(0)
            points += [(load.mw, value(segment, load)) for load in segment]
            sizes += [POINT_SIZE if segment.marginal_eur_mwh is None else 0 for _ in segment]
        x, y = [mw for mw, _ in points], [shown for _, shown in points]
        style = {"mode": "lines+markers", "marker_size": sizes, "line_color": colour, "legend": f"legend{row + 1}"}
        figure.add_scatter(x=x, y=y, name=plain_label(name), row=row, col=1, **style)

    draw(1, "marginal cost", BLUE, lambda segment, _: segment.marginal_eur_mwh)
    draw(1, "average cost", ORANGE, lambda _, load: load.average_eur_mwh)
    _draw_best_profit(figure, curve)
    for i, part in enumerate(parts_of(curve)):
        draw(2, part, nth_colour(i), _load_of(curve, part))
    draw(3, f"through {curve.plants[0]}", BLUE, lambda _, load: load.m3s)
    if any(segment.end.spill_m3s > VISIBLE_M3S for segment in segments):
        draw(3, "largest spill", RED, lambda _, load: load.spill_m3s)
    for row, unit in enumerate(["€/MWh", "MW", "m³/s"], start=1):
        figure.update_yaxes(title_text=unit, row=row)
        top = figure.get_subplot(row, 1).yaxis.domain[1]
        figure.update_layout({f"legend{row + 1}": {"y": top, "yanchor": "top", "x": 1.01, "maxheight": 220}})
    figure.update_xaxes(showticklabels=True, hoverformat=",.1f", zeroline=False)
    return styled(figure.update_xaxes(title_text="total output, MW", row=3), 860)


def _load_of(curve: LoadCurve, part: str) -> Callable[[Segment, Load], float]:
    return lambda _, load: split_mw(curve, load).get(part, 0.0)


def _draw_best_profit(figure: go.Figure, curve: LoadCurve) -> None:
    if not (steps := curve.best_profit()):
        return
    mw = [curve.segments[0].start.mw, *(step.load.mw for step in steps)]
    prices = [step.price_eur_mwh for step in steps]
    style = {"legend": "legend2", "row": 1, "col": 1}
    line = {"color": BLACK, "shape": "hv", "dash": "dash"}
    figure.add_scatter(x=mw, y=[*prices, prices[-1]], name="best profit", mode="lines", line=line, **style)
    switching = [step for step in steps if step.starts or step.stops]
    labels = [plain_label(f"{step.price_eur_mwh:.2f}: {switches(curve, step)}") for step in switching]
    figure.add_scatter(
        x=[step.load.mw for step in switching],
        y=[step.price_eur_mwh for step in switching],
        text=labels,
        name="units switch",
        mode="markers",
        marker={"color": RED, "size": 9, "symbol": "diamond"},
        **style,
    )
    for i, (step, label) in enumerate(zip(switching, labels, strict=True) if len(switching) <= MAX_LABELS else ()):
        # Neighbouring labels stand at alternating heights, so that they do not overlap.
        callout = {"ax": -30, "ay": -40 - 24 * (i % 2), "arrowcolor": RED, "arrowwidth": 1, "bgcolor": "white"}
        figure.add_annotation(x=step.load.mw, y=step.price_eur_mwh, text=label, row=1, col=1, **callout)
    # Where most plants spill, a further MW costs so much that the rest of the curve would look flat.
    marginals = [cost for segment in curve.segments if (cost := segment.marginal_eur_mwh) is not None]
    if 0 < MAX_PRICE_FACTOR * prices[0] < max(marginals, default=0):
        figure.update_yaxes(range=[0, MAX_PRICE_FACTOR * prices[0]], row=1)
