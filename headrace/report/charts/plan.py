"""The charts of `headrace plan`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from math import ceil
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.book import Depth
from headrace.agent.domain.commands import Ladder
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import PeriodStart, local
from headrace.agent.domain.plan import DispatchPlan
from headrace.agent.domain.portfolio import Portfolio
from headrace.report.charts.style import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, RESERVOIRS_A_ROW, plain_label, styled
from headrace.report.formats import VISIBLE_M3S, VISIBLE_MW
from headrace.report.page import PageSection, write_page
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.best_plan import BestPlan

OUTPUT_HEADING = "Output against the day-ahead position"
OUTPUT_KEY = "Output against commitment"
"""What `Plan.figures` calls the same figures. Users' programs look them up by it."""
PERIODS_A_TICK = (1, 2, 4, 6, 8, 12, 24, 48, 96, 192, 384, 768)
"""The spacings to choose from, which put ticks on round times of day."""
FLAT_SHARE = 0.02
"""A reservoir whose volume moves less than this share of its size is drawn without its limits in view."""


class PlanTimeline:
    """The time axis, with local times as labels. A date axis would fold the hour that a clock change repeats."""

    def __init__(self, portfolio: Portfolio, periods: Sequence[PeriodStart]) -> None:
        self._periods, self._seconds = periods, portfolio.market.period_seconds
        moments = range(periods[0], periods[-1] + 2 * self._seconds, self._seconds)
        self.labels = {moment: local(moment, portfolio.timezone, "%a %d %b %H:%M") for moment in moments}

    def during(self, values: Floats) -> dict[str, object]:
        """A step for each period. A period with no day-ahead position is drawn at 0."""
        held = dict(zip(self._periods, values.round(3).tolist(), strict=True))
        held[self._periods[-1] + self._seconds] = held[self._periods[-1]]
        return {"x": list(self.labels.values()), "y": [held.get(t, 0.0) for t in self.labels], "line_shape": "hv"}

    def at_ends(self, values: Floats) -> dict[str, object]:
        return {"x": [self.labels[period + self._seconds] for period in self._periods], "y": values.tolist()}

    def axis(self, *, max_ticks: int) -> dict[str, object]:
        labels = list(self.labels.values())
        every = next(n for n in PERIODS_A_TICK if len(labels) <= n * max_ticks)
        shown = labels[::every]
        return {
            "type": "category",
            "categoryarray": labels,
            "range": [0, len(labels) - 1],
            "tickvals": shown,
            "ticktext": [_tick_text(label) for label in shown],
        }


def _tick_text(label: str) -> str:
    weekday, day, _month, time = label.split(" ", 3)
    return f"{time}<br>{weekday} {day}"


def draw_plan(path: Path, best: BestPlan, ladders: Sequence[Ladder], books: Mapping[PeriodStart, Depth]) -> None:
    portfolio = best.river.portfolio
    write_page(path, f"{portfolio.name}: the plan, times in {portfolio.timezone}", plan_sections(best, ladders, books))


def plan_figures(best: BestPlan, ladders: Sequence[Ladder], books: Mapping[PeriodStart, Depth]) -> dict[str, go.Figure]:
    """The page's figures, by the keys that the Python API gives them."""
    figures = {}
    for section in plan_sections(best, ladders, books):
        key = OUTPUT_KEY if section.heading == OUTPUT_HEADING else section.heading
        for label, figure in section.figures.items():
            figures[f"{key}: {label}" if label else key] = figure
    return figures


def plan_sections(best: BestPlan, ladders: Sequence[Ladder], books: Mapping[PeriodStart, Depth]) -> list[PageSection]:
    """Without `ladders`, the book is drawn alone."""
    plan, portfolio = best.plan, best.river.portfolio
    timeline = PlanTimeline(portfolio, plan.periods)
    note = "For the whole portfolio, the gap between the two is what is traded, plus any imbalance."
    sections = [PageSection(OUTPUT_HEADING, note, _outputs(best.river, plan, timeline))]
    if portfolio.reservoirs:
        note = (
            "Volumes at each period's end. A limit far from the plan is named in the title, and shows on zooming out."
        )
        sections.append(PageSection("Reservoirs", note, {"": _reservoirs(best.river, plan, timeline)}))
    figures = {
        timeline.labels[period]: _ladder(plan, period, ladders[t] if ladders else None, books.get(period))
        for t, period in enumerate(plan.periods)
    }
    note = (
        "The ladders start from the planned output, and the book is what the plan's trades leave. "
        "More hydro can be sold to the bids, and less hydro can be replaced from the asks."
    )
    first_traded = timeline.labels[min((trade.period for trade in plan.trades), default=plan.periods[0])]
    sections.append(PageSection("Ladders against the book" if ladders else "The book", note, figures, first_traded))
    return sections


