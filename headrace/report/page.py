"""Plotly figures as one HTML file that needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from headrace.data.file_errors import unwritable
from headrace.data.output_files import PAGE_SUFFIXES, check_target

_STYLE = """
body { font: 15px system-ui, sans-serif; color: #222; max-width: 1240px; margin: 1em auto; padding: 0 1em }
h1 { font-size: 1.3em } h2 { font-size: 1.1em; margin: 1em 0 0.2em } p { color: #555; margin: 0.2em 0 }
select { font: inherit; margin-left: 0.6em; max-width: 70% }
"""
_SCRIPT = """
for (const section of document.querySelectorAll("section")) {
  const figures = section.querySelectorAll("script"), choice = section.querySelector("select");
  const draw = () => Plotly.react(section.querySelector(".figure"), {
    ...JSON.parse(figures[choice ? choice.selectedIndex : 0].textContent),
    config: {responsive: true, displaylogo: false, showSendToCloud: false},
  });
  choice?.addEventListener("change", draw);
  draw();
}
"""


class PageSection(NamedTuple):
    heading: str
    note: str
    figures: Mapping[str, go.Figure]
    """By their labels in the section's drop-down list. A single figure with an empty label gets no list."""
    chosen: str = ""
    """The label of the figure that is shown first."""


def write_page(path: Path, title: str, sections: Sequence[PageSection]) -> None:
    write_html(path, title, "".join(map(section_html, sections)))


def write_html(path: Path, title: str, body: str) -> None:
    """Each `section` in the body is drawn as `section_html` makes it."""
    check_target(path, "chart", PAGE_SUFFIXES)
    page = (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head><body><h1>{escape(title)}</h1>"
        f"{body}<script>{_SCRIPT}</script></body></html>"
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise unwritable(path, "chart", error) from None


def section_html(section: PageSection) -> str:
    options = "".join(
        f"<option{' selected' if label == section.chosen else ''}>{escape(label)}</option>" for label in section.figures
    )
    choice = f"<select>{options}</select>" if any(section.figures) else ""
    documents = (figure.to_json().replace("<", "\\u003c") for figure in section.figures.values())
    data = "".join(f'<script type="application/json">{document}</script>' for document in documents)
    return (
        f"<section><h2>{escape(section.heading)}{choice}</h2><p>{escape(section.note)}</p>"
        f'<div class="figure"></div>{data}</section>'
    )
