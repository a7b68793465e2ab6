"""`reserves --json`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.periods import iso
from headrace.report.formats import rounded
from headrace.strategies.day_ahead.inputs import DayAheadInputs
from headrace.strategies.day_ahead.reserve_offers import Comparison
from headrace.strategies.day_ahead.scenarios import Scenarios


class ProductTotals(NamedTuple):
    """One reserve product over the whole day. The fields are those of the JSON document."""

    mw_h: float
    income_eur: float
    opportunity_cost_eur: float
    opportunity_cost_eur_mw_h: float


def product_totals(day_ahead: DayAheadInputs, comparison: Comparison) -> dict[str, ProductTotals]:
    held_mw_h = comparison.offer.mw.sum(axis=1) * day_ahead.hours  # [product]
    cost_eur_mw_h = comparison.opportunity_eur / np.where(held_mw_h > 0, held_mw_h, np.inf)
    return {
        name: ProductTotals(
            mw_h=rounded(float(held_mw_h[k]), 2),
            income_eur=rounded(float(comparison.offer.income_eur[k]), 2),
            opportunity_cost_eur=rounded(float(comparison.opportunity_eur[k]), 2),
            opportunity_cost_eur_mw_h=rounded(float(cost_eur_mw_h[k]), 2),
        )
        for k, name in enumerate(day_ahead.portfolio.reserves)
    }


def offer_notes(day_ahead: DayAheadInputs, scenarios: Scenarios, comparison: Comparison) -> list[str]:
    notes = [*day_ahead.notes, *comparison.offer.notes]
    if day_ahead.is_committed:
        notes.append("The day's energy is sold, so the offer is of the capacity that the day-ahead position leaves.")
    if unpriced := [name for name in day_ahead.portfolio.reserves if name not in scenarios.columns]:
        notes.append(f"The scenarios have no price for {', '.join(unpriced)}, so none is offered.")
    return notes


def offer_document(day_ahead: DayAheadInputs, comparison: Comparison, notes: Sequence[str]) -> dict[str, object]:
    offer = comparison.offer
    products = zip(product_totals(day_ahead, comparison).items(), offer.mw.tolist(), strict=True)
    return {
        "format": 1,
        "periods": [*map(iso, day_ahead.periods[day_ahead.bid_day])],
        "products": {name: {"mw": mw, **totals._asdict()} for (name, totals), mw in products},
        "units": dict(zip(day_ahead.portfolio.units, (offer.unit_mw.round(3) + 0.0).tolist(), strict=True)),
        "value_eur": round(offer.value_eur, 2),
        "energy_alone_eur": round(comparison.energy_alone_eur, 2),
        "notes": notes,
    }
