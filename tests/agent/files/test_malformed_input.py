"""Whatever the parsers are given, they take it or refuse it in one line."""

import copy
import json
from functools import reduce
from operator import getitem

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import MESSAGE_TYPES
from headrace.agent.domain.wire import encode, read_message
from headrace.agent.files.portfolio import parse_portfolio
from headrace.strategies.hydro.river import River
from tests.support import builders as b
from tests.support.processes import ROOT

# A division by zero in NumPy is only a warning, and leaves a curve that is not a number.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RESERVES = {"reserves": {"afrr": {"direction": "up"}}}
PORTFOLIO = b.portfolio_of(b.fig4(reservoir=b.lake(levels=[[400, 0], [450, 500]])) | RESERVES)
MESSAGES = [
    b.commitment("high", 124, None, period_minutes=60),
    b.wind("ridge", 60, 61.5),
    b.forecast("water_value", 18000, asset="lake"),
    b.book([[21.5, 10]], [[24.2, 5], [25, 1]]),
    b.power("high/g1", 124),
    b.message("scada", asset="lake", quantity="level_m", value=420),
    b.outage("ridge", 50),
    b.fill("a1", "sell", 60, 16, filled_mw=16, reason="matched"),
    b.message("settlement", kind="production", asset="ridge", start=b.NOON, values=[58]),
    b.message("control", action="halt"),
    b.message("clock"),
    b.message("trade", id="t1", start=b.NOON, side="buy", price=30, mw=5),
    b.message("lock", asset="high/g1", mw=100, start=b.NOON, end=b.NOON + b.hours(1)),
    b.message("heartbeat", feed="scada"),
    b.reserve("afrr", 16, None),
    b.activation("afrr", 4),
]
TEXTS = [path.read_text(encoding="utf-8") for path in sorted((ROOT / "config").glob("*.yaml"))]
FILES = [yaml.load(text, yaml.BaseLoader) for text in TEXTS]

NUMBERS = [0, -1, 1, 0.5, 2, 1000, 1e5, 1e12, 1e-9, 1e-300, 5e-324, 1e308, 10**400, float("inf"), float("nan")]
WORDS = ["", " ", "a\nb", "\0", "\u2028", "\x1b[2J", "²", "1,5", "02-30", "[key]", "../..", "Europe", "x" * 300]
TIMES = ["0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59", "2026-10-07", "2026-10-07T10:07Z", "2026-10-07T24:00Z"]
YAML_TOKENS = [
    *"[]{}:,-?|>'\"#%\t\n\0\x85",
    *["&a ", "*a ", "<<: ", "! ", "!!null ", "!!float ", "!!merge ", "!!python/name:len ", "!%ff ", "---\n", "  ", "~"],
    *["%YAML 1.1\n", "%TAG ! ", '"\\ud800"', '"\\UFFFFFFFF"', '"\\U00110000"', '"\\n"', ".inf", "name: ", "a"],
]

scalars = st.sampled_from([None, True, *NUMBERS, *WORDS, *TIMES]) | st.floats() | st.integers() | st.text(max_size=8)
keys = st.sampled_from(WORDS) | st.text(max_size=8)
values = st.recursive(scalars, lambda v: st.lists(v, max_size=3) | st.dictionaries(keys, v, max_size=3), max_leaves=5)


def examples(count):
    return settings(max_examples=count, suppress_health_check=[HealthCheck.too_slow])


