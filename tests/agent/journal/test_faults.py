"""Seeded faults against the engine and its journal. `make soak` runs 1,000 seeds."""

import os
from collections import Counter
from functools import cache

import pytest

from headrace.agent.domain.book import Depth
from headrace.agent.domain.wire import encode
from headrace.agent.engine.orders.blotter import Blotter
from headrace.agent.journal.journaled_engine import JournaledEngine
from tests.support.faults import CRASH_POINTS, Violation, run_trial

SEEDS = range(int(os.environ.get("SOAK_SEEDS", 40)))
trial = cache(run_trial)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_fill_is_lost_no_mw_traded_twice_and_no_limit_broken(seed):
    trial(seed)


def test_the_trials_meet_every_fault_and_the_limits_bite():
    faults = {*CRASH_POINTS, "lost", "duplicated", "full disk", "unanswered"}
    rules = {"order_size", "position", "price_collar", "daily_turnover", "daily_loss", "order_rate"}
    seen = Counter()
    for seed in range(100):
        seen += trial(seed)
        if faults | rules <= seen.keys():
            break
    assert faults | rules <= seen.keys()
    assert seen["fills"] > seed


def find_violation(pattern):
    """Other kinds of violation are passed over: the test is for the harm itself."""
    for seed in range(100):
        try:
            run_trial(seed)
        except Violation as violation:
            if str(violation).startswith(pattern):
                return seed
    return None


def test_it_fails_without_the_deduplication_of_fills(monkeypatch):
    count = Blotter._count

    def count_again(blotter, fill_id, *more):
        blotter._fills.pop(fill_id, None)
        return count(blotter, fill_id, *more)

    monkeypatch.setattr(Blotter, "_count", count_again)
    assert find_violation("position") is not None


@pytest.mark.soak
def test_it_fails_when_orders_are_published_before_they_are_journaled(monkeypatch):
    record, handle = JournaledEngine.record, JournaledEngine.handle

    def publish_first(journaled, commands):
        journaled.unwritten = commands
        return [(command, encode(command)) for command in commands]

    def journal_later(journaled, events):
        record(journaled, vars(journaled).pop("unwritten", []))
        return handle(journaled, events)

    monkeypatch.setattr(JournaledEngine, "record", publish_first)
    monkeypatch.setattr(JournaledEngine, "handle", journal_later)
    assert find_violation(("position", "traded twice")) is not None


def test_it_fails_when_our_own_orders_are_not_taken_off_the_book(monkeypatch):
    monkeypatch.setattr(Depth, "without", lambda depth, *order: depth)
    assert find_violation("traded twice") is not None
