"""The report: one page that needs no network."""

import gzip
import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from datetime import date
from html import escape
from importlib.resources import files
from pathlib import Path

import numpy as np

from headrace.agent.domain.farms import FARM_KINDS
from headrace.report.charts import backtest_overview as overview
from headrace.report.charts.backtest_day import DayCharts
from headrace.report.formats import counted, format_number
from headrace.report.page import PageSection, section_html, write_html
from headrace.report.tables.backtest import BASES, LABELS, savings_in_words
from headrace.simulator.accounting.confidence import MIN_DAYS, interval
from headrace.simulator.backtest.comparison import REFERENCES, PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup

MAX_DAYS_BYTES = 9_500_000
"""With Plotly and the overview, the page then stays under 15 MB."""
WORST_DAYS = 5

_TABLE = (
    "The saving is against passive. €/MWh is of all that was produced. Trading gains are what trades won against spot "
    "beyond closing forecast errors, and depend most on the book. The paper's method closes every error at once, as in "
    "Riddervold et al. With perfect foresight, our own forecasts all come true."
)
_PARTS = (
    "Settlement: imbalance settled away from spot. Hydro cover: forecast errors that hydro took up, less what that "
    "cost. Spread: paid or earned on trades that closed forecast errors. Trading gains: all else that trades won "
    "against spot. Spill: water kept or lost. Dispatch: water used at other times. Farms' errors cancel under passive "
    "too, so that is no saving."
)
_DAY_PARTS = {
    **{name: (name.capitalize(), "") for name in FARM_KINDS},
    "hydro": ("Hydro", ""),
    "balance": (
        "Balance",
        "Forecast error + hydro's shift − net sold − any reserves called = imbalance. Above zero is long.",
    ),
    "imbalance_price": ("Imbalance price", ""),
    "reservoirs": ("Reservoirs", "Each is drawn on its own scale."),
    "market": (
        "Book and trades",
        "The book and hydro's next MW at the last look before each gate. A triangle is a period's sales or purchases "
        "at their mean price, and grows with their volume.",
    ),
}


def write_report(path: Path, trial: BacktestSetup, result: PolicyComparison) -> None:
    traders, assets = list(result.policies)[1:], files(__package__)
    interval_note = (
        f"The sum up to each day's end. From day {MIN_DAYS} on, the band is its 95 % interval, by resampling the days."
        if len(result.days) >= MIN_DAYS
        else f"An interval takes at least {MIN_DAYS} days."
    )
    savings = {base: overview.savings(result, base) for base in BASES}
    sources = {name: overview.sources(result, name) for name in traders}
    packed = _packed_days(result)
    body = (
        f"<style>{(assets / 'report.css').read_text('utf-8')}</style>",
        *(f'<p class="lead">{escape(line)}</p>' for line in savings_in_words(result)),
        _warning(trial, result),
        section_html(PageSection("The policies", _cost_note(result), {"": overview.policies(result)})),
        _policies(result),
        f"<p>{escape(_TABLE)}</p>",
        section_html(PageSection("Savings over time, against", interval_note, savings)),
        section_html(PageSection("Where the money came from, under", _PARTS, sources, traders[-1])),
        section_html(PageSection("The worst days", "Each day's imbalance cost.", {"": overview.daily_costs(result)})),
        _worst_days(result, packed),
        _one_day(trial, result, packed),
        _inputs(trial, result),
        f"<script>{(assets / 'report.js').read_text('utf-8')}</script>",
    )
    write_html(path, trial.title, "".join(body))


class _Markup(str):
    """A cell that is HTML already."""


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{c if isinstance(c, _Markup) else escape(c)}</{tag}>' for c in cells)}</tr>"

    return f'<table class="{kind}">{line("th", headers)}{"".join(line("td", row) for row in rows)}</table>'


def _warning(trial: BacktestSetup, result: PolicyComparison) -> str:
    made_up = any(each.origin == "synthetic" for each in trial.inputs())
    said = [*["Use these figures to compare policies, not to forecast profit."] * made_up, *trial.caveats()]
    if failures := sum(run.solver_failures for run in result.runs.values()):
        said.append(f"Planning failed {counted(failures, 'time')}.")
    return f'<p class="warning">{escape(" ".join(said))} <a href="#inputs">All inputs</a></p>' if said else ""


def _cost_note(result: PolicyComparison) -> str:
    return (
        f"Imbalance cost is the value of a producer with perfect forecasts, {format_number(result.ideal.value_eur)} €, "
        "less the policy's. Passive trades nothing. Individual closes each asset's error alone, and optimised lets "
        "hydro trade too. Reactive nets those trades. Proactive has one commitment for all, as Headrace does live."
    )