def _outputs(river: River, plan: DispatchPlan, timeline: PlanTimeline) -> dict[str, go.Figure]:
    def output_and_position(output_mw: Floats, commitment_mw: Floats) -> go.Figure:
        figure = go.Figure(layout={"hovermode": "x unified", "xaxis": timeline.axis(max_ticks=13), "yaxis_title": "MW"})
        for name, mw, line in (
            ("output", output_mw, {"color": BLACK, "width": 2.5}),
            ("day-ahead position", commitment_mw, {"color": ORANGE, "dash": "dash", "width": 2.5}),
        ):
            figure.add_scatter(name=name, mode="lines", line=line, **timeline.during(mw))
        return styled(figure.update_yaxes(rangemode="tozero"), 320)

    hydro_mw, farm_mw = plan.unit_mw.sum(axis=0), plan.farm_mw.sum(axis=0)
    total = output_and_position(hydro_mw + farm_mw, plan.commitment_mw.sum(axis=0))
    traded_mw = plan.position_mw.copy()
    for trade in plan.trades:
        traded_mw[plan.periods.index(trade.period)] += to_mw(trade.kw) * (1 if trade.side == "sell" else -1)
    for name, mw, colour in (
        ("hydro", hydro_mw, BLUE),
        (river.portfolio.farms_label, farm_mw, GREEN),
        ("sold intraday (− bought)", traded_mw, PURPLE),
        ("imbalance", plan.imbalance_mw, RED),
    ):
        if np.abs(mw).max() >= VISIBLE_MW and not np.allclose(mw, hydro_mw + farm_mw):
            total.add_scatter(name=name, mode="lines", line={"color": colour, "width": 1.5}, **timeline.during(mw))
    asset_mw = np.vstack([river.plant_units @ plan.unit_mw, plan.farm_mw])
    assets = zip(river.portfolio.assets, asset_mw, plan.commitment_mw, strict=True)
    return {f"all hydro + {river.portfolio.farms_label}": total} | {
        name: output_and_position(mw, sold_mw) for name, mw, sold_mw in assets
    }


