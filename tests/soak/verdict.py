"""What the soak asks of a day."""

import re

from headrace.agent.domain.periods import HOUR, day_periods, local, period_at
from headrace.simulator.faults.fault import ExpectedAlarm
from headrace.simulator.faults.trips import Outage, Trip
from headrace.strategies.intraday.inputs.uncertainty_band import BAND_NARROWING_HOURS
from tests.soak.days import DATE

ALLOWED_SHARE = 0.002
"""Of the day's turnover with day-ahead."""
LEAST_OPEN_MW = 5.0


def margin_eur(played):
    """How much better the agent did than its halted twin."""
    return sum(played.scores[period].value_eur - twin.value_eur for period, twin in played.twin_scores.items())


def allowed_eur(played):
    periods = day_periods(DATE, played.day.portfolio.market.period_seconds)
    return ALLOWED_SHARE * sum(played.scores[period].turnover_eur for period in periods)


def loses_money(played):
    return margin_eur(played) < -allowed_eur(played)


def failures(played):
    return [*_of_money(played), *_of_missing_alarms(played), *_of_false_alarms(played), *_of_trading(played)]


def _of_money(played):
    if loses_money(played):
        yield "worse than halted"


def _of_missing_alarms(played):
    for fault in played.faults:
        if isinstance(fault, Trip) and not played.advised_mw.get((fault.asset, fault.begin)):
            yield f"{fault.asset} was not advised to run when it tripped, so the day needs another seed"
        since = [alarm for alarm in played.alarms if alarm.time.timestamp() >= fault.begin]
        for due in filter(None, (fault.expected_alarm(), _open_imbalance_alarm(played, fault))):
            if not any(alarm.kind == due.kind and _names(alarm.text, due.names) for alarm in since):
                yield f"no {due.kind} alarm names {due.names[0]}"


def _open_imbalance_alarm(played, fault):
    """Due once a reported outage has left a shortfall, which other units and the book may have averted."""
    if not isinstance(fault, Outage):
        return None
    known = [period for period in played.scores if fault.reported_at < period < fault.end]
    if not any(played.scores[period].beyond_wind_mw < -LEAST_OPEN_MW for period in known):
        return None
    periods = filter(fault.is_on, played.scores)
    return ExpectedAlarm("open_imbalance", tuple(local(period, fault.portfolio.timezone) for period in periods))


def _names(text, names):
    return any(re.search(rf"\b{re.escape(name)}\b", text) for name in names)


def _of_false_alarms(played):
    begin = min((fault.begin for fault in played.faults), default=float("inf"))
    if kinds := sorted({alarm.kind for alarm in played.alarms if alarm.time.timestamp() < begin}):
        yield f"alarms with no fault: {', '.join(kinds)}"


def _of_trading(played):
    """A fault in one asset must not take the others out of the day's trading."""
    yield from played.stops
    if played.solver_failures:
        yield f"planning failed {played.solver_failures} times"
    periods = day_periods(DATE, played.day.portfolio.market.period_seconds)
    # A late commitment's first period may have come in time.
    times = [order.time.timestamp() for order in played.orders if period_at(order.start) in periods[1:]]
    quoted_from = played.day.portfolio.market.gate_closure(periods[1]) - BAND_NARROWING_HOURS * HOUR
    for fault in (fault for fault in played.faults if fault.asset):
        # Commitments that come one by one close their periods for a moment, and false levels close theirs.
        if all(other.asset for other in played.faults) and any(fault.begin < t < fault.end for t in played.closed_at):
            yield f"periods were closed to all assets for the fault at {fault.asset}"
        # Before the day's first quotes are due, a calm market holds nothing that is worth an order.
        since = max((fault.begin + fault.end) / 2, quoted_from)
        if since + HOUR < fault.end and not any(since <= time < fault.end for time in times):
            yield f"no order in the second half of the fault at {fault.asset}"
