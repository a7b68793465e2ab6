"""A day-ahead bid and its value on test scenarios, as tables for the terminal."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import local
from headrace.report.formats import VISIBLE_EUR, counted, format_number
from headrace.report.terminal import out, print_table, table
from headrace.strategies.day_ahead.bid_matrix import Bid
from headrace.strategies.day_ahead.bidding import BidResult
from headrace.strategies.day_ahead.evaluation import Evaluation
from headrace.strategies.day_ahead.inputs import DayAheadInputs

SHOWN_PRICES = 7
ROUNDING_MW = 1e-6
METHOD_LABELS = {
    "perfect_foresight": "perfect foresight",
    "unreduced": "the bid, unreduced",
    "bid": "the bid",
    "mean_forecast": "the mean forecast's plan",
}


def print_bid(day_ahead: DayAheadInputs, result: BidResult, day: date) -> None:
    bid, portfolio = result.bid, day_ahead.portfolio
    prices = _shown_prices(bid)
    mean_spot = result.scenarios.probability @ result.scenarios.spot[:, day_ahead.bid_day]
    out.print(f"{portfolio.name}: MW sold on {day}, at some of the prices in €/MWh. Times are {portfolio.timezone}.\n")
    shown = table(["period", "mean price", *(f"at {price:g}" for price in prices)])
    for period, mean, curve_mw in zip(bid.periods, mean_spot, bid.mw.sum(axis=0), strict=True):
        cells = (format_number(mw, 1) for mw in np.interp(prices, bid.cents / 100, curve_mw))
        shown.add_row(local(period, portfolio.timezone), format_number(mean, 2), *cells)
    print_table(shown)
    hours, scenarios = len(day_ahead.periods) * day_ahead.hours, counted(len(result.scenarios), "scenario")
    out.print(f"\nExpected value over {hours:g} hours and {scenarios}: {format_number(result.value_eur)} €.")
    out.print(f"The day's expected turnover is {format_number(result.turnover_eur)} €.")
    if result.gap_eur is not None:
        out.print(f"No bid is worth over {format_number(result.gap_eur)} € more in these scenarios.")
    before, after = len(result.full.cents), len(bid.cents)
    cause = "Whole lots" if before == after else f"Whole lots, and going from {before:,} prices to {after},"
    verb = "cost" if result.reduction_eur > -VISIBLE_EUR else "gain"
    out.print(f"{cause} {verb} {format_number(abs(result.reduction_eur))} €.")


def _shown_prices(bid: Bid) -> Floats:
    """The floor and the cap, and whole euros spread over the range in which the day's volume rises."""
    prices = bid.cents / 100
    floor, cap = prices[0], prices[-1]
    day_mw = bid.mw.sum(axis=(0, 1))  # [price], summed over groups and periods
    targets_mw = np.linspace(day_mw[0], day_mw[-1], SHOWN_PRICES + 1)[1:]
    reached_at = prices[np.searchsorted(day_mw, targets_mw - ROUNDING_MW)]
    flat_until = prices[np.searchsorted(day_mw, day_mw[0], "right") - 1]
    return np.unique(np.clip([floor, np.floor(flat_until), *np.ceil(reached_at), cap], floor, cap))


def print_evaluations(evaluations: Mapping[str, Evaluation], *, scenario_count: int) -> None:
    out.print(f"\nOn {counted(scenario_count, 'test scenario')}:\n")
    shown = table(["selling by", "value €", "against the bid €", "± standard error", "imbalance MWh"])
    for method, evaluation in evaluations.items():
        is_bid = method == "bid"
        shown.add_row(
            METHOD_LABELS[method],
            format_number(evaluation.value_eur),
            "" if is_bid else format_number(evaluation.value_eur - evaluations["bid"].value_eur),
            "" if is_bid else format_number(evaluation.error_eur),
            format_number(evaluation.imbalance_mwh, 1),
        )
    print_table(shown)
