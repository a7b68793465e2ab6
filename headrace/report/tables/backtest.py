"""A backtest's results, as tables and as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import get_args

from headrace.report.formats import format_number
from headrace.report.terminal import out, print_table, table
from headrace.simulator.accounting.confidence import MIN_DAYS, interval
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.attribution import ValueParts
from headrace.simulator.backtest.comparison import FORESIGHT, PAPER_METHOD, REFERENCES, PolicyComparison
from headrace.simulator.backtest.setup import InputOrigin, Origin

LABELS = {PAPER_METHOD: "the paper's method", FORESIGHT: "perfect foresight"}
BASES = ("passive", "individual_optimised")


def print_policies(result: PolicyComparison) -> None:
    shown = table(
        [
            "policy",
            "imbalance\ncost €",
            "\n€/MWh",
            "cost without\ntrading gains €",
            "traded\nMWh",
            "imbalance\nMWh",
            "spill\nMm³",
        ]
    )
    for name in (*result.policies, *REFERENCES):
        totals, cost, per_mwh = (
            result.runs[name].totals,
            result.imbalance_cost_eur(name),
            result.imbalance_cost_eur_mwh(name),
        )
        balancing = cost + float(result.parts(name).trading_gains.sum())
        sums = map(format_number, (balancing, totals.traded_mwh, totals.imbalance_mwh))
        per = "" if per_mwh is None else format_number(per_mwh, 2)
        shown.add_row(LABELS.get(name, name), format_number(cost), per, *sums, format_number(totals.spill_mm3, 2))
    print_table(shown)
    out.print(
        f"\nImbalance cost is the value of a producer with perfect forecasts, "
        f"{format_number(result.ideal.value_eur)} €, "
        "less the policy's. Trading gains lower it, so it is shown without them too. The last two lines are proactive: "
        "with every error closed at once, and with forecasts that come true."
    )


def print_details(result: PolicyComparison) -> None:
    names = list(result.policies)
    parts = {name: result.parts(name) for name in names}
    shown = table(["gains and costs, €", *(name.replace("_", "\n").replace(":", ":\n") for name in names)])
    for n, part in enumerate(ValueParts._fields):
        shown.add_row(part.replace("_", " "), *(format_number(parts[name][n].sum()) for name in names))
    shown.add_row("against the ideal", *(format_number(-result.imbalance_cost_eur(name)) for name in names))
    out.print()
    print_table(shown)
    out.print()
    for line in savings_in_words(result):
        out.print(line)


def savings_in_words(result: PolicyComparison) -> Iterator[str]:
    names = list(result.policies)
    for name in names[names.index("proactive") :]:
        for base in BASES if name == "proactive" else ("proactive",):
            daily = result.daily_saving_eur(name, base)
            verb, sign = ("loses", -1) if daily.sum() <= -0.5 else ("saves", 1)
            gains = float((result.parts(name).trading_gains - result.parts(base).trading_gains).sum())
            said = f"{name} {verb} {format_number(sign * daily.sum())} € against {base}"
            if span := interval(sign * daily):
                said += f" (95 %: {format_number(span.low)} to {format_number(span.high)} €"
                said += ", so it may be chance)" if span.low < 0 < span.high else ")"
            if verb == "saves" and gains >= 0.5:
                rest = daily.sum() - gains
                said += f". Without trading gains it {'loses' if rest < 0 else 'saves'} {format_number(abs(rest))} €"
            yield f"{said}."
    if len(result.days) < MIN_DAYS:
        yield f"A confidence interval takes at least {MIN_DAYS} days."
    if shares := result.shares_eur:
        each = ", ".join(f"{owner} {format_number(eur)} €" for owner, eur in shares.items())
        yield f"Balancing together gains {format_number(sum(shares.values()))} € over each owner alone: {each}."


def print_caveats(inputs: Sequence[InputOrigin], notes: Sequence[str], skipped: Mapping[date, str]) -> None:
    out.print()
    for origin in get_args(Origin):
        if said := [name + f" ({detail})" * bool(detail) for name, its, detail in inputs if its == origin]:
            out.print(f"{origin.capitalize()}: {'; '.join(said)}.")
    for note in notes:
        out.print(note)
    for day, why in skipped.items():
        out.print(f"Skipped {day}: {why}.")


def document(result: PolicyComparison) -> dict[str, object]:
    return {
        "policies": {name: _entry(result, name) for name in result.policies},
        "references": {name: _entry(result, name) for name in REFERENCES},
        "owners_eur": {owner: _cents(eur) for owner, eur in result.shares_eur.items()},
        "ideal_value_eur": _cents(result.ideal.value_eur),
        "days": [str(day) for day in result.days],
    }


def _entry(result: PolicyComparison, name: str) -> dict[str, object]:
    totals, per_mwh = result.runs[name].totals, result.imbalance_cost_eur_mwh(name)
    sums = {"value_eur": totals.value_eur, "imbalance_cost_eur": result.imbalance_cost_eur(name), **asdict(totals)}
    savings = {}
    for base in (base for base in BASES if base != name):
        daily = result.daily_saving_eur(name, base)
        span = interval(daily)
        savings[base] = {"eur": _cents(daily.sum()), "interval_eur": span and [*map(_cents, span)]}
    return {
        **{key: round(value, 2 if key.endswith("_eur") else 4) + 0.0 for key, value in sums.items()},
        "imbalance_cost_eur_mwh": None if per_mwh is None else round(per_mwh, 4) + 0.0,
        "parts_eur": {part: _cents(eur.sum()) for part, eur in result.parts(name)._asdict().items()},
        "saving_against": savings,
    }


def _cents(eur: float) -> float:
    return round(float(eur), 2) + 0.0


def describe_day(totals: Totals) -> str:
    return (
        f"The day was worth {format_number(totals.value_eur)} €, with {format_number(totals.traded_mwh)} MWh traded, "
        f"{format_number(totals.imbalance_mwh)} MWh of imbalance and {format_number(totals.spill_mm3, 2)} Mm³ spilled."
    )
