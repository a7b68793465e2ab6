"""`headrace plan`."""

import sys
from pathlib import Path

from headrace.agent.domain.commands import Ladder
from headrace.agent.engine.final_state import state_after
from headrace.agent.files.messages import read_messages
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.data.output_files import PAGE_SUFFIXES, check_target
from headrace.report.documents.plan import plan_document
from headrace.report.message_text import range_warnings
from headrace.report.tables.plan import print_plan
from headrace.report.terminal import print_json, progress_bar
from headrace.strategies.intraday.best_plan import best_plan


def show_plan(
    portfolio_file: Path,
    events_file: Path,
    *,
    as_json: bool = False,
    chart: Path | None = None,
    with_ladders: bool = True,
) -> None:
    portfolio = read_portfolio(portfolio_file)
    messages = read_messages(events_file, portfolio)
    for warning in range_warnings(messages, portfolio):
        print(f"{events_file}: warning, {warning}", file=sys.stderr)
    with naming_file(events_file):
        state = state_after(portfolio, messages)
    if chart:
        # Checked first, because solving can take minutes.
        check_target(chart, "chart", PAGE_SUFFIXES)
    portfolio_ladders: list[Ladder] = []
    plant_ladders: list[dict[str, Ladder]] = []
    with progress_bar() as bar:
        task = bar.add_task("Planning", total=None)
        with naming_file(portfolio_file):
            best = best_plan(state)
        if with_ladders:
            ladders = best.ladders()
            bar.update(task, description="Ladders", total=len(best.plan.periods))
            for t in range(len(best.plan.periods)):
                portfolio_ladders.append(ladders.portfolio(t))
                if as_json:
                    plant_ladders.append(ladders.plants(t))
                bar.advance(task)
    if chart:
        from headrace.report.charts.plan import draw_plan

        draw_plan(chart, best, portfolio_ladders, state.books)
    if as_json:
        print_json(plan_document(portfolio, best, portfolio_ladders, plant_ladders))
    else:
        print_plan(portfolio, best, portfolio_ladders)
