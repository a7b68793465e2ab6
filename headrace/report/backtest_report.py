"""The report of a backtest: one HTML page that needs no network."""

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
from headrace.report.backtest_text import BASELINES, cost_without_gains_eur, describe_imbalance_cost, savings_in_words
from headrace.report.charts import backtest_overview as overview
from headrace.report.charts.backtest_day import DayCharts
from headrace.report.formats import VISIBLE_EUR, counted, format_number
from headrace.report.labels import policy_description, policy_label
from headrace.report.page import PageSection, section_html, write_html
from headrace.simulator.accounting.confidence import MIN_DAYS, interval
from headrace.simulator.backtest.comparison import REFERENCES, PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup

MAX_DAYS_BYTES = 9_500_000
"""With Plotly and the overview, the page then stays under 15 MB."""
WORST_DAYS = 5

_TABLE_NOTE = (
    "The saving is against No trading. €/MWh is the imbalance cost divided by all that was produced. Trading gains are "
    "what trades earned against spot, apart from closing forecast errors. They depend most on the order book."
)
_PARTS_NOTE = (
    "Settlement is the gain or loss from settling imbalance away from spot. Hydro cover is what hydro saved by "
    "covering forecast errors, after its costs. Spread is paid or earned on the trades that closed forecast errors. "
    "Trading gains are all else that trades earned against spot. Spill is water kept or lost, and dispatch is water "
    "used at other times. The farms' errors also cancel out under No trading, so that counts as no saving."
)
_DAY_CHARTS = {
    **{name: (name.capitalize(), "") for name in FARM_KINDS},
    "hydro": ("Hydro", ""),
    "balance": (
        "Balance",
        "Forecast error + hydro's shift − net sold − any reserves called = imbalance. Above zero is long.",
    ),
    "imbalance_price": ("Imbalance price", ""),
    "reservoirs": ("Reservoirs", "Each reservoir is drawn on its own scale."),
    "market": (
        "Book and trades",
        "The lines are the best prices in the book and the cost of hydro's next MW, just before each gate closure. "
        "A triangle marks a period's sales or purchases at their mean price, and grows with their volume.",
    ),
}
"""The heading and the note of each chart, by its key in `DayCharts.figures`."""


def write_report(path: Path, setup: BacktestSetup, result: PolicyComparison) -> None:
    assets = files(__package__)
    if len(result.days) >= MIN_DAYS:
        savings_note = (
            f"Each line is the sum up to the end of each day. From day {MIN_DAYS} on, the band is its 95 % interval, "
            "found by resampling the days."
        )
    else:
        savings_note = f"A confidence interval takes at least {MIN_DAYS} days."
    savings = {policy_label(baseline): overview.savings(result, baseline) for baseline in BASELINES}
    sources = {policy_label(name): overview.sources(result, name) for name in result.policies if name != "passive"}
    packed = _packed_days(result)
    body = (
        f"<style>{(assets / 'report.css').read_text('utf-8')}</style>",
        *(f'<p class="lead">{escape(line)}</p>' for line in savings_in_words(result)),
        _warning(setup, result),
        section_html(PageSection("The policies", describe_imbalance_cost(result), {"": overview.policies(result)})),
        _policies(result),
        f"<p>{escape(_TABLE_NOTE)}</p>",
        _policy_legend(result),
        section_html(PageSection("Savings over time, against", savings_note, savings)),
        section_html(PageSection("Where the money came from, under", _PARTS_NOTE, sources, chosen=list(sources)[-1])),
        section_html(PageSection("The worst days", "Each day's imbalance cost.", {"": overview.daily_costs(result)})),
        _worst_days(result, packed),
        _one_day(setup, result, packed),
        _inputs(setup, result),
        f"<script>{(assets / 'report.js').read_text('utf-8')}</script>",
    )
    write_html(path, setup.title, "".join(body))


