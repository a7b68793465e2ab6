"""`headrace bid`."""

import json
from datetime import date
from pathlib import Path
from typing import NamedTuple

from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.cli.day_ahead.output import check_outputs, print_notes, time_budget
from headrace.data.bids.bid_file import as_csv, in_periods
from headrace.data.bids.nordpool_curve_order import auction_ids, curve_order
from headrace.data.file_errors import naming_file
from headrace.data.output_files import write_text
from headrace.data.scenarios.table import read_scenarios
from headrace.data.tables.format_options import FormatOptions
from headrace.report.documents.bid import bid_document
from headrace.report.tables.bid import print_bid, print_evaluations
from headrace.report.terminal import print_json
from headrace.strategies.day_ahead.bidding import optimise_bid
from headrace.strategies.day_ahead.evaluation import evaluate_bid


class BidInputFiles(NamedTuple):
    portfolio: Path
    scenarios: Path
    events: Path | None
    test: Path | None
    auction: Path | None


class BidOutputFiles(NamedTuple):
    save: Path | None
    chart: Path | None
    csv: Path | None
    nord_pool: Path | None


def show_bid(
    inputs: BidInputFiles,
    outputs: BidOutputFiles,
    *,
    day: date,
    format_options: FormatOptions,
    seconds: float,
    as_json: bool,
) -> None:
    portfolio = read_portfolio(inputs.portfolio)
    targets = [
        (outputs.save, "bid", ".json"),
        (outputs.csv, "bid matrix", ".csv"),
        (outputs.nord_pool, "curve order", ".json"),
        (outputs.chart, "chart", ".html"),
    ]
    check_outputs(targets, list(inputs))
    day_ahead, scenarios = read_inputs(portfolio, inputs.scenarios, day, inputs.events, format_options)
    ids = auction_ids(portfolio, day, inputs.auction)
    tests = None
    if inputs.test:
        tests = read_scenarios(inputs.test, portfolio, format_options)
        with naming_file(inputs.test):
            tests = tests.over(day_ahead.periods)
    with time_budget(seconds) as budget:
        with naming_file(inputs.scenarios):
            result = optimise_bid(day_ahead, scenarios, budget)
        evaluations = evaluate_bid(day_ahead, result, tests, budget) if tests else None
    bid = in_periods(result.bid, portfolio.market.period_seconds)
    document = bid_document(bid, result, evaluations)
    if outputs.save:
        write_text(outputs.save, json.dumps(document, allow_nan=False) + "\n")
    if outputs.csv:
        write_text(outputs.csv, as_csv(bid))
    if outputs.nord_pool:
        write_text(outputs.nord_pool, curve_order(portfolio, bid, ids))
    if outputs.chart:
        from headrace.report.charts.bid import draw_bid

        draw_bid(outputs.chart, f"{portfolio.name}: the bid for {day}", day_ahead, result)
    if as_json:
        print_json(document)
    else:
        print_bid(day_ahead, result, day)
    print_notes(result.notes, as_json)
    if evaluations and tests and not as_json:
        print_evaluations(evaluations, scenario_count=len(tests))
