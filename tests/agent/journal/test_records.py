"""Replay, explain, export and archive, on journals small enough to check by hand."""

import csv
import json
from contextlib import closing

import pytest

from headrace.agent.engine.events import Decide
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import JournaledAgent, sql


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def agent(state):
    with closing(JournaledAgent(state, b.fig4())) as writer:
        yield writer


@pytest.fixture
def three_days(agent):
    """An order that fills on each of 7, 8 and 9 October."""
    orders = []
    for day in range(3):
        orders.append(agent.sell_16_mw(day))
        agent.fill(orders[-1])
    return orders


def first(state, type):
    return sql(state, "SELECT min(seq) FROM entries WHERE type = ?", type)[0][0]


def rows(file):
    with file.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text))


def test_a_journal_replays_to_the_same_orders(state, three_days):
    code, text = invoke("replay", state)
    assert code == 0
    assert "the same orders: 3 orders and 0 cancels" in text
    assert "in 3 runs" in text


@pytest.mark.parametrize(
    ("type", "change", "journaled", "replayed"),
    [
        ("order", "body = json_set(body, '$.mw', 15)", "sell 15 MW at 60.00", "sell 16 MW at 60.00"),
        ("book", "body = json_set(body, '$.bids[0][0]', 61)", "sell 16 MW at 60.00", "sell 16 MW at 61.00"),
        ("book", "body = json_set(body, '$.bids', json('[]'))", "sell 16 MW at 60.00", "nothing"),
        ("order", "type = 'alarm'", "nothing", "sell 16 MW at 60.00"),
    ],
)
def test_a_tampered_journal_departs_at_the_order(state, three_days, type, change, journaled, replayed):
    seq = first(state, "order")
    sql(state, f"UPDATE entries SET {change} WHERE seq = ?", first(state, type))
    code, text = invoke("replay", state)
    where, was, now, *_ = text.splitlines()
    assert code == 1
    assert f"entry {seq}, Wed 2026-10-07 09:00:00" in where
    assert journaled in was
    assert replayed in now


def test_reasons_are_compared_unless_the_journal_has_an_earlier_wording(state, agent):
    agent.sell_16_mw()
    sql(state, "UPDATE entries SET body = json_set(body, '$.reason', 'other words') WHERE type = 'order'")
    assert invoke("replay", state).code == 1
    sql(state, "UPDATE entries SET body = json_remove(body, '$.wording') WHERE type = 'started'")
    assert invoke("replay", state).code == 0
    sql(state, "UPDATE entries SET body = json_set(body, '$.mw', 15) WHERE type = 'order'")
    assert invoke("replay", state).code == 1


def test_a_crash_before_the_orders_are_written_is_no_departure(state, agent):
    agent.sell_16_mw()
    agent.close()
    sql(state, "DELETE FROM entries WHERE seq >= ?", first(state, "order"))
    assert "1 order fell in a batch that a crash cut short" in invoke("replay", state).text
    with closing(JournaledAgent(state, b.fig4())) as restarted:
        restarted.sell_16_mw()
    code, text = invoke("replay", state)
    assert code == 0
    assert "the same orders: 1 order and" in text


def test_entries_before_the_first_start_are_skipped(state, three_days):
    second = sql(state, "SELECT seq FROM entries WHERE type = 'started'")[1][0]
    sql(state, "DELETE FROM entries WHERE seq < 3")
    code, text = invoke("replay", state)
    assert code == 0
    assert f"Skipped {second - 3} entries" in text
    assert "the same orders: 2 orders" in text
    assert invoke("explain", three_days[0].id, "--state", state).code == 2


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("DELETE FROM entries WHERE seq = 3", "entries 3 to 3 are missing"),
        ("UPDATE entries SET body = '{' WHERE seq = 2", 'entry 2 is not a valid "commitment"'),
        ("PRAGMA user_version = 2", "format 1, not 2"),
        ("DELETE FROM entries", "nothing to replay"),
    ],
)
def test_a_damaged_journal_is_refused_with_the_cause(state, agent, damage, cause):
    agent.sell_16_mw()
    sql(state, damage)
    code, text = invoke("replay", state)
    assert code == 2
    assert cause in text


