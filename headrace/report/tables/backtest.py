"""A backtest's results, as tables for the terminal."""

from collections.abc import Mapping, Sequence
from datetime import date
from textwrap import fill
from typing import get_args

from headrace.report.backtest_text import cost_without_gains_eur, describe_imbalance_cost, savings_in_words
from headrace.report.formats import format_number
from headrace.report.labels import policy_description, policy_label, policy_label_and_key
from headrace.report.terminal import LINE_WIDTH, out, print_table, table
from headrace.simulator.backtest.attribution import ValueParts
from headrace.simulator.backtest.comparison import REFERENCES, PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup, InputOrigin, Origin

HEADER_WIDTH = 10
"""A policy's label is wrapped to this where it heads a column, so that five columns fit a terminal."""


def print_backtest(setup: BacktestSetup, result: PolicyComparison) -> None:
    out.print(f"{setup.title}\n")
    print_policies(result)
    out.print()
    _print_parts(result)
    out.print()
    for line in savings_in_words(result):
        out.print(line)
    out.print("\nThe policies, with the keys that --json and exported tables use:")
    for name in (*result.policies, *REFERENCES):
        line = f"{policy_label_and_key(name)}: {policy_description(name)}"
        out.print(fill(line, LINE_WIDTH, initial_indent="  ", subsequent_indent="    "))
    print_caveats(list(setup.inputs()), result.notes, setup.skipped)


def print_policies(result: PolicyComparison) -> None:
    costs = ["imbalance\ncost €", "€/MWh", "cost without\ntrading\ngains €"]
    shown = table(["policy", *costs, "traded\nMWh", "imbalance\nMWh", "spill\nMm³"])
    for name in (*result.policies, *REFERENCES):
        totals, per_mwh = result.runs[name].totals, result.imbalance_cost_eur_mwh(name)
        shown.add_row(
            policy_label(name),
            format_number(result.imbalance_cost_eur(name)),
            "" if per_mwh is None else format_number(per_mwh, 2),
            format_number(cost_without_gains_eur(result, name)),
            format_number(totals.traded_mwh),
            format_number(totals.imbalance_mwh),
            format_number(totals.spill_mm3, 2),
        )
    print_table(shown)
    out.print(
        f"\n{describe_imbalance_cost(result)} Trading gains lower the cost, so it is also shown without them. "
        "The last two rows are variants of Joint portfolio, for reference."
    )


def _print_parts(result: PolicyComparison) -> None:
    names = list(result.policies)
    headers = (fill(policy_label(name), HEADER_WIDTH, break_long_words=False).replace(":", ":\n") for name in names)
    shown = table(["gains and costs, €", *headers])
    for part in ValueParts._fields:
        cells = (format_number(getattr(result.parts(name), part).sum()) for name in names)
        shown.add_row(part.replace("_", " "), *cells)
    shown.add_row("against the ideal", *(format_number(-result.imbalance_cost_eur(name)) for name in names))
    print_table(shown)


def print_caveats(inputs: Sequence[InputOrigin], notes: Sequence[str], skipped: Mapping[date, str]) -> None:
    """Which inputs were recorded and which were not, and which days were left out."""
    out.print()
    for origin in get_args(Origin):
        alike = [each for each in inputs if each.origin == origin]
        if alike:
            names = (f"{each.name} ({each.detail})" if each.detail else each.name for each in alike)
            out.print(f"{origin.capitalize()}: {'; '.join(names)}.")
    for note in notes:
        out.print(note)
    for day, why in skipped.items():
        out.print(f"Skipped {day}: {why}.")
