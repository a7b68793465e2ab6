"""The drawing of `headrace bid`."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import local
from headrace.report.page import BLUE, INK, ORANGE, PageSection, colour, styled, text, write_page
from headrace.strategies.day_ahead.bidding import BidResult
from headrace.strategies.day_ahead.inputs import DayAheadInputs


def draw_bid(path: Path, title: str, day_ahead: DayAheadInputs, result: BidResult) -> None:
    labels = [local(period, day_ahead.portfolio.timezone) for period in result.bid.periods]
    spot = result.scenarios.spot[:, day_ahead.bid_day]
    margin = max(0.15 * float(np.ptp(spot)), 5.0)
    span = [float(spot.min()) - margin, float(spot.max()) + margin]
    curves = {label: _curve(result, t, spot[:, t], span) for t, label in enumerate(labels)}
    dearest = labels[int((result.scenarios.probability @ spot).argmax())]
    sections = [
        PageSection("The day", "What is sold at each price.", {"": _day(result, labels, spot, span)}),
        PageSection(
            "The curve of", "It runs on to the floor and the cap. Double-click to see all of it.", curves, dearest
        ),
    ]
    write_page(path, title, sections)


def _day(result: BidResult, labels: list[str], spot: Floats, span: list[float]) -> go.Figure:
    prices, figure = np.linspace(span[0], span[1], 200).round(2), go.Figure()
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


def _curve(result: BidResult, t: int, spot: Floats, span: list[float]) -> go.Figure:
    bid, full, figure = result.bid, result.full, go.Figure()
    prices, total = bid.cents / 100, bid.mw[:, t].sum(axis=0)
    whole = full.mw[:, t].sum(axis=0)
    bends = np.concatenate([[True], whole[:-2] != whole[2:], [True]])
    line = {"color": "#aaaaaa", "width": 5}
    figure.add_scatter(x=full.cents[bends] / 100, y=whole[bends], name="before the reduction", mode="lines", line=line)
    figure.add_scatter(x=prices, y=total, name="the bid", mode="lines", line_color=INK)
    for g, group in enumerate(bid.groups if len(bid.groups) > 1 else ()):
        line = {"color": colour(g + 1), "dash": "dot"}
        figure.add_scatter(x=prices, y=bid.mw[g, t], name=text(group.name or "hydro"), mode="lines", line=line)
    figure.add_scatter(x=spot, y=np.interp(spot, prices, total), name="scenarios", mode="markers", marker_color=BLUE)
    figure.update_xaxes(title_text="€/MWh", range=span, hoverformat=".2f", zeroline=False)
    return styled(figure.update_yaxes(title_text="MW sold"), 460)
