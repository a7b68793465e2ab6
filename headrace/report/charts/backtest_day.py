"""The report's figures of one day under `proactive`.

They are Plotly's plain documents, because a year has tens of thousands and its classes take milliseconds for each.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import PeriodStart, day_periods, local
from headrace.report.charts.backtest_overview import GREY, PURPLE
from headrace.report.page import BLUE, GREEN, INK, ORANGE, RED, colour, text
from headrace.simulator.accounting.ledger import BookedFill
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.gate_snapshots import GateSnapshot

Document: TypeAlias = dict[str, Any]
RESERVOIRS_A_ROW = 3
_UNSEEN = GateSnapshot(*[np.zeros((0, 3))] * 4)
_MARKS = {"sell": ("sold", "triangle-up", GREEN), "buy": ("bought", "triangle-down", RED)}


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

    def figures(self) -> dict[str, Document]:
        run, portfolio = self._run, self._portfolio
        figures: dict[str, Document] = {}
        for kind in portfolio.farm_kinds:
            farms = portfolio.farms_of(kind)
            rows = portfolio.asset_rows(farms)
            figures[kind.name] = self._output(farms, run.produced_mw[rows], run.sold_mw[rows], GREEN)
        if rows := portfolio.plant_rows:
            figures["hydro"] = self._output(portfolio.plants, run.produced_mw[rows], run.sold_mw[rows], BLUE)
        figures |= {"balance": self._balance(), "imbalance_price": self._imbalance_price()}
        if any(lake.max_mm3 for lake in portfolio.reservoirs.values()):
            figures["reservoirs"] = self._reservoirs()
        return figures | {"market": self._market()}

    def busiest(self) -> int:
        return int(np.argmax([sum(trade.mw for trade in self._trades[period]) for period in self.periods]))

    def ladder(self, t: int) -> Document:
        seen, traces = self._run.at_gate.get(self.periods[t], _UNSEEN), []
        for name, steps, sign, shade in (
            ("hydro up", seen.up, 1, BLUE),
            ("hydro down", seen.down, -1, ORANGE),
            ("bids", seen.bids, 1, GREEN),
            ("asks", seen.asks, -1, RED),
        ):
            if len(steps):
                x, y = [0, *_listed(sign * steps[:, 1].cumsum(), 1)], _listed(steps[[*range(len(steps)), -1], 0], 2)
                traces.append({"name": name, "x": x, "y": y, **_steps(shade)})
                if blocks := np.flatnonzero(steps[:, 2]).tolist():
                    thick = {"x": [v for i in blocks for v in (x[i], x[i + 1], None)]}
                    thick["y"] = [v for i in blocks for v in (y[i], y[i], None)]
                    traces.append({"name": "all or nothing", **thick, **_steps(shade, width=7)})
        told = []
        for side, (verb, _, _) in _MARKS.items():
            if fills := [trade for trade in self._trades[self.periods[t]] if trade.side == side]:
                mw, price = _summed(fills)
                told.append(f"{verb.capitalize()} {mw:.1f} MW at {price:.2f} €/MWh on average.")
        title = " ".join(told) or "Nothing was traded."
        layout = _layout(
            "€/MWh", 340, title=_title(title + " The book was empty." * (len(seen.bids) + len(seen.asks) == 0))
        )
        x_axis = {"title": {"text": "MW less (−) or more (+) than scheduled"}}
        return {"data": traces, "layout": layout | {"xaxis": x_axis, "hovermode": "closest"}}

    def _line(self, name: str, values: Floats, shade: str, decimals: int = 1, **look: object) -> Document:
        return _by_period(name, _listed(values[self._span], decimals), shade, **look)

    def _time_axis(self, every_hours: int) -> Document:
        """Period t is drawn from t − ½ to t + ½, so a tick stands at its start."""
        ticks = range(0, len(self.periods), every_hours * 3600 // self.periods.step)
        axis = {"tickvals": [t - 0.5 for t in ticks], "ticktext": [self.labels[t] for t in ticks], "zeroline": False}
        return axis | {"range": [-0.5, len(self.periods) - 0.5]}

    def _figure(self, traces: list[Document], unit: str, height: int = 270) -> Document:
        hover = {"hoverformat": "d", "labelalias": {str(t): label for t, label in enumerate(self.labels)}}
        return {"data": traces, "layout": _layout(unit, height, xaxis=self._time_axis(3) | hover)}

    def _output(self, names: Iterable[str], made_mw: Floats, sold_mw: Floats, shade: str) -> Document:
        traces = [
            self._line("produced", made_mw.sum(axis=0), shade, width=2.5),
            self._line("sold day-ahead", sold_mw.sum(axis=0), INK, dash="dash"),
        ]
        if len(made_mw) > 1:
            each = enumerate(zip(names, made_mw, strict=True))
            traces += [self._line(text(name), mw, colour(n + 3), width=1) for n, (name, mw) in each]
        figure = self._figure(traces, "MW")
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        return figure

    def _balance(self) -> Document:
        run, portfolio = self._run, self._portfolio
        off_plan = run.produced_mw - run.sold_mw
        lines = []
        if portfolio.farms:
            lines.append(self._line(f"{portfolio.farms_label} error", off_plan[portfolio.farm_rows].sum(axis=0), GREEN))
        if portfolio.plants:
            lines.append(self._line("hydro's shift", off_plan[portfolio.plant_rows].sum(axis=0), BLUE))
        lines.append(self._line("net sold intraday", run.position_mw, PURPLE))
        if portfolio.reserves:
            called_mw = off_plan.sum(axis=0) - run.position_mw - run.imbalance_mw
            lines.append(self._line("reserves called", called_mw, ORANGE))
        return self._figure(
            [
                *lines,
                {"name": "imbalance", "type": "bar", "y": _listed(run.imbalance_mw[self._span], 1)}
                | {"marker": {"color": "rgba(192,57,43,0.45)"}},
            ],
            "MW",
        )

    def _reservoirs(self) -> Document:
        """A panel each: on one scale, or against its own size, a day in a seasonal reservoir would hide all else."""
        run, first, lakes = self._run, self._span.start, self._portfolio.reservoirs
        shown = [(r, name, lake) for r, (name, lake) in enumerate(lakes.items()) if lake.max_mm3]
        columns = min(len(shown), RESERVOIRS_A_ROW)
        rows = -(-len(shown) // columns)
        grid = {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.25, "ygap": 0.35}
        layout = _layout("Mm³", 70 + 190 * rows, grid=grid, showlegend=False, annotations=[], hovermode="closest")
        traces = []
        for n, (r, name, lake) in enumerate(shown):
            i = str(n + 1) if n else ""
            volume = np.r_[run.volume_mm3[r, first - 1] if first else lake.initial_mm3, run.volume_mm3[r, self._span]]
            look = {"x0": -0.5, "xaxis": f"x{i}", "yaxis": f"y{i}", "hovertemplate": "%{y:,.3f} Mm³"}
            traces.append({"name": text(name), "y": _listed(volume, 3), **look, **_steps(BLUE, shape="linear")})
            words = f"{text(name)}, full at {lake.max_mm3:,g} Mm³"
            if (spilt := run.spill_mm3[r, self._span].sum()) >= 0.0005:
                words += f": <b>spilt {spilt:,.3f}</b>"
            place = {"xref": f"x{i} domain", "yref": f"y{i} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append({"text": words, "showarrow": False, **place})
            layout[f"xaxis{i}"] = self._time_axis(3 if columns == 1 else 6)
            layout.setdefault(f"yaxis{i}", {})["zeroline"] = False
        return {"data": traces, "layout": layout}

    def _imbalance_price(self) -> Document:
        """Apart from the book, which one spike would flatten."""
        run = self._run
        sides = {"when short": (run.short, RED), "when long": (run.long, BLUE)}
        if np.array_equal(run.short[self._span], run.long[self._span]):
            sides = {"imbalance price": (run.short, RED)}
        traces = [self._line(name, prices, shade, 2) for name, (prices, shade) in sides.items()]
        return self._figure([*traces, self._line("spot", run.spot, INK, 2, dash="dash")], "€/MWh", 220)

    def _market(self) -> Document:
        run, seen = self._run, [self._run.at_gate.get(period, _UNSEEN) for period in self.periods]
        traces, told = [], [list[str]() for _ in self.periods]
        for n, (name, shade) in enumerate(
            (("best bid", GREEN), ("best ask", RED), ("hydro up", BLUE), ("hydro down", ORANGE))
        ):
            prices = [float(each[n][0, 0]) if len(each[n]) else None for each in seen]
            if any(price is not None for price in prices):
                traces.append(_by_period(name, prices, shade, width=1))
            for lines, price in zip(told, prices, strict=True):
                lines += [] if price is None else [f"{name} : {price:.2f}"]
        for side, (verb, symbol, shade) in _MARKS.items():
            fills = ([trade for trade in self._trades[period] if trade.side == side] for period in self.periods)
            if sums := {t: _summed(own) for t, own in enumerate(fills) if own}:
                mw, prices_paid = np.transpose(list(sums.values()))
                sizes = _listed(5 + 13 * np.sqrt(mw / max(mw.max(), 50)), 0)
                traces.append(
                    {"name": verb, "x": list(sums), "y": _listed(prices_paid, 2)}
                    | {"mode": "markers", "marker": {"symbol": symbol, "color": shade, "size": sizes}}
                )
            for t, (period_mw, price) in sums.items():
                told[t].append(f"{verb} : {period_mw:.1f} MW at {price:.2f}")
        # One label tells all of a period. A trace with a gap there would offer its neighbour's figure.
        spot = self._line("spot", run.spot, INK, 2, dash="dash")
        spot["text"] = ["", *("".join(f"<br>{line}" for line in lines) for lines in told), ""]
        spot["hovertemplate"] = "%{y:.2f}%{text}"
        return self._figure([spot, *(trace | {"hoverinfo": "skip"} for trace in traces)], "€/MWh", 380)


def _summed(fills: Sequence[BookedFill]) -> tuple[float, float]:
    """MW, and the mean price."""
    mw = sum(fill.mw for fill in fills)
    return mw, sum(fill.price * fill.mw for fill in fills) / mw


def _listed(values: Floats, decimals: int) -> list[float | None]:
    return list((values.round(decimals) + 0.0).tolist())


def _steps(shade: str, shape: str = "hv", **look: object) -> Document:
    return {"mode": "lines", "line": {"color": shade, "shape": shape, **look}}


def _by_period(name: str, values: Sequence[float | None], shade: str, **look: object) -> Document:
    """A line ends at its last point, so a period at a gap or at the chart's edge gets one more, to be drawn whole."""
    trace = {"name": name, **_steps(shade, shape="hvh", **look)}
    if None not in values:
        return trace | {"x0": -1, "y": [values[0], *values, values[-1]]}
    padded = [None, *values, None]
    points = [
        (t + side * 0.49, value)
        for t, value in enumerate(values)
        for side in (-1, 0, 1)
        if not side or (value is not None and padded[t + 1 + side] is None)
    ]
    return trace | {"x": [x for x, _ in points], "y": [y for _, y in points]}


def _title(words: str) -> Document:
    return {"text": words, "font": {"size": 14}}


def _layout(unit: str, height: int, **more: object) -> Document:
    return {
        "height": height,
        "margin": {"l": 70, "r": 200, "t": 30, "b": 45},
        "yaxis": {"title": {"text": unit}, "zeroline": unit != "€/MWh", "zerolinecolor": GREY},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
        **more,
    }