def _policies(result: PolicyComparison) -> str:
    rows = []
    for name in (*result.policies, *REFERENCES):
        totals, cost, per_mwh = (
            result.runs[name].totals,
            result.imbalance_cost_eur(name),
            result.imbalance_cost_eur_mwh(name),
        )
        saving = result.daily_saving_eur(name, "passive")
        span = interval(saving) if name != "passive" else None
        rows.append(
            [
                f"proactive, with {LABELS[name]}" if name in LABELS else name,
                format_number(cost),
                "" if per_mwh is None else format_number(per_mwh, 2),
                format_number(cost + float(result.parts(name).trading_gains.sum())),
                format_number(saving.sum()) if name != "passive" else "",
                f"{format_number(span.low)} to {format_number(span.high)}" if span else "",
                *map(format_number, (totals.imbalance_mwh, totals.traded_mwh)),
                format_number(totals.spill_mm3, 2),
            ]
        )
    money = ["imbalance cost €", "€/MWh", "cost without trading gains €", "saving €", "95 % interval €"]
    return _table(["policy", *money, "imbalance MWh", "traded MWh", "spill Mm³"], rows)


def _rankings(result: PolicyComparison) -> tuple[list[int], list[int]]:
    """The days by their cost, and by how much worse than doing nothing they were."""
    cost, saving = result.daily_cost_eur("proactive"), result.daily_saving_eur("proactive", "passive")
    return np.argsort(-cost, kind="stable").tolist(), [n for n in np.argsort(saving).tolist() if saving[n] <= -0.5]


def _worst_days(result: PolicyComparison, packed: dict[date, str]) -> str:
    run, hours = result.runs["proactive"], result.portfolio.market.period_hours
    cost, passive = result.daily_cost_eur("proactive"), result.daily_cost_eur("passive")
    columns = (cost, passive, passive - cost, run.by_day(np.abs(run.imbalance_mw) * hours))

    def row(n: int) -> list[str]:
        day = result.days[n]
        link = _Markup(f'<a href="#day" data-day="{day}">{day:%a} {day}</a>') if day in packed else f"{day:%a} {day}"
        return [link, *(format_number(column[n]) for column in columns)]

    headers = ["cost €", "passive's €", "saving €", "imbalance MWh"]
    tables = zip(("highest cost", "worst against passive"), _rankings(result), strict=True)
    return (
        f'<div class="pair">{"".join(_table([h, *headers], map(row, ns[:WORST_DAYS])) for h, ns in tables if ns)}</div>'
    )


def _packed_days(result: PolicyComparison) -> dict[date, str]:
    """The worst days first, and as many of the others as there is room for."""
    by_cost, by_loss = _rankings(result)
    packed, room = dict[date, str](), MAX_DAYS_BYTES
    for n in dict.fromkeys((*by_cost[:WORST_DAYS], *by_loss[:WORST_DAYS], *by_cost)):
        day = DayCharts(result, result.days[n])
        ladders = [day.ladder(t) for t in range(len(day.periods))]
        drawn = {"figures": day.figures(), "periods": day.labels, "ladders": ladders, "busiest": day.busiest()}
        text = b64encode(gzip.compress(json.dumps(drawn, separators=(",", ":")).encode(), mtime=0)).decode()
        if (room := room - len(text)) < 0 and packed:
            break
        packed[result.days[n]] = text
    return packed


def _one_day(trial: BacktestSetup, result: PolicyComparison, packed: dict[date, str]) -> str:
    worst = next(iter(packed))
    options = (f'<option value="{d}"{" selected" * (d == worst)}>{d:%a} {d}</option>' for d in sorted(packed))
    note = f"Days are Central European, and times are in {trial.portfolio.timezone}."
    if len(packed) < len(result.days):
        note += f" There is room for the worst {len(packed)} of the {len(result.days)} days."
        note += " For another, backtest a shorter span."
    parts = (
        f'<div id="{name}"><h3>{heading}</h3><p>{escape(words)}</p><div class="chart"></div></div>'
        for name, (heading, words) in _DAY_PARTS.items()
    )
    return (
        f'<div id="day"><h2>One day under proactive<select id="days">{"".join(options)}</select></h2>'
        f"<p>{escape(note)}</p>{''.join(parts)}"
        '<div id="ladder"><h3>Ladders against the book<select id="periods"></select></h3>'
        "<p>At the last look before the gate, as our trades left them. More hydro sells to bids; less buys asks.</p>"
        '<div class="chart"></div></div></div>'
        + "".join(f'<script type="text/plain" id="day-{day}">{text}</script>' for day, text in packed.items())
    )


def _inputs(trial: BacktestSetup, result: PolicyComparison) -> str:
    skipped = [(str(day), why) for day, why in trial.skipped.items()]
    return (
        f'<h2 id="inputs">Inputs</h2>{_table(["input", "origin", ""], trial.inputs(), "words")}'
        + "".join(f"<p>{escape(note)}</p>" for note in result.notes)
        + "<h2>Skipped days</h2>"
        + (_table(["day", "why"], skipped, "words") if skipped else "<p>None.</p>")
    )