def _reservoirs(river: River, plan: DispatchPlan, timeline: PlanTimeline) -> go.Figure:
    """A pool has no volume to show, so it is drawn only if it spills."""
    reservoirs = list(river.portfolio.reservoirs.values())
    spills, floors = plan.spill_m3s.max(axis=1) > VISIBLE_M3S, river.min_mm3(plan.periods)
    ceilings = river.seasonal(
        [reservoir.ceiling_mm3 or {"": reservoir.max_mm3} for reservoir in reservoirs], plan.periods
    )
    ceilings = np.minimum(ceilings, river.max_mm3[:, None])
    panels: list[tuple[int, bool]] = []  # A reservoir's row, and whether the panel shows its spill.
    for r in river.downhill:
        if river.max_mm3[r]:
            panels.append((r, False))
        if spills[r]:
            panels.append((r, True))
    titles = [
        plain_label(river.reservoirs[r])
        + (": spill" if spill else f": {floors[r].min():,g} to {ceilings[r].max():,g} Mm³")
        for r, spill in panels
    ]
    columns, rows = min(max(len(panels), 1), RESERVOIRS_A_ROW), max(ceil(len(panels) / RESERVOIRS_A_ROW), 1)
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=0.36 / rows, horizontal_spacing=0.08)
    named: set[str] = set()
    for i, (r, spill) in enumerate(panels):
        place = {"row": i // columns + 1, "col": i % columns + 1}
        volume = plan.volume_mm3[r]
        lines = (
            [("spill", timeline.during(plan.spill_m3s[r]), {"color": ORANGE})]
            if spill
            else [
                ("upper limit", timeline.at_ends(ceilings[r]), {"color": RED, "dash": "dash"}),
                ("volume", timeline.at_ends(volume), {"color": BLUE}),
                ("lower limit", timeline.at_ends(floors[r]), {"color": RED, "dash": "dot"}),
            ]
        )
        for name, points, line in lines:
            mode = "lines" if len(plan.periods) > 1 else "lines+markers"
            legend = {"legendgroup": name, "showlegend": name not in named}
            figure.add_scatter(name=name, mode=mode, line=line, **legend, **points, **place)
            named.add(name)
        figure.update_yaxes(title_text="m³/s" if spill else "Mm³", zeroline=False, **place)
        if spill:
            figure.update_yaxes(rangemode="tozero", **place)
        # On an axis that includes its limits, a day in a seasonal reservoir would be a flat line.
        if not spill and 0 < (swing := np.ptp(volume)) < FLAT_SHARE * river.max_mm3[r]:
            figure.update_yaxes(range=[volume.min() - swing / 2, volume.max() + swing / 2], **place)
    figure.update_xaxes(timeline.axis(max_ticks=5)).update_layout(hovermode="x unified").update_annotations(
        font_size=14
    )
    return styled(figure, 40 + 220 * rows).update_yaxes(hoverformat=",.3f")


def _ladder(plan: DispatchPlan, period: PeriodStart, ladder: Ladder | None, book: Depth | None) -> go.Figure:
    trades = [trade for trade in plan.trades if trade.period == period]
    for trade in trades:
        book = book and book.without(trade.side, trade.price, trade.kw)
    traces = []
    if ladder:
        for name, steps, sign, colour in (("hydro up", ladder.up, 1, BLUE), ("hydro down", ladder.down, -1, ORANGE)):
            traces += _step_traces(name, [(step[0], step[1], "block" in step) for step in steps], sign, colour)
    if book:
        for name, levels, sign, colour in (("bids", book.bids, 1, GREEN), ("asks", book.asks, -1, RED)):
            traces += _step_traces(name, [(level.price, to_mw(level.kw), False) for level in levels], sign, colour)
    notes = []
    for side, verb in (("sell", "sells"), ("buy", "buys")):
        if taken := [trade for trade in trades if trade.side == side]:
            kw = sum(trade.kw for trade in taken)
            price = sum(trade.price * trade.kw for trade in taken) / kw
            notes.append(f"The plan {verb} {to_mw(kw):.1f} MW at {price:.2f} €/MWh on average.")
    title = " ".join(notes) or ("The plan trades nothing." if book else "No book is open for this period.")
    layout = {
        "title": {"text": title, "font_size": 14},
        "xaxis_title": "MW less (−) or more (+) than planned",
        "yaxis": {"title": "€/MWh", "zeroline": False},
    }
    return styled(go.Figure(traces, layout), 340)


def _step_traces(name: str, steps: Iterable[tuple[float, float, bool]], sign: int, colour: str) -> list[go.Scatter]:
    """Steps of price and MW outward from zero. A block is drawn again, thick, because it cannot be taken in part."""
    if not (listed := list(steps)):
        return []
    edges = list(accumulate((sign * mw for _, mw, _ in listed), initial=0.0))
    x = [edge for i in range(len(listed)) for edge in edges[i : i + 2]]
    y = [price for price, _, _ in listed for _ in range(2)]
    notes = [
        f"{mw:.1f} MW at {price:.2f}{', a block' if block else ''}" for price, mw, block in listed for _ in range(2)
    ]
    style = {"mode": "lines", "legendgroup": name}
    traces = [go.Scatter(x=x, y=y, name=name, text=notes, hoverinfo="text+name", line_color=colour, **style)]
    if blocks := [i for i, (_, _, block) in enumerate(listed) if block]:
        block_x, block_y = ([v for i in blocks for v in (*axis[2 * i : 2 * i + 2], None)] for axis in (x, y))
        line = {"color": colour, "width": 7}
        traces.append(go.Scatter(x=block_x, y=block_y, name="all or nothing", hoverinfo="skip", line=line, **style))
    return traces
