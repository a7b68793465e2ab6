"""`headrace reserves`."""

from datetime import date
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.cli.day_ahead.output import check_outputs, print_notes, time_budget
from headrace.data.bids.reserve_messages import reserve_messages
from headrace.data.output_files import write_text
from headrace.data.tables.format_options import FormatOptions
from headrace.report.documents.reserves import offer_document, offer_notes
from headrace.report.tables.reserves import print_offer
from headrace.report.terminal import print_json
from headrace.strategies.day_ahead.reserve_offers import compare_offers


def show_offer(
    portfolio_path: Path,
    scenarios_path: Path,
    *,
    day: date,
    events: Path | None,
    format_options: FormatOptions,
    seconds: float,
    messages_path: Path | None,
    as_json: bool,
) -> None:
    portfolio = read_portfolio(portfolio_path)
    if not portfolio.reserves:
        raise BadInput(f"{portfolio_path}: there are no products under `reserves`")
    check_outputs([(messages_path, "message file", ".jsonl")], [portfolio_path, scenarios_path, events])
    day_ahead, scenarios = read_inputs(portfolio, scenarios_path, day, events, format_options)
    if day_ahead.is_committed:
        # An hour's mean would hide the quarter-hour that has the least spare capacity.
        step = portfolio.market.period_seconds
        day_ahead, scenarios = read_inputs(portfolio, scenarios_path, day, events, format_options, step=step)
    if not portfolio.reserves.keys() & scenarios.columns.keys():
        raise BadInput(f"{scenarios_path}: no column has the price of a reserve: {', '.join(portfolio.reserves)}")
    with time_budget(seconds) as budget:
        comparison = compare_offers(day_ahead, scenarios, budget)
    if messages_path:
        write_text(messages_path, reserve_messages(day_ahead, comparison.offer.mw, day))
    notes = offer_notes(day_ahead, scenarios, comparison)
    if as_json:
        print_json(offer_document(day_ahead, comparison, notes))
    else:
        print_offer(day_ahead, scenarios, comparison, day)
    print_notes(notes, as_json)
