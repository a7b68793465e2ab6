"""The colours and the layout that all charts share."""

from html import escape

import plotly.graph_objects as go
from plotly.colors import qualitative

BLUE, ORANGE, GREEN, RED, PURPLE = "#1f6fb2", "#e08214", "#2a9154", "#c0392b", "#8e5fb5"
BLACK, GREY = "#222222", "#8a8a8a"

RESERVOIRS_A_ROW = 3


def plain_label(name: str) -> str:
    """Escapes a name from a user's file, because Plotly reads HTML tags in its labels."""
    return escape(name, quote=False)


def nth_colour(index: int) -> str:
    """For a list of assets, whose length is not known."""
    return str(qualitative.D3[index % len(qualitative.D3)])


def styled(figure: go.Figure, height: int) -> go.Figure:
    margin = {"l": 70, "r": 20, "t": 34, "b": 50}
    figure.update_layout(template="none", height=height, margin=margin, showlegend=True, hoverlabel_namelength=-1)
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True, hoverformat=",.2f")