def places(value, place=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield (*place, key)
        yield from places(child, (*place, key))


@st.composite
def mutated(draw, originals):
    """With up to three values replaced, removed, renamed, or copied from elsewhere in the document."""
    document = copy.deepcopy(originals[draw(st.integers(0, len(originals) - 1))])
    for _ in range(draw(st.integers(1, 3))):
        if not (everywhere := list(places(document))):
            break
        *path, key = draw(st.sampled_from(everywhere))
        parent, change = reduce(getitem, path, document), draw(st.sampled_from(["number", "any", "copy", "key"]))
        if change == "number":
            parent[key] = draw(st.sampled_from(NUMBERS))
        elif change == "any":
            parent[key] = draw(values)
        elif change == "copy":
            parent[key] = copy.deepcopy(reduce(getitem, draw(st.sampled_from(everywhere)), document))
        else:
            removed = parent.pop(key)
            if isinstance(parent, dict) and draw(st.booleans()):
                parent[draw(keys)] = removed
    return document


@st.composite
def spliced(draw, originals, inserts):
    text = originals[draw(st.integers(0, len(originals) - 1))]
    at = draw(st.integers(0, len(text)))
    return text[:at] + draw(inserts) + text[at + draw(st.sampled_from([0, 1, 10, len(text)])) :]


def is_one_line(error):
    return 0 < len(str(error)) < 1000 and str(error).isprintable()


def check_message(payload):
    try:
        message = read_message(payload, PORTFOLIO)
    except BadInput as error:
        assert is_one_line(error), repr(error)
    else:
        # What was taken goes to the journal, and must come back from it.
        assert read_message(encode(message), PORTFOLIO) == message


def check_portfolio(text):
    try:
        river = River(parse_portfolio(text, "case.yaml"))
    except BadInput as error:
        assert is_one_line(error), repr(error)
    else:
        assert all(0 < mw < float("inf") for mw in river.max_mw)


def test_the_messages_to_mutate_are_valid_and_of_every_type():
    assert {message.type for message in b.parsed(PORTFOLIO, MESSAGES)} == set(MESSAGE_TYPES)


@examples(300)
@given(mutated(MESSAGES))
def test_a_mutated_message_is_taken_or_refused(fields):
    check_message(json.dumps(fields).encode())


@examples(100)
@given(values | st.builds(lambda type, time: {"type": type, "time": time}, st.sampled_from([*MESSAGE_TYPES]), values))
def test_any_json_is_taken_or_refused(value):
    check_message(json.dumps(value))


@examples(200)
@given(st.binary() | spliced([json.dumps(message).encode() for message in MESSAGES], st.binary(max_size=4)))
def test_any_bytes_are_taken_or_refused(payload):
    check_message(payload)


@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_a_deeply_nested_message_is_refused(opening):
    with pytest.raises(BadInput) as refusal:
        read_message('{"type": "clock", "more": ' + opening * 100_000, PORTFOLIO)
    assert is_one_line(refusal.value)


@examples(120)
@given(mutated(FILES))
def test_a_portfolio_with_mutated_values_is_taken_or_refused(fields):
    check_portfolio(yaml.dump(fields, Dumper=yaml.CSafeDumper, sort_keys=False, default_flow_style=True))


@examples(60)
@given(spliced(TEXTS, st.sampled_from(YAML_TOKENS)))
def test_a_portfolio_with_mutated_text_is_taken_or_refused(text):
    check_portfolio(text)


@examples(200)
@given(st.lists(st.sampled_from(YAML_TOKENS), max_size=8).map("".join) | values.map(yaml.safe_dump) | st.text())
def test_any_yaml_is_taken_or_refused(text):
    check_portfolio(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('name: "\\U00110000"', "escape"),
        ('name: "\\UFFFFFFFF"', "escape"),
        ("'[key]': 1", "unknown key"),
        ("name: *" + "a" * 5000, "undefined alias"),
        (f"? {'a' * 5000}\n: 1", "longer than 500 characters"),
        (yaml.safe_dump(b.fig4(unit={"curve": [[5e-324, 68], [42, 140]]})), r"curve\[0\]: .* too small"),
        (yaml.safe_dump(b.fig4(unit={"curve": [[0, 0], [42, 140]], "max_mw": 5e-324})), "max_mw: should be greater"),
    ],
    ids=["escape", "huge escape", "pydantic's marker", "long alias", "long key", "tiny flow", "tiny limit"],
)
def test_a_rare_fault_in_a_portfolio_is_refused_with_its_cause(text, cause):
    with pytest.raises(BadInput, match=cause) as refusal:
        parse_portfolio(text, "case.yaml")
    assert is_one_line(refusal.value)


def bomb(first, level):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {level % ', '.join([f'*a{n}'] * 9)}\n" for n in range(9)
    )


OVERSIZED = {
    "aliases": bomb("[x]", "[%s]"),
    "merges": bomb("{x: 1}", "{<<: [%s]}"),
    "aliases of a long text": f"name: [&a {'x' * 10_000}, {'*a, ' * 2000}]",
    "a list in itself": "name: &a [*a]",
    "a merge of itself": "market: &a {<<: *a}",
    "lists": "name: " + "[" * 50_000,
    "mappings": "name: " + "{a: " * 50_000,
    "blocks": "- " * 50_000,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_alias_bomb_or_deep_nesting_is_refused_for_its_size(name, monkeypatch):
    monkeypatch.setattr("headrace.agent.files.yaml_document.MAX_VALUES", 5000)
    with pytest.raises(BadInput, match=r"20 levels|characters") as refusal:
        parse_portfolio(OVERSIZED[name], "case.yaml")
    assert is_one_line(refusal.value)


def test_a_file_is_not_read_past_the_limit_on_values(monkeypatch):
    monkeypatch.setattr("headrace.agent.files.yaml_document.MAX_VALUES", 100)
    with pytest.raises(BadInput, match="over 100 values"):
        parse_portfolio("name: [" + "x, " * 1000 + "} never reached", "case.yaml")
