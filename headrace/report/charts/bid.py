"""The charts of `headrace bid`."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import local
from headrace.report.charts.style import BLACK, BLUE, ORANGE, nth_colour, plain_label, styled
from headrace.report.page import PageSection, write_page
from headrace.strategies.day_ahead.bidding import BidResult
from headrace.strategies.day_ahead.inputs import DayAheadInputs

MARGIN_SHARE, MIN_MARGIN_EUR_MWH = 0.15, 5.0
"""The price axis shows this much beyond the scenarios' prices."""
HEATMAP_PRICES = 200


def draw_bid(path: Path, title: str, day_ahead: DayAheadInputs, result: BidResult) -> None:
    labels = [local(period, day_ahead.portfolio.timezone) for period in result.bid.periods]
    spot = result.scenarios.spot[:, day_ahead.bid_day]  # [scenario, period]
    margin = max(MARGIN_SHARE * float(np.ptp(spot)), MIN_MARGIN_EUR_MWH)
    price_range = [float(spot.min()) - margin, float(spot.max()) + margin]
    curves = {label: _curve(result, t, spot[:, t], price_range) for t, label in enumerate(labels)}
    dearest_period = labels[int((result.scenarios.probability @ spot).argmax())]
    sections = [
        PageSection(
            "The day",
            "The colour shows how much is sold at each price.",
            {"": _day_heatmap(result, labels, spot, price_range)},
        ),
        PageSection(
            "The curve of",
            "The curve runs on to the auction's price limits. Double-click to see all of it.",
            curves,
            dearest_period,
        ),
    ]
    write_page(path, title, sections)


def _day_heatmap(result: BidResult, labels: list[str], spot: Floats, price_range: list[float]) -> go.Figure:
    prices, figure = np.linspace(price_range[0], price_range[1], HEATMAP_PRICES).round(2), go.Figure()
    mw = np.array([np.interp(prices, result.bid.cents / 100, row) for row in result.bid.mw.sum(axis=0)])
    hover = "%{x}: %{z:.1f} MW at %{y:.2f} €/MWh<extra></extra>"
    figure.add_heatmap(x=labels, y=prices, z=mw.T, colorscale="Blues", colorbar_title="MW", hovertemplate=hover)
    for name, values, dash in (
        ("highest scenario", spot.max(axis=0), "dot"),
        ("expected price", result.scenarios.probability @ spot, "solid"),
        ("lowest scenario", spot.min(axis=0), "dot"),
    ):
        figure.add_scatter(x=labels, y=values, name=name, mode="lines", line={"color": ORANGE, "dash": dash})
    figure.update_layout(legend={"orientation": "h", "y": 1.08}).update_xaxes(nticks=12)
    return styled(figure.update_yaxes(title_text="€/MWh", zeroline=False), 460)


def _curve(result: BidResult, t: int, spot: Floats, price_range: list[float]) -> go.Figure:
    bid, full, figure = result.bid, result.full, go.Figure()
    prices, total_mw = bid.cents / 100, bid.mw[:, t].sum(axis=0)
    unreduced_mw = full.mw[:, t].sum(axis=0)
    # A point inside a flat stretch adds nothing to the line, and is left out.
    bends = np.concatenate([[True], unreduced_mw[:-2] != unreduced_mw[2:], [True]])
    line = {"color": "#aaaaaa", "width": 5}
    figure.add_scatter(
        x=full.cents[bends] / 100, y=unreduced_mw[bends], name="before the reduction", mode="lines", line=line
    )
    figure.add_scatter(x=prices, y=total_mw, name="the bid", mode="lines", line_color=BLACK)
    for g, group in enumerate(bid.groups if len(bid.groups) > 1 else ()):
        line = {"color": nth_colour(g + 1), "dash": "dot"}
        figure.add_scatter(x=prices, y=bid.mw[g, t], name=plain_label(group.name or "hydro"), mode="lines", line=line)
    figure.add_scatter(x=spot, y=np.interp(spot, prices, total_mw), name="scenarios", mode="markers", marker_color=BLUE)
    figure.update_xaxes(title_text="€/MWh", range=price_range, hoverformat=".2f", zeroline=False)
    return styled(figure.update_yaxes(title_text="MW sold"), 460)
