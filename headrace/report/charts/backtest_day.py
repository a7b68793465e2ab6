"""The report's figures of one day under Joint portfolio.

They are plain dictionaries, because a year has tens of thousands, and Plotly's classes take milliseconds for each.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from math import ceil
from typing import Any, TypeAlias

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart, day_periods, local
from headrace.report.charts.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    RESERVOIRS_A_ROW,
    nth_colour,
    plain_label,
)
from headrace.simulator.accounting.ledger import BookedFill
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.gate_snapshots import GateSnapshot

PlotlyJson: TypeAlias = dict[str, Any]

_PRICE, _MW, _IS_BLOCK = range(3)
"""The columns of a `GateSnapshot`'s arrays."""
_NO_STEPS = np.zeros((0, 3))
_NO_SNAPSHOT = GateSnapshot(bids=_NO_STEPS, asks=_NO_STEPS, up=_NO_STEPS, down=_NO_STEPS)
_VISIBLE_MM3 = 0.0005
_MARKER_MIN_SIZE, _MARKER_GROWTH, _MARKER_FULL_MW = 5, 13, 50
"""A trade's marker reaches its full size, in pixels, at the day's largest volume or at this one if that is larger."""
_ALMOST_HALF = 0.49
"""From the middle of a period to just inside its edge."""
_FIRST_ASSET_COLOUR = 3
"""The colours before it are the blue and green of the totals, and the orange between them."""
_TRADE_MARKERS = {"sell": ("sold", "triangle-up", GREEN), "buy": ("bought", "triangle-down", RED)}


