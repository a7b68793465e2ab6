"""The soak must fail when a guard is switched off, or it would not notice one that breaks."""

from collections.abc import Callable
from typing import NamedTuple

import pytest

from headrace.agent.engine.inputs import missing_commitments
from headrace.agent.engine.inputs.forecast_swings import SwingTracker
from headrace.agent.engine.inputs.off_advice import OffAdvice
from headrace.strategies.estimation import projection
from headrace.strategies.estimation.projection import last_readings
from headrace.strategies.intraday.dispatch import running_period
from headrace.strategies.intraday.inputs import input_builder
from headrace.strategies.intraday.trading import no_trade_baseline, trader
from headrace.strategies.intraday.trading.trade_validation import Approved, TradeValidator
from headrace.strategies.model.solvers.search import Search
from tests.soak.days import DAYS
from tests.soak.playing import play


class Guard(NamedTuple):
    switch_off: Callable[[pytest.MonkeyPatch], object]
    days: tuple[int, ...]
    """Without the guard, each of these must do worse than its halted twin by more than is allowed."""


def trust_the_first_plan(patch):
    def approve(validator, withheld):
        return Approved(validator.problem, validator.candidate, ~withheld, [])

    patch.setattr(TradeValidator, "approve", approve)
    patch.setattr(Search, "reduce_penalties", lambda search, problem, best: best)


def pay_any_price(patch):
    patch.setattr(no_trade_baseline, "price_unavoidable", lambda model, problem, *_: problem)


def believe_every_gauge(patch):
    for module in (input_builder, running_period):
        patch.setattr(module, "estimated_levels", lambda state, river: last_readings(state))


def replacing(owner, name, replacement):
    return lambda patch: patch.setattr(owner, name, replacement)


GUARDS = {
    "trade-validation": Guard(trust_the_first_plan, (2,)),
    "outage-premium": Guard(pay_any_price, (1,)),
    "legs": Guard(replacing(trader, "first_legs", lambda trades, *_: list(trades)), (2, 32)),
    "missing-is-not-zero": Guard(replacing(missing_commitments, "uncommitted", lambda *_: {}), (3,)),
    "off-advice": Guard(replacing(OffAdvice, "check_reading", lambda *_: None), (4,)),
    "swings": Guard(replacing(SwingTracker, "note_forecast", lambda *_: None), (5, 52)),
    "gauges": Guard(believe_every_gauge, (17,)),
    "water-margin": Guard(replacing(projection, "MARGIN_SIGMAS", 0), (18,)),
}


def play_without(guard, number):
    with pytest.MonkeyPatch.context() as patch:
        GUARDS[guard].switch_off(patch)
        return play(DAYS[number])