def test_what_is_no_journal_is_refused_and_left_alone(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("not a database, though long enough to be taken for one")
    for place in (notes, tmp_path / "nowhere"):
        assert invoke("replay", place).code == 2
        assert invoke("explain", "x-1", "--state", place).code == 2
        assert invoke("export", place, tmp_path / "out").code == 2
        assert invoke("archive", place, tmp_path / "old", "--before", "2026-10-08").code == 2
    assert list(tmp_path.iterdir()) == [notes]


def test_an_order_is_explained_in_local_time(state, agent):
    order = agent.sell_16_mw()
    for _ in range(2):
        agent.fill(order, 10)
    agent.hear(b.message("execution", order_id=order.id, state="expired", filled_mw=10))
    code, text = invoke("explain", order.id, "--state", state)
    head, cause, book, ladder, why, fate = text.split("\n\n")
    assert code == 0
    assert "sell 16 MW at 60.00 €/MWh for Wed 2026-10-07 12:00" in head
    assert (
        cause.splitlines()[1] == "  Wed 09:00:00  book for Wed 12:00: best bid 40 MW at 60.00, best ask 5 MW at 70.00"
    )
    assert "asks: 5 MW at 70.00" in book
    assert "up:   16 MW at 24.20" in ladder
    assert order.reason in why
    assert "Instead of: keeping hydro at 124" in why
    assert fate.count("filled 10 MW at 60.00") == 1
    assert fate.endswith("expired\n  10 of 16 MW filled.\n")


def test_the_cause_lies_before_a_batch_that_holds_only_the_solvers_answer(state, agent):
    (order,) = agent.hear(b.commitment("high", 124), b.power("high/g1", 124), b.book([[60, 40]]))
    text = invoke("explain", order.id, "--state", state).text
    assert "day-ahead position for high from Wed 12:00: 124" in text
    assert "followed when the solver had chosen" in text
    assert "no final report from the venue" in text


def test_the_book_shown_is_the_newest_and_not_the_last_to_arrive(state, agent):
    late = b.book([[55, 40]], time=b.NOW - b.seconds(5))
    (order,) = agent.hear(b.commitment("high", 124), b.power("high/g1", 124), b.book([[60, 40]]), late)
    assert "bids: 40 MW at 60.00" in invoke("explain", order.id, "--state", state).text


def test_a_quote_tells_why_it_rested_and_why_it_was_withdrawn(state, agent):
    def offers():
        orders = [json.loads(body) for (body,) in sql(state, "SELECT body FROM entries WHERE type = 'order'")]
        return [order["id"] for order in orders if order["side"] == "sell"]

    agent.hear(b.commitment("high", 124), b.power("high/g1", 124), b.book([[23, 40]], [[40, 5]]))
    agent.now += b.seconds(20)
    agent.hear(b.book([[23, 40]], [[30, 5]], time=agent.now))
    agent.hear(b.message("execution", order_id=offers()[0], state="cancelled", filled_mw=0, time=agent.now))
    agent.hear(b.message("control", action="halt", time=agent.now))
    replaced, halted = (invoke("explain", order_id, "--state", state).text for order_id in offers())
    assert replaced.startswith(f"The quote {offers()[0]}: sell 6.8 MW at 39.99 €/MWh")
    assert "it breaks even at 24.20 €/MWh" in replaced
    assert "to rest in the book until Wed 09:30:00" in replaced
    assert f"sent a cancel, and then the quote {offers()[1]}: sell 6.8 MW at 29.99" in replaced
    assert replaced.endswith("09:00:20  cancelled\n  0 of 6.8 MW filled.\n")
    assert "sent a cancel, as it was halted" in halted


def test_an_unknown_order_is_refused(state, agent):
    code, text = invoke("explain", "x-1", "--state", state)
    assert code == 2
    assert 'no order "x-1"' in text


def test_each_fill_is_exported_once_and_no_text_is_a_formula(state, agent, tmp_path):
    order = agent.sell_16_mw()
    for name in ("=1+1", "=1+1", "+1", "-1", "@a", "\t=1"):
        agent.hear(b.fill(order.id, "sell", -5, 1, fill_id=name))
    assert invoke("export", state, tmp_path / "out").code == 0
    fills = rows(tmp_path / "out/fills.csv")
    assert [fill["fill_id"] for fill in fills] == ["'=1+1", "'+1", "'-1", "'@a", "'\t=1"]
    assert {fill["price"] for fill in fills} == {"-5.0"}
    exported = rows(tmp_path / "out/orders.csv")[0]
    assert (exported["id"], exported["mw"], exported["reason"]) == (order.id, "16.0", order.reason)


def test_books_can_be_left_out_of_the_recording(state, agent, tmp_path):
    agent.sell_16_mw()
    for folder, flags, types in (("all", [], ["book"]), ("small", ["--no-books"], [])):
        invoke("export", state, tmp_path / folder, *flags)
        lines = (tmp_path / folder / "recording.jsonl").read_text().splitlines()
        assert [json.loads(line)["type"] for line in lines] == ["commitment", "scada", *types]


def test_an_export_never_overwrites_and_leaves_no_half(state, agent, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "fills.csv").write_text("mine")
    code, text = invoke("export", state, out)
    assert code == 2
    assert "fills.csv: cannot be created" in text
    assert {file.name: file.read_text() for file in out.iterdir()} == {"fills.csv": "mine"}


def test_an_archive_works_by_itself_and_the_agent_keeps_its_positions(state, agent, three_days, tmp_path):
    everything, old = sql(state, "SELECT * FROM entries"), tmp_path / "old.sqlite"
    assert "up to the end of 2026-10-07" in invoke("archive", state, old, "--before", "2026-10-08").text
    assert sql(old, "SELECT * FROM entries") + sql(state, "SELECT * FROM entries") == everything
    assert "the same orders: 1 order and" in invoke("replay", old).text
    assert "the same orders: 2 orders and" in invoke("replay", state).text
    assert "16 of 16 MW filled." in invoke("explain", three_days[0].id, "--state", old).text
    invoke("export", old, tmp_path / "out")
    assert [fill["order_id"] for fill in rows(tmp_path / "out/fills.csv")] == [three_days[0].id]

    assert "up to the end of 2026-10-08" in invoke("archive", state, tmp_path / "all", "--before", "2030-01-01").text
    agent.close()
    with closing(JournaledAgent(state, b.fig4())) as restarted:
        assert [restarted.position_mw(order.start) for order in three_days[1:]] == [16, 16]


def test_a_fill_told_again_after_the_cut_is_exported_only_from_the_archive(state, agent, tmp_path):
    order = agent.sell_16_mw()
    agent.fill(order)
    agent.hear(now=b.NOW + b.hours(16))
    agent.fill(order)
    invoke("archive", state, tmp_path / "old", "--before", "2026-10-08")
    assert "fills.csv: 1 fill" in invoke("export", tmp_path / "old", tmp_path / "a").text
    assert "fills.csv: 0 fills" in invoke("export", state, tmp_path / "b").text


def test_a_restart_within_a_day_is_no_place_to_cut(state, agent, tmp_path):
    agent.sell_16_mw()
    agent.close()
    with closing(JournaledAgent(state, b.fig4())) as restarted:
        restarted.journaled.handle([Decide(now=b.NOON.timestamp())])
    assert invoke("archive", state, tmp_path / "old", "--before", "2030-01-01").text.startswith("Nothing was moved")
    assert not (tmp_path / "old").exists()


def test_an_archive_that_cannot_be_made_moves_nothing(state, three_days, tmp_path):
    (taken := tmp_path / "taken").write_text("mine")
    sql(state, "DELETE FROM entries WHERE seq = 9")
    before = sql(state, "SELECT * FROM entries")
    for file, cause in (
        (taken, "exists"),
        (tmp_path / "no/folder", "cannot be created"),
        (tmp_path / "new", "missing"),
    ):
        code, text = invoke("archive", state, file, "--before", "2026-10-08")
        assert code == 2
        assert cause in text
    assert sql(state, "SELECT * FROM entries") == before
    assert taken.read_text() == "mine"
    assert not (tmp_path / "new").exists()
