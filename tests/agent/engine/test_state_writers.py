"""Each part of the state has one writer, and a change shows in the revision of that part alone."""

from typing import get_args

import pytest

from headrace.agent.domain.forecast_range import ForecastRange
from headrace.agent.domain.messages import Forecast, Settlement
from headrace.agent.domain.plan import OrderIntent, Proposal
from headrace.agent.domain.revisions import PORTFOLIO_INPUTS, StatePart
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import KINDS_BY_SOURCE, RANGE_FIELDS, SWING_FIELDS, SeriesKind, SeriesSource
from headrace.agent.domain.swing import Swing
from headrace.agent.engine.inputs.sent_series import destination_of
from headrace.agent.engine.series_store import SeriesStore
from tests.support import builders as b
from tests.support.desk import Desk
from tests.support.screens import Screened

NOON = int(b.NOON.timestamp())


def revisions(state):
    return {part: state.revisions.of([part]) for part in StatePart}


def changed_since(before, state):
    return {part for part, revision in revisions(state).items() if revision != before[part]} - {StatePart.SCREENING}


@pytest.mark.parametrize(
    ("message", "parts"),
    [
        (b.book([[20, 5]]), {StatePart.BOOKS}),
        (b.commitment("high", 124), {StatePart.COMMITMENTS}),
        (b.wind("ridge", 70), {StatePart.FARM_FORECASTS}),
        (b.forecast("spot", 22), {StatePart.PRICES}),
        (b.forecast("inflow", 5, asset="lake"), {StatePart.INFLOWS}),
        (b.forecast("water_value", 20_000, asset="lake"), {StatePart.WATER_VALUES}),
        (b.power("high/g1", 124), {StatePart.READINGS}),
        (b.outage("high/g1"), {StatePart.AVAILABILITY}),
        (b.fill("x", "sell", 40, 10), {StatePart.POSITIONS, StatePart.BOOKS}),
        (b.message("heartbeat", feed="scada"), set()),
    ],
)
def test_a_message_changes_its_own_part_once_however_often_it_comes(message, parts):
    desk = Screened(b.fig4())
    desk.hear()
    before, revision = revisions(desk.state), desk.state.revision
    desk.hear(message, message)
    assert changed_since(before, desk.state) == parts
    assert desk.state.revision == revision + min(len(parts), 1)


def committed_desk(**limits):
    desk = Desk(b.fig4() | {"limits": limits})
    desk.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.forecast("spot", 22))
    return desk, desk.engine.state


def test_a_halt_closes_periods_and_changes_no_book():
    desk, state = committed_desk()
    before = revisions(state)
    desk.fast(b.message("control", action="halt"))
    assert (state.closed, changed_since(before, state)) == ({NOON}, {StatePart.CLOSED_PERIODS})


def test_a_refusal_caps_what_is_planned_until_the_next_book_and_leaves_the_book_alone():
    desk, state = committed_desk(max_order_mw=5)
    inputs = state.revisions.of(PORTFOLIO_INPUTS)
    wishes = [Proposal(trades=(OrderIntent(NOON, "", "sell", 60, 8000),))]
    desk.strategy.propose = lambda state: wishes.pop() if wishes else Proposal()
    assert desk.fast(b.book([[60, 8], [59, 3]])) == []
    assert state.books[NOON].bids == ((60, 8000), (59, 3000))
    assert state.tradable_books()[NOON].bids == ((60, 5000),)
    assert state.revisions.of(PORTFOLIO_INPUTS) == inputs
    desk.fast(b.book([[60, 9]], time=b.NOW + b.seconds(1)))
    assert state.tradable_books()[NOON].bids == ((60, 9000),)


def test_reading_a_series_creates_none_and_cannot_change_one():
    _, state = committed_desk()
    keys = set(state.series)
    assert state.get(SeriesKind.INFLOW, "misspelt").latest(NOON) is None
    assert set(state.series) == keys
    with pytest.raises(ValueError, match="read-only"):
        state.get(SeriesKind.SPOT).over([NOON])[0] = 0


def test_each_kind_of_series_has_one_source_and_each_source_one_writer():
    assert sorted(kind for kinds in KINDS_BY_SOURCE.values() for kind in kinds) == sorted(SeriesKind)
    store = SeriesStore(3600)
    with pytest.raises(ValueError, match="SPOT is not written from BOOKS"):
        store.writer(SeriesSource.BOOKS).put(SeriesKind.SPOT, "", NOON, Stamped(0, 22))
    with pytest.raises(ValueError, match="have a writer already"):
        store.writer(SeriesSource.BOOKS)


@pytest.mark.parametrize("message_type", [Forecast, Settlement])
def test_every_kind_of_message_has_a_series(message_type):
    kinds = get_args(message_type.model_fields["kind"].annotation)
    written = {destination_of(message_type.model_construct(kind=kind)).kind for kind in kinds}
    assert written and written <= KINDS_BY_SOURCE[SeriesSource.MESSAGES]


def test_swings_and_ranges_are_stored_under_the_names_that_journals_have():
    assert list(SWING_FIELDS) == [f"swing_{name}" for name in Swing._fields]
    assert list(RANGE_FIELDS) == [f"range_{name}" for name in ForecastRange._fields]