class DayCharts:
    """The x axis counts periods, because a date axis would fold the hour that a clock change repeats."""

    def __init__(self, result: PolicyComparison, day: date) -> None:
        self._run, self._portfolio = result.runs["proactive"], result.portfolio
        self.periods = day_periods(day, self._portfolio.market.period_seconds)
        self._trades: dict[PeriodStart, list[BookedFill]] = defaultdict(list)
        for trade in self._run.trades.during(self.periods):
            self._trades[trade.period].append(trade)
        first = int(np.searchsorted(self._run.period, self.periods[0]))
        self._span = slice(first, first + len(self.periods))
        self.labels = [local(period, self._portfolio.timezone, "%H:%M") for period in self.periods]

    def figures(self) -> dict[str, PlotlyJson]:
        run, portfolio = self._run, self._portfolio
        figures: dict[str, PlotlyJson] = {}
        for kind in portfolio.farm_kinds:
            farms = portfolio.farms_of(kind)
            rows = portfolio.asset_rows(farms)
            figures[kind.name] = self._output(farms, run.produced_mw[rows], run.sold_mw[rows], GREEN)
        if rows := portfolio.plant_rows:
            figures["hydro"] = self._output(portfolio.plants, run.produced_mw[rows], run.sold_mw[rows], BLUE)
        figures |= {"balance": self._balance(), "imbalance_price": self._imbalance_price()}
        if any(reservoir.max_mm3 for reservoir in portfolio.reservoirs.values()):
            figures["reservoirs"] = self._reservoirs()
        return figures | {"market": self._market()}

    def busiest(self) -> int:
        """The index of the period in which most was traded."""
        return int(np.argmax([sum(trade.mw for trade in self._trades[period]) for period in self.periods]))

    def ladder(self, t: int) -> PlotlyJson:
        """Hydro's ladders and the book in period `t`, just before its gate closure."""
        snapshot = self._run.at_gate.get(self.periods[t], _NO_SNAPSHOT)
        traces = [
            *_step_traces("hydro up", snapshot.up, BLUE, sign=1),
            *_step_traces("hydro down", snapshot.down, ORANGE, sign=-1),
            *_step_traces("bids", snapshot.bids, GREEN, sign=1),
            *_step_traces("asks", snapshot.asks, RED, sign=-1),
        ]
        sentences = []
        for side, (verb, _, _) in _TRADE_MARKERS.items():
            if fills := [trade for trade in self._trades[self.periods[t]] if trade.side == side]:
                mw, price = _volume_and_price(fills)
                sentences.append(f"{verb.capitalize()} {mw:.1f} MW at {price:.2f} €/MWh on average.")
        title = " ".join(sentences) or "Nothing was traded."
        if not len(snapshot.bids) and not len(snapshot.asks):
            title += " The book was empty."
        layout = _layout("€/MWh", height=340, title=_title(title))
        x_axis: PlotlyJson = {"title": {"text": "MW less (−) or more (+) than scheduled"}}
        # The fixed-spread market has unlimited depth, beside which hydro's ladders would shrink to a line.
        capacity_mw = sum(self._portfolio.capacity_mw.values())
        if max(snapshot.bids[:, _MW].sum(), snapshot.asks[:, _MW].sum()) > capacity_mw:
            x_axis["range"] = [-capacity_mw, capacity_mw]
        return {"data": traces, "layout": layout | {"xaxis": x_axis, "hovermode": "closest"}}

    def _line(self, name: str, values: Floats, colour: str, decimals: int = 1, **style: object) -> PlotlyJson:
        return _by_period(name, _listed(values[self._span], decimals), colour, **style)

    def _time_axis(self, every_hours: int) -> PlotlyJson:
        """Period t is drawn from t − ½ to t + ½, so a tick stands at its start."""
        ticks = range(0, len(self.periods), every_hours * HOUR // self.periods.step)
        axis = {"tickvals": [t - 0.5 for t in ticks], "ticktext": [self.labels[t] for t in ticks], "zeroline": False}
        return axis | {"range": [-0.5, len(self.periods) - 0.5]}

    def _figure(self, traces: list[PlotlyJson], unit: str, height: int = 270) -> PlotlyJson:
        hover = {"hoverformat": "d", "labelalias": {str(t): label for t, label in enumerate(self.labels)}}
        return {"data": traces, "layout": _layout(unit, height, xaxis=self._time_axis(every_hours=3) | hover)}

    def _output(self, names: Iterable[str], produced_mw: Floats, sold_mw: Floats, colour: str) -> PlotlyJson:
        traces = [
            self._line("produced", produced_mw.sum(axis=0), colour, width=2.5),
            self._line("sold day-ahead", sold_mw.sum(axis=0), BLACK, dash="dash"),
        ]
        if len(produced_mw) > 1:
            each = enumerate(zip(names, produced_mw, strict=True))
            traces += [
                self._line(plain_label(name), mw, nth_colour(_FIRST_ASSET_COLOUR + n), width=1)
                for n, (name, mw) in each
            ]
        figure = self._figure(traces, "MW")
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        return figure

    def _balance(self) -> PlotlyJson:
        run, portfolio = self._run, self._portfolio
        deviation_mw = run.produced_mw - run.sold_mw
        lines = []
        if portfolio.farms:
            lines.append(
                self._line(f"{portfolio.farms_label} error", deviation_mw[portfolio.farm_rows].sum(axis=0), GREEN)
            )
        if portfolio.plants:
            lines.append(self._line("hydro's shift", deviation_mw[portfolio.plant_rows].sum(axis=0), BLUE))
        lines.append(self._line("net sold intraday", run.position_mw, PURPLE))
        if portfolio.reserves:
            called_mw = deviation_mw.sum(axis=0) - run.position_mw - run.imbalance_mw
            lines.append(self._line("reserves called", called_mw, ORANGE))
        return self._figure(
            [
                *lines,
                {"name": "imbalance", "type": "bar", "y": _listed(run.imbalance_mw[self._span], 1)}
                | {"marker": {"color": "rgba(192,57,43,0.45)"}},
            ],
            "MW",
        )

    def _reservoirs(self) -> PlotlyJson:
        """Each reservoir has its own panel and scale, because they can differ in size by thousands of times."""
        run, first, reservoirs = self._run, self._span.start, self._portfolio.reservoirs
        shown = [(r, name, reservoir) for r, (name, reservoir) in enumerate(reservoirs.items()) if reservoir.max_mm3]
        columns = min(len(shown), RESERVOIRS_A_ROW)
        rows = ceil(len(shown) / columns)
        grid = {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.25, "ygap": 0.35}
        layout = _layout("Mm³", 70 + 190 * rows, grid=grid, showlegend=False, annotations=[], hovermode="closest")
        traces = []
        for n, (r, name, reservoir) in enumerate(shown):
            i = str(n + 1) if n else ""  # Plotly names its axes x, x2, x3 and so on.
            volume = np.r_[
                run.volume_mm3[r, first - 1] if first else reservoir.initial_mm3, run.volume_mm3[r, self._span]
            ]
            style = {"x0": -0.5, "xaxis": f"x{i}", "yaxis": f"y{i}", "hovertemplate": "%{y:,.3f} Mm³"}
            traces.append(
                {"name": plain_label(name), "y": _listed(volume, 3), **style, **_line_style(BLUE, shape="linear")}
            )
            title = f"{plain_label(name)}, full at {reservoir.max_mm3:,g} Mm³"
            if (spill_mm3 := run.spill_mm3[r, self._span].sum()) >= _VISIBLE_MM3:
                title += f": <b>spilled {spill_mm3:,.3f}</b>"
            place = {"xref": f"x{i} domain", "yref": f"y{i} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append({"text": title, "showarrow": False, **place})
            layout[f"xaxis{i}"] = self._time_axis(every_hours=3 if columns == 1 else 6)
            layout.setdefault(f"yaxis{i}", {})["zeroline"] = False
        return {"data": traces, "layout": layout}

    def _imbalance_price(self) -> PlotlyJson:
        """A chart of its own, because one price spike would flatten the book's chart."""
        run = self._run
        sides = {"when short": (run.short, RED), "when long": (run.long, BLUE)}
        if np.array_equal(run.short[self._span], run.long[self._span]):
            sides = {"imbalance price": (run.short, RED)}
        traces = [self._line(name, prices, colour, decimals=2) for name, (prices, colour) in sides.items()]
        return self._figure(
            [*traces, self._line("spot", run.spot, BLACK, decimals=2, dash="dash")], "€/MWh", height=220
        )

    def _market(self) -> PlotlyJson:
        run, snapshots = self._run, [self._run.at_gate.get(period, _NO_SNAPSHOT) for period in self.periods]
        traces, hover_lines = [], [list[str]() for _ in self.periods]
        for name, colour, steps_by_period in (
            ("best bid", GREEN, [snapshot.bids for snapshot in snapshots]),
            ("best ask", RED, [snapshot.asks for snapshot in snapshots]),
            ("hydro up", BLUE, [snapshot.up for snapshot in snapshots]),
            ("hydro down", ORANGE, [snapshot.down for snapshot in snapshots]),
        ):
            prices = [float(steps[0, _PRICE]) if len(steps) else None for steps in steps_by_period]
            if any(price is not None for price in prices):
                traces.append(_by_period(name, prices, colour, width=1))
            for lines, price in zip(hover_lines, prices, strict=True):
                if price is not None:
                    lines.append(f"{name} : {price:.2f}")
        for side, (verb, symbol, colour) in _TRADE_MARKERS.items():
            fills = ([trade for trade in self._trades[period] if trade.side == side] for period in self.periods)
            if sums := {t: _volume_and_price(own) for t, own in enumerate(fills) if own}:
                mw, prices_paid = np.transpose(list(sums.values()))
                sizes = _listed(_MARKER_MIN_SIZE + _MARKER_GROWTH * np.sqrt(mw / max(mw.max(), _MARKER_FULL_MW)), 0)
                traces.append(
                    {"name": verb, "x": list(sums), "y": _listed(prices_paid, 2)}
                    | {"mode": "markers", "marker": {"symbol": symbol, "color": colour, "size": sizes}}
                )
            for t, (period_mw, price) in sums.items():
                hover_lines[t].append(f"{verb} : {period_mw:.1f} MW at {price:.2f}")
        # Spot's hover label lists all of a period's prices. A trace with a gap would show its neighbour's price.
        spot = self._line("spot", run.spot, BLACK, decimals=2, dash="dash")
        spot["text"] = ["", *("".join(f"<br>{line}" for line in lines) for lines in hover_lines), ""]
        spot["hovertemplate"] = "%{y:.2f}%{text}"
        return self._figure([spot, *(trace | {"hoverinfo": "skip"} for trace in traces)], "€/MWh", height=380)


def _step_traces(name: str, steps: Floats, colour: str, *, sign: int) -> list[PlotlyJson]:
    """Steps outward from zero, to the side that `sign` gives. A block is drawn again, with a thick line."""
    if not len(steps):
        return []
    x = [0, *_listed(sign * steps[:, _MW].cumsum(), 1)]
    prices = _listed(steps[:, _PRICE], 2)
    traces = [{"name": name, "x": x, "y": [*prices, prices[-1]], **_line_style(colour)}]
    if blocks := np.flatnonzero(steps[:, _IS_BLOCK]).tolist():
        block_x = [edge for i in blocks for edge in (x[i], x[i + 1], None)]
        block_y = [price for i in blocks for price in (prices[i], prices[i], None)]
        traces.append({"name": "all or nothing", "x": block_x, "y": block_y, **_line_style(colour, width=7)})
    return traces


def _volume_and_price(fills: Sequence[BookedFill]) -> tuple[float, float]:
    """The total MW, and the mean price."""
    mw = sum(fill.mw for fill in fills)
    return mw, sum(fill.price * fill.mw for fill in fills) / mw


def _listed(values: Floats, decimals: int) -> list[float | None]:
    return list((values.round(decimals) + 0.0).tolist())


def _line_style(colour: str, shape: str = "hv", **style: object) -> PlotlyJson:
    return {"mode": "lines", "line": {"color": colour, "shape": shape, **style}}


def _by_period(name: str, values: Sequence[float | None], colour: str, **style: object) -> PlotlyJson:
    """A line ends at its last point, so a period at a gap or at the chart's edge gets one more, to be drawn whole."""
    trace = {"name": name, **_line_style(colour, shape="hvh", **style)}
    if None not in values:
        return trace | {"x0": -1, "y": [values[0], *values, values[-1]]}
    padded = [None, *values, None]
    points = [
        (t + side * _ALMOST_HALF, value)
        for t, value in enumerate(values)
        for side in (-1, 0, 1)
        if not side or (value is not None and padded[t + 1 + side] is None)
    ]
    return trace | {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _title(title: str) -> PlotlyJson:
    return {"text": title, "font": {"size": 14}}


def _layout(unit: str, height: int, **more: object) -> PlotlyJson:
    return {
        "height": height,
        "margin": {"l": 70, "r": 200, "t": 30, "b": 45},
        "yaxis": {"title": {"text": unit}, "zeroline": unit != "€/MWh", "zerolinecolor": GREY},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
        **more,
    }
