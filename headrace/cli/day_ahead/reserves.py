"""`headrace reserves`."""

from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Reserve
from headrace.agent.domain.periods import auction_result_time, iso, local, utc
from headrace.agent.domain.wire import encode
from headrace.agent.files.portfolio import read_portfolio
from headrace.cli.day_ahead.inputs import read_inputs
from headrace.cli.day_ahead.output import check_outputs, print_notes, time_budget, write_text
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_json, print_table, table
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.reserve_offers import Comparison, compare_offers


def show_offer(
    portfolio_path: Path,
    path: Path,
    day: date,
    events: Path | None,
    format_options: FormatOptions,
    seconds: float,
    target: Path | None,
    as_json: bool,
) -> None:
    portfolio = read_portfolio(portfolio_path)
    if not portfolio.reserves:
        raise BadInput(f"{portfolio_path}: there are no products under `reserves`")
    check_outputs([(target, "message file", ".jsonl")], [portfolio_path, path, events])
    day_ahead, scenarios = read_inputs(portfolio, path, day, events, format_options)
    if day_ahead.is_committed:
        # An hour's mean would hide the quarter that has the least room.
        day_ahead, scenarios = read_inputs(
            portfolio, path, day, events, format_options, portfolio.market.period_seconds
        )
    if not portfolio.reserves.keys() & scenarios.columns.keys():
        raise BadInput(f"{path}: no column has the price of a reserve: {', '.join(portfolio.reserves)}")
    with time_budget(seconds) as budget:
        found = compare_offers(day_ahead, scenarios, budget)
    if target:
        write_text(target, _as_sold(day_ahead, found, day))
    notes = [*day_ahead.notes, *found.offer.notes]
    if day_ahead.is_committed:
        notes.append("The day is committed, so the offer is of the room that the plants' commitments leave.")
    if unpriced := [name for name in portfolio.reserves if name not in scenarios.columns]:
        notes.append(f"The scenarios have no price for {', '.join(unpriced)}, so none is offered.")
    if as_json:
        print_json(_document(day_ahead, found) | {"notes": notes})
    else:
        _print_offer(day_ahead, found, scenarios.mean().spot[0, day_ahead.bid_day].tolist(), day)
    print_notes(notes, as_json)


def _as_sold(day_ahead: DayAheadInputs, found: Comparison, day: date) -> str:
    periods = day_ahead.periods[day_ahead.bid_day]
    time = min(datetime.now(UTC).replace(microsecond=0), utc(auction_result_time(day) - 3600))
    sold = (found.offer.mw + day_ahead.reserve_mw[:, day_ahead.bid_day]).round(3).tolist()
    return "".join(
        encode(Reserve(time=time, product=name, start=utc(periods[0]), period_minutes=periods.step // 60, mw=mw)) + "\n"
        for name, mw in zip(day_ahead.portfolio.reserves, sold, strict=True)
    )


def _products(day_ahead: DayAheadInputs, found: Comparison) -> dict[str, dict[str, float]]:
    held = found.offer.mw.sum(axis=1) * day_ahead.hours
    columns = {
        "mw_h": held,
        "income_eur": found.offer.income_eur,
        "opportunity_cost_eur": found.opportunity_eur,
        "opportunity_cost_eur_mw_h": found.opportunity_eur / np.where(held > 0, held, np.inf),
    }
    return {
        name: {key: round(float(values[k]), 2) + 0.0 for key, values in columns.items()}
        for k, name in enumerate(day_ahead.portfolio.reserves)
    }


def _document(day_ahead: DayAheadInputs, found: Comparison) -> dict[str, object]:
    offer, products = found.offer, zip(_products(day_ahead, found).items(), found.offer.mw.tolist(), strict=True)
    return {
        "format": 1,
        "periods": [*map(iso, day_ahead.periods[day_ahead.bid_day])],
        "products": {name: {"mw": mw, **sums} for (name, sums), mw in products},
        "units": dict(zip(day_ahead.portfolio.units, (offer.unit_mw.round(3) + 0.0).tolist(), strict=True)),
        "value_eur": round(offer.value_eur, 2),
        "energy_alone_eur": round(found.energy_alone_eur, 2),
    }


def _print_offer(day_ahead: DayAheadInputs, found: Comparison, spot: list[float], day: date) -> None:
    offer, portfolio = found.offer, day_ahead.portfolio
    out.print(f"{portfolio.name}: MW of hydro energy and reserves on {day}. Times are {portfolio.timezone}.\n")
    shown = table(["period", "spot", "energy", *portfolio.reserves])
    for t, period in enumerate(day_ahead.periods[day_ahead.bid_day]):
        volumes = (format_number(mw, 1) for mw in (offer.unit_mw[:, t].sum(), *offer.mw[:, t]))
        shown.add_row(local(period, portfolio.timezone), format_number(spot[t], 2), *volumes)
    print_table(shown)
    out.print()
    shown = table(["product", "MW × h", "income €", "opportunity cost €", "€/MW/h"])
    for name, sums in _products(day_ahead, found).items():
        shown.add_row(
            name, *(format_number(value, places) for value, places in zip(sums.values(), (1, 0, 0, 2), strict=True))
        )
    print_table(shown)
    hours = len(day_ahead.periods) * day_ahead.hours
    out.print(
        f"\nOver {hours:g} hours the plan is worth {format_number(offer.value_eur)} €, "
        f"and {format_number(found.energy_alone_eur)} € on energy alone."
    )
