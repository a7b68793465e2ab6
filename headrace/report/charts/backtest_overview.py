"""The report's figures of all the days together."""

from datetime import timedelta

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from headrace.agent.domain.arrays import Floats
from headrace.report.charts.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, plain_label, styled
from headrace.report.formats import format_number
from headrace.report.labels import policy_label
from headrace.simulator.accounting.confidence import MIN_DAYS, interval
from headrace.simulator.backtest.attribution import ValueParts
from headrace.simulator.backtest.comparison import PolicyComparison

POLICY_COLOURS = {
    "passive": GREY,
    "individual": ORANGE,
    "individual_optimised": GREEN,
    "reactive": PURPLE,
    "proactive": BLUE,
}
BAND_POINTS = 60
"""The interval is resampled at no more than this many days along the line."""
BAR_TEXT_SHARE, WATERFALL_TEXT_SHARE = 0.3, 0.12
"""How much an axis is extended, as a share of its range, so that the numbers beside the bars fit."""
HALF_CENT_EUR = 0.005
CROWDED_DAYS = 100
"""From this many days on, the markers are small."""
MAX_DAILY_TICKS = 12


def policies(result: PolicyComparison) -> go.Figure:
    names = list(result.policies)
    panels = {
        "Imbalance cost, €": [result.imbalance_cost_eur(name) for name in names],
        "Imbalance, MWh": [totals.imbalance_mwh for totals in result.policies.values()],
        "Traded, MWh": [totals.traded_mwh for totals in result.policies.values()],
    }
    figure = make_subplots(1, len(panels), shared_yaxes=True, subplot_titles=list(panels), horizontal_spacing=0.04)
    for column, values in enumerate(panels.values(), start=1):
        bars = {"x": values, "y": [*map(_label, names)], "text": [*map(format_number, values)], "orientation": "h"}
        colours = [POLICY_COLOURS.get(name, RED) for name in names]
        figure.add_bar(**bars, marker_color=colours, textposition="outside", hoverinfo="skip", row=1, col=column)
        low, high = min(*values, 0), max(*values, 0)
        padding = BAR_TEXT_SHARE * (high - low) or 1
        figure.update_xaxes(range=[low - padding if low < 0 else low, high + padding], visible=False, row=1, col=column)
    figure.update_yaxes(autorange="reversed", showgrid=False).update_annotations(font_size=14)
    return styled(figure, 70 + 32 * len(names)).update_layout(showlegend=False, margin_b=10)


def savings(result: PolicyComparison, baseline: str = "passive") -> go.Figure:
    """The sum of each policy's savings up to the end of each day. The band is the last policy's 95 % interval."""
    names = list(result.policies)
    ends = [str(day) for day in (result.days[0] - timedelta(days=1), *result.days)]
    figure = go.Figure(layout={"hovermode": "x unified", "yaxis_title": f"€ saved against {_label(baseline)}"})
    daily = result.daily_saving_eur(names[-1], baseline)
    counts = np.unique(np.linspace(MIN_DAYS, len(daily), BAND_POINTS).round().astype(int)).tolist()
    if spans := {n: span for n in counts if len(daily) >= MIN_DAYS and (span := interval(daily[:n]))}:
        x, (lows, highs) = [ends[n] for n in spans], zip(*spans.values(), strict=True)
        band = {"mode": "lines", "fill": "toself", "fillcolor": "rgba(31,111,178,0.15)", "hoverinfo": "skip"}
        line = {"color": "rgba(31,111,178,0.3)", "width": 1 if len(x) > 1 else 8}
        name = f"95 % interval, {_label(names[-1])}"
        figure.add_scatter(x=x + x[::-1], y=[*lows, *highs[::-1]], name=name, line=line, **band)
    for name in names[names.index(baseline) + 1 :]:
        # Dashed, because it often hides Each asset optimised.
        dash = "dash" if name == "reactive" else "solid"
        style = {"color": POLICY_COLOURS.get(name, RED), "width": 3 if name == names[-1] else 1.5, "dash": dash}
        total = [0.0, *result.daily_saving_eur(name, baseline).cumsum().round().tolist()]
        figure.add_scatter(x=ends, y=total, name=_label(name), mode="lines", line=style)
    return styled(_with_date_axis(figure, result), 380).update_yaxes(hoverformat=",.0f", tickformat=",.0f")


def sources(result: PolicyComparison, name: str, baseline: str = "passive") -> go.Figure:
    """Where a policy's saving against `baseline` came from, as a waterfall."""
    parts = zip(ValueParts._fields, result.parts(name), result.parts(baseline), strict=True)
    shown = {part: eur for part, ours, theirs in parts if abs(eur := float((ours - theirs).sum())) >= HALF_CENT_EUR}
    gains = list(shown.values())
    figure = go.Figure(layout={"yaxis_title": f"€ saved against {_label(baseline)}"}).add_waterfall(
        x=[*(part.replace("_", " ") for part in shown), "saving"],
        y=[*gains, 0],
        measure=["relative"] * len(gains) + ["total"],
        text=[*map(format_number, (*gains, sum(gains)))],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
        increasing_marker_color=GREEN,
        decreasing_marker_color=RED,
        totals_marker_color=BLUE,
        connector_line={"color": GREY, "width": 1},
    )
    levels = np.cumsum([0, *gains])
    padding = WATERFALL_TEXT_SHARE * np.ptp(levels) or 1
    figure.update_yaxes(range=[levels.min() - padding, levels.max() + padding], tickformat=",.0f", title_standoff=15)
    return styled(figure, 340).update_layout(showlegend=False)


def daily_costs(result: PolicyComparison) -> go.Figure:
    figure = go.Figure(layout={"hovermode": "x unified", "yaxis_title": "imbalance cost, €"})
    days = [str(day) for day in result.days]

    def cost(name: str) -> Floats:
        return result.daily_cost_eur(name).round()

    figure.add_bar(x=days, y=cost("proactive").tolist(), name=_label("proactive"), marker_color=BLUE)
    dots = {"color": BLACK, "size": 6 if len(days) < CROWDED_DAYS else 3}
    figure.add_scatter(x=days, y=cost("passive").tolist(), name=_label("passive"), mode="markers", marker=dots)
    return styled(_with_date_axis(figure, result), 300).update_yaxes(hoverformat=",.0f", tickformat=",.0f")


def _label(policy: str) -> str:
    return plain_label(policy_label(policy))


def _with_date_axis(figure: go.Figure, result: PolicyComparison) -> go.Figure:
    short = (result.days[-1] - result.days[0]).days < MAX_DAILY_TICKS
    return figure.update_yaxes(title_standoff=15).update_xaxes(
        type="date", hoverformat="%a %d %b %Y", **({"dtick": "D1", "tickformat": "%d %b"} if short else {})
    )
