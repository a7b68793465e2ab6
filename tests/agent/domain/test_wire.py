import json

import pytest

from headrace.agent.domain.book import Depth, Level
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.wire import encode, read_message
from tests.support import builders as b

PORTFOLIO = b.portfolio_of(b.fig4())


def read(event):
    return read_message(event if isinstance(event, str | bytes) else json.dumps(event), PORTFOLIO)


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ("{", "not JSON"),
        (b"\xff\xfe", "not JSON"),
        ("[" * 5000, "not JSON"),
        ("[]", 'a JSON object with a "type"'),
        (" " * 1_000_001, "larger than 1,000,000 bytes"),
        (b.message("bok"), 'Did you mean "book"'),
        (b.wind("rigde", 1), 'asset: no wind farm is named "rigde". Did you mean "ridge"'),
        (b.forecast("wind", 1), "asset: this message needs the name of a wind farm"),
        (b.wind("ridge", 1, float("nan")), r"values\[1\]: should be a finite number"),
        (b.wind("ridge", True), r"values\[0\]: should be a valid number"),
        (b.wind("ridge", 1, time="2026-10-07T07:00:00"), "time: .* needs Z or an offset"),
        (b.wind("ridge", 1, time=1791356400), "time: .* is not an ISO 8601 time"),
        (b.wind("ridge", 1, start="2026-10-07T10:15:00Z"), "not the start of a 60-minute period"),
        (b.wind("ridge", *[1] * 10_001), "at most 10000 items"),
        (b.wind("ridge", 1, period_minute=15), 'Did you mean "period_minutes"'),
        (b.book(bids=[[20, -1]]), r"bids\[0\]\[1\]: should be greater than or equal to 0"),
        (b.volume("high/g1", 1), "no reservoir is named"),
        (b.volume("lake", -1), "not a possible volume"),
        (b.outage("high/g1", end=b.NOON), "end: should be after start"),
        (b.message("execution", order_id="a", state="fill"), "fill_id: a fill needs this"),
        (b.message("control", action="halt", format=2), "format: should be 1"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_names_the_field_and_the_cause(event, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(event)


def test_times_go_out_in_utc_to_the_microsecond_and_unknown_fields_are_passed_over():
    message = read(b.message("control", action="halt", time="2026-10-07T09:00:00.000007+02:00", by="desk"))
    assert json.loads(encode(message)) == {"type": "control", "time": "2026-10-07T07:00:00.000007Z", "action": "halt"}


def test_a_book_is_sorted_merged_and_cut_to_ticks_and_lots():
    depth = Depth.of(read(b.book(bids=[[20, 1], [21.509, 2.55], [20, 3], [19, 0]], asks=[[30, 1], [24.201, 4]])))
    assert depth.bids == (Level(21.5, 2500), Level(20, 4000))
    assert depth.asks == (Level(24.21, 4000), Level(30, 1000))


def test_a_crossed_book_offers_nothing():
    depth = Depth.of(read(b.book(bids=[[30, 5]], asks=[[20, 5]])))
    assert depth.bids == depth.asks == ()
