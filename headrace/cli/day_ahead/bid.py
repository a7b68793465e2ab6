"""`headrace bid`."""

import json
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import local
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.cli.day_ahead.output import check_outputs, print_notes, time_budget, write_text
from headrace.data.bids.bid_file import as_csv, as_document, in_periods
from headrace.data.bids.nordpool_curve_order import auction_ids, curve_order
from headrace.data.file_errors import naming_file
from headrace.data.scenarios.table import read_scenarios
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import counted, format_number
from headrace.report.terminal import out, print_json, print_table, table
from headrace.strategies.day_ahead.bid_matrix import Bid
from headrace.strategies.day_ahead.bidding import BidResult, optimise_bid
from headrace.strategies.day_ahead.evaluation import Evaluation, evaluate_bid
from headrace.strategies.day_ahead.inputs import DayAheadInputs

SHOWN_PRICES = 7
WAYS = {
    "perfect_foresight": "perfect foresight",
    "unreduced": "the bid, unreduced",
    "bid": "the bid",
    "mean_forecast": "the mean forecast's plan",
}


class BidOutputs(NamedTuple):
    events: Path | None
    test: Path | None
    auction: Path | None
    save: Path | None
    chart: Path | None
    csv: Path | None
    nord_pool: Path | None
    format_options: FormatOptions


def show_bid(portfolio_path: Path, path: Path, day: date, files: BidOutputs, seconds: float, as_json: bool) -> None:
    portfolio, tests = read_portfolio(portfolio_path), None
    outputs = [
        (files.save, "bid", ".json"),
        (files.csv, "bid matrix", ".csv"),
        (files.nord_pool, "curve order", ".json"),
        (files.chart, "chart", ".html"),
    ]
    check_outputs(outputs, [portfolio_path, path, files.events, files.test, files.auction])
    day_ahead, scenarios = read_inputs(portfolio, path, day, files.events, files.format_options)
    ids = auction_ids(portfolio, day, files.auction)
    if files.test:
        tests = read_scenarios(files.test, portfolio, files.format_options)
        with naming_file(files.test):
            tests = tests.over(day_ahead.periods)
    with time_budget(seconds) as budget:
        with naming_file(path):
            made = optimise_bid(day_ahead, scenarios, budget)
        tested = evaluate_bid(day_ahead, made, tests, budget) if tests else None
    bid = in_periods(made.bid, portfolio.market.period_seconds)
    document = as_document(bid) | _figures(made, tested)
    if files.save:
        write_text(files.save, json.dumps(document, allow_nan=False) + "\n")
    if files.csv:
        write_text(files.csv, as_csv(bid))
    if files.nord_pool:
        write_text(files.nord_pool, curve_order(portfolio, bid, ids))
    if files.chart:
        from headrace.report.charts.bid import draw_bid

        draw_bid(files.chart, f"{portfolio.name}: the bid for {day}", day_ahead, made)
    if as_json:
        print_json(document)
    else:
        _print_bid(day_ahead, made, day)
    print_notes(made.notes, as_json)
    if tested and tests and not as_json:
        _print_worth(tested, len(tests))


def _figures(made: BidResult, tested: dict[str, Evaluation] | None) -> dict[str, object]:
    figures: dict[str, object] = {
        "expected_value_eur": round(made.value_eur, 2),
        "gap_eur": None if made.gap_eur is None else round(made.gap_eur, 2),
        "reduction_cost_eur": round(made.reduction_eur, 2) + 0.0,
        "turnover_eur": round(made.turnover_eur, 2),
        "imbalance_mwh": round(made.imbalance_mwh, 3),
        "notes": made.notes,
    }
    ways = {way: {key: round(value, 2) for key, value in own._asdict().items()} for way, own in (tested or {}).items()}
    return figures | ({"test": ways} if ways else {})


def _print_bid(day_ahead: DayAheadInputs, made: BidResult, day: date) -> None:
    bid, spot, portfolio = made.bid, made.scenarios.spot[:, day_ahead.bid_day], day_ahead.portfolio
    prices = _telling_prices(bid)
    out.print(f"{portfolio.name}: MW sold on {day}, at some of the prices in €/MWh. Times are {portfolio.timezone}.\n")
    shown = table(["period", "mean price", *(f"at {price:g}" for price in prices)])
    for period, mean, mw in zip(bid.periods, made.scenarios.probability @ spot, bid.mw.sum(axis=0), strict=True):
        row = (format_number(value, 1) for value in np.interp(prices, bid.cents / 100, mw))
        shown.add_row(local(period, portfolio.timezone), format_number(mean, 2), *row)
    print_table(shown)
    hours, count = len(day_ahead.periods) * day_ahead.hours, counted(len(made.scenarios), "scenario")
    out.print(f"\nExpected value over {hours:g} hours and {count}: {format_number(made.value_eur)} €.")
    out.print(f"The day's expected turnover is {format_number(made.turnover_eur)} €.")
    if made.gap_eur is not None:
        out.print(f"No bid is worth over {format_number(made.gap_eur)} € more in these scenarios.")
    before, after = len(made.full.cents), len(bid.cents)
    cause = "Whole lots" if before == after else f"Whole lots, and going from {before:,} prices to {after},"
    out.print(f"{cause} {'cost' if made.reduction_eur > -0.5 else 'gain'} {format_number(abs(made.reduction_eur))} €.")


def _telling_prices(bid: Bid) -> Floats:
    """The floor and the cap, and whole euros spread over where the day's volume rises."""
    prices, mw = bid.cents / 100, bid.mw.sum(axis=(0, 1))
    reached = prices[np.searchsorted(mw, np.linspace(mw[0], mw[-1], SHOWN_PRICES + 1)[1:] - 1e-6)]
    flat_until = prices[np.searchsorted(mw, mw[0], "right") - 1]
    return np.unique(np.clip([prices[0], np.floor(flat_until), *np.ceil(reached), prices[-1]], *prices[[0, -1]]))


def _print_worth(tested: dict[str, Evaluation], count: int) -> None:
    out.print(f"\nOn {counted(count, 'test scenario')}:\n")
    shown = table(["selling by", "value €", "against the bid €", "± standard error", "imbalance MWh"])
    for way, own in tested.items():
        lead = (
            [format_number(own.value_eur - tested["bid"].value_eur), format_number(own.error_eur)]
            if way != "bid"
            else ["", ""]
        )
        shown.add_row(WAYS[way], format_number(own.value_eur), *lead, format_number(own.imbalance_mwh, 1))
    print_table(shown)
