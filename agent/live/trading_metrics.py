"""The trading metrics, read from the overview. Periods are labelled by lead time, so labels stay bounded."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from math import isnan, nan
from statistics import fmean

from prometheus_client.core import GaugeMetricFamily

from headrace.agent.domain.periods import HOUR
from headrace.agent.overview.view import PeriodRow, View

LEADS = {"00-01h": 0, "01-02h": 1, "02-04h": 2, "04-08h": 4, "08-24h": 8, "24h+": 24}
"""Hours to the start of delivery, from which each band begins. The names sort as the bands do."""
DAYS = {0: "today", 1: "tomorrow"}


def gauge(name: str, text: str, labels: str, values: Mapping[tuple[str, ...], float]) -> GaugeMetricFamily:
    """`labels` names the labels, with spaces between. `values` is keyed by their values. A NaN gives no sample."""
    family = GaugeMetricFamily(f"headrace_{name}", text, labels=labels.split())
    for key, value in values.items():
        if not isnan(value):
            family.add_metric(key, value)
    return family


def trading_gauges(view: View) -> Iterator[GaugeMetricFamily]:
    yield gauge("capacity_mw", "All units, pumps and farms together", "", {(): view.capacity_mw})
    yield gauge("orders_unanswered", "Orders that the venue is overdue with", "", {(): view.unanswered_count})
    yield gauge("orders_resting", "Our quotes in the book", "", {(): view.resting_count})
    at_gate = "The largest imbalance among periods whose gate closes within 30 minutes; positive is long"
    yield gauge("imbalance_at_gate_mw", at_gate, "", {(): view.imbalance_at_gate_mw})
    yield gauge("feed_age_seconds", "Age of a feed", "feed", {(f.name,): f.age_seconds for f in view.feeds})
    yield gauge("feed_stale", "1 while a feed is too old to trade on", "feed", {(f.name,): f.stale for f in view.feeds})
    for part in (_by_lead, _by_day, _by_asset):
        yield from part(view)


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not isnan(value)]
    return fmean(known) if known else nan


def _by_lead(view: View) -> Iterator[GaugeMetricFamily]:
    names, edges = list(LEADS), list(LEADS.values())
    bands: dict[str, list[PeriodRow]] = {}
    for row in view.periods:
        if row.start >= view.now:
            bands.setdefault(names[bisect_right(edges, (row.start - view.now) / HOUR) - 1], []).append(row)
    for name, text in (
        ("commitment_mw", "Mean sold day-ahead"),
        ("wind_error_mw", "Mean forecast of the farms less their day-ahead position"),
        ("position_mw", "Mean sold less bought intraday"),
        ("imbalance_mw", "Mean open imbalance; positive is long"),
    ):
        yield gauge(
            name, text, "lead", {(lead,): fmean(getattr(r, name) for r in rows) for lead, rows in bands.items()}
        )
    for name, text, label, sides in (
        ("marginal_cost_eur_mwh", "Mean first step of hydro's ladder", "direction", {"up": "up", "down": "down"}),
        ("best_price_eur_mwh", "Mean best price in the book", "side", {"bid": "bids", "ask": "asks"}),
    ):
        first_prices: dict[tuple[str, ...], float] = {
            (lead, side): _mean(steps[0][0] for row in rows if (steps := getattr(row, field)))
            for lead, rows in bands.items()
            for side, field in sides.items()
        }
        yield gauge(name, text, f"lead {label}", first_prices)
    resting: dict[tuple[str, ...], float] = {
        (lead, side): fmean(sum(mw for _, mw in getattr(row, field)) for row in rows)
        for lead, rows in bands.items()
        for side, field in (("bid", "our_bids"), ("ask", "our_asks"))
    }
    yield gauge("resting_mw", "Mean volume of our quotes in the book", "lead side", resting)


def _by_day(view: View) -> Iterator[GaugeMetricFamily]:
    days = {DAYS[result.days_ahead]: result for result in view.results if result.days_ahead in DAYS}
    for name, text, label, unit, parts in (
        ("result_eur", "A delivery day's cash", "part", "eur", ("day_ahead", "intraday", "imbalance", "fees")),
        ("volume_mwh", "Traded and covered inside", "kind", "mwh", ("sold", "bought", "netted", "covered_by_hydro")),
    ):
        values = {(day, part): getattr(result, f"{part}_{unit}") for day, result in days.items() for part in parts}
        yield gauge(name, text, f"day {label}", dict(values.items()))
    against_spot = "What intraday trades and settled imbalances brought beyond spot, after fees"
    yield gauge("result_against_spot_eur", against_spot, "day", {(d,): r.against_spot_eur for d, r in days.items()})


def _by_asset(view: View) -> Iterator[GaugeMetricFamily]:
    for name, text, field in (
        ("output_advised_mw", "A unit's advice or a farm's forecast, for the running period", "advised_mw"),
        ("output_actual_mw", "The last reading", "actual_mw"),
    ):
        yield gauge(name, text, "asset", {(output.name,): getattr(output, field) for output in view.outputs})
    for name, text, field in (
        ("reservoir_volume_mm3", "The last reading, or else the volume projected", "mm3"),
        ("reservoir_min_mm3", "Today's lower limit", "min_mm3"),
        ("reservoir_max_mm3", "Today's upper limit", "max_mm3"),
        ("reservoir_planned_spill_mm3", "Spill in the plan ahead", "spill_mm3"),
    ):
        yield gauge(name, text, "reservoir", {(storage.name,): getattr(storage, field) for storage in view.reservoirs})