class _Markup(str):
    """A cell that is HTML already."""


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]], css_class: str = "numbers") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        contents = (cell if isinstance(cell, _Markup) else escape(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{content}</{tag}>' for content in contents)}</tr>"

    return f'<table class="{css_class}">{line("th", headers)}{"".join(line("td", row) for row in rows)}</table>'


def _warning(setup: BacktestSetup, result: PolicyComparison) -> str:
    sentences = []
    if any(each.origin == "synthetic" for each in setup.inputs()):
        sentences.append("Use these figures to compare policies, not to forecast profit.")
    sentences += setup.caveats()
    if failures := sum(run.solver_failures for run in result.runs.values()):
        sentences.append(f"Planning failed {counted(failures, 'time')}.")
    if not sentences:
        return ""
    return f'<p class="warning">{escape(" ".join(sentences))} <a href="#inputs">All inputs</a></p>'


def _policies(result: PolicyComparison) -> str:
    rows = []
    for name in (*result.policies, *REFERENCES):
        totals, per_mwh = result.runs[name].totals, result.imbalance_cost_eur_mwh(name)
        daily_saving_eur = result.daily_saving_eur(name, "passive")
        span = interval(daily_saving_eur) if name != "passive" else None
        rows.append(
            [
                policy_label(name),
                format_number(result.imbalance_cost_eur(name)),
                "" if per_mwh is None else format_number(per_mwh, 2),
                format_number(cost_without_gains_eur(result, name)),
                format_number(daily_saving_eur.sum()) if name != "passive" else "",
                f"{format_number(span.low)} to {format_number(span.high)}" if span else "",
                format_number(totals.imbalance_mwh),
                format_number(totals.traded_mwh),
                format_number(totals.spill_mm3, 2),
            ]
        )
    money = ["imbalance cost €", "€/MWh", "cost without trading gains €", "saving €", "95 % interval €"]
    return _table(["policy", *money, "imbalance MWh", "traded MWh", "spill Mm³"], rows)


def _policy_legend(result: PolicyComparison) -> str:
    rows = [(policy_label(name), name, policy_description(name)) for name in (*result.policies, *REFERENCES)]
    return _table(["policy", "key in JSON and Python", "how it trades"], rows, "policy-keys")


def _rankings(result: PolicyComparison) -> tuple[list[int], list[int]]:
    """The indexes of all days by their cost, and of the days that lost against No trading by their loss."""
    cost, saving = result.daily_cost_eur("proactive"), result.daily_saving_eur("proactive", "passive")
    by_loss = [n for n in np.argsort(saving).tolist() if saving[n] <= -VISIBLE_EUR]
    return np.argsort(-cost, kind="stable").tolist(), by_loss


def _worst_days(result: PolicyComparison, packed: dict[date, str]) -> str:
    run, hours = result.runs["proactive"], result.portfolio.market.period_hours
    cost, passive = result.daily_cost_eur("proactive"), result.daily_cost_eur("passive")
    columns = (cost, passive, passive - cost, run.by_day(np.abs(run.imbalance_mw) * hours))

    def row(n: int) -> list[str]:
        day = result.days[n]
        link = _Markup(f'<a href="#day" data-day="{day}">{day:%a} {day}</a>') if day in packed else f"{day:%a} {day}"
        return [link, *(format_number(column[n]) for column in columns)]

    headers = ["cost €", "No trading €", "saving €", "imbalance MWh"]
    rankings = zip(("highest cost", "lowest saving"), _rankings(result), strict=True)
    tables = (_table([title, *headers], map(row, ranked[:WORST_DAYS])) for title, ranked in rankings if ranked)
    return f'<div class="pair">{"".join(tables)}</div>'


def _packed_days(result: PolicyComparison) -> dict[date, str]:
    """Each day's charts as compressed text: the worst days first, then as many of the others as fit the page."""
    by_cost, by_loss = _rankings(result)
    packed, bytes_left = dict[date, str](), MAX_DAYS_BYTES
    for n in dict.fromkeys((*by_cost[:WORST_DAYS], *by_loss[:WORST_DAYS], *by_cost)):
        day = DayCharts(result, result.days[n])
        ladders = [day.ladder(t) for t in range(len(day.periods))]
        drawn = {"figures": day.figures(), "periods": day.labels, "ladders": ladders, "busiest": day.busiest()}
        text = b64encode(gzip.compress(json.dumps(drawn, separators=(",", ":")).encode(), mtime=0)).decode()
        if (bytes_left := bytes_left - len(text)) < 0 and packed:
            break
        packed[result.days[n]] = text
    return packed


def _one_day(setup: BacktestSetup, result: PolicyComparison, packed: dict[date, str]) -> str:
    worst = next(iter(packed))
    options = (
        f'<option value="{day}"{" selected" if day == worst else ""}>{day:%a} {day}</option>' for day in sorted(packed)
    )
    note = f"Days are Central European, and times are in {setup.portfolio.timezone}."
    if len(packed) < len(result.days):
        note += f" There is room for the worst {len(packed)} of the {len(result.days)} days."
        note += " For another, backtest a shorter span."
    parts = (
        f'<div id="{name}"><h3>{heading}</h3><p>{escape(chart_note)}</p><div class="chart"></div></div>'
        for name, (heading, chart_note) in _DAY_CHARTS.items()
    )
    return (
        f'<div id="day"><h2>One day under Joint portfolio<select id="days">{"".join(options)}</select></h2>'
        f"<p>{escape(note)}</p>{''.join(parts)}"
        '<div id="ladder"><h3>Ladders against the book<select id="periods"></select></h3>'
        "<p>Both are shown just before gate closure, after our own trades. More hydro can be sold to the bids, "
        "and less hydro can be replaced from the asks.</p>"
        '<div class="chart"></div></div></div>'
        + "".join(f'<script type="text/plain" id="day-{day}">{text}</script>' for day, text in packed.items())
    )


def _inputs(setup: BacktestSetup, result: PolicyComparison) -> str:
    skipped = [(str(day), why) for day, why in setup.skipped.items()]
    return (
        f'<h2 id="inputs">Inputs</h2>{_table(["input", "origin", ""], setup.inputs(), "words")}'
        + "".join(f"<p>{escape(note)}</p>" for note in result.notes)
        + "<h2>Skipped days</h2>"
        + (_table(["day", "why"], skipped, "words") if skipped else "<p>None.</p>")
    )
