"""A backtest's results in sentences, which the terminal, the report and the Python API share."""

from collections.abc import Callable, Iterator

from headrace.report.formats import VISIBLE_EUR, format_number
from headrace.report.labels import policy_label
from headrace.simulator.accounting.confidence import MIN_DAYS, interval
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.comparison import PolicyComparison

BASELINES = ("passive", "individual_optimised")
"""The policies that savings are measured against."""


def cost_without_gains_eur(result: PolicyComparison, name: str) -> float:
    """The policy's imbalance cost, if its trading gains had not lowered it."""
    return result.imbalance_cost_eur(name) + float(result.parts(name).trading_gains.sum())


def describe_imbalance_cost(result: PolicyComparison) -> str:
    return (
        "A policy's imbalance cost is how much less it earned than the ideal producer, who has perfect day-ahead "
        f"forecasts and earned {format_number(result.ideal.value_eur)} €. Lower is better."
    )


def savings_in_words(result: PolicyComparison, label: Callable[[str], str] = policy_label) -> Iterator[str]:
    """Compares Joint portfolio with the baselines, and the user's own strategy with Joint portfolio."""
    pairs = [("proactive", baseline) for baseline in BASELINES]
    if (own := result.portfolio.strategy) and own in result.policies:
        pairs.append((own, "proactive"))
    for name, baseline in pairs:
        yield _saving(result, name, baseline, label)
    if len(result.days) < MIN_DAYS:
        yield f"A confidence interval takes at least {MIN_DAYS} days."
    if shares := result.shares_eur:
        each = ", ".join(f"{owner} {format_number(eur)} €" for owner, eur in shares.items())
        yield f"Balancing together gains {format_number(sum(shares.values()))} € over each owner alone: {each}."


def _saving(result: PolicyComparison, name: str, baseline: str, label: Callable[[str], str]) -> str:
    daily_eur = result.daily_saving_eur(name, baseline)
    loses = daily_eur.sum() <= -VISIBLE_EUR
    verb, stated_eur = ("loses", -daily_eur) if loses else ("saves", daily_eur)
    sentence = f"{label(name)} {verb} {format_number(stated_eur.sum())} € against {label(baseline)}"
    if span := interval(stated_eur):
        sentence += f" (95 %: {format_number(span.low)} to {format_number(span.high)} €"
        sentence += ", so it may be chance)" if span.low < 0 < span.high else ")"
    gains_eur = float((result.parts(name).trading_gains - result.parts(baseline).trading_gains).sum())
    if not loses and gains_eur >= VISIBLE_EUR:
        rest_eur = daily_eur.sum() - gains_eur
        sentence += (
            f". Without trading gains it {'loses' if rest_eur < 0 else 'saves'} {format_number(abs(rest_eur))} €"
        )
    return f"{sentence}."


def describe_day(totals: Totals) -> str:
    return (
        f"The day was worth {format_number(totals.value_eur)} €, with {format_number(totals.traded_mwh)} MWh traded, "
        f"{format_number(totals.imbalance_mwh)} MWh of imbalance and {format_number(totals.spill_mm3, 2)} Mm³ spilled."
    )
