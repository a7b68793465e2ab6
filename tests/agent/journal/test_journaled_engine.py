"""The engine with a real journal: a full disk, damage, a new day and checkpoints."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest
import yaml

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import period_at
from headrace.agent.engine.events import Advise, Decide
from headrace.agent.engine.snapshot import save
from headrace.agent.journal.journaled_engine import CHECKPOINT_SECONDS, RETRY_SECONDS, JournaledEngine
from headrace.agent.journal.store import FILE_NAME, Journal
from headrace.strategies.intraday.planner import BACKTEST, IntradayPlanner
from tests.support import builders as b
from tests.support.desk import brief

MIDNIGHT = datetime(2026, 10, 7, 22, tzinfo=UTC)
TOMORROW = b.NOON + b.hours(24)


class Office:
    def __init__(self, folder, fields):
        self.portfolio, self.now, self.sent = b.portfolio_of(fields), b.NOW, []
        self.journal = Journal(folder, own=True)
        try:
            text = yaml.safe_dump(fields)
            self.journaled = JournaledEngine(
                self.journal, text, self.portfolio, lambda p: IntradayPlanner(p, BACKTEST), "trading"
            )
        except BadInput:
            self.journal.close()
            raise

    def hear(self, *messages, now=None):
        """Stamps the messages with the time, and returns the orders that may be published."""
        self.now = now or self.now
        decide = Decide(now=self.now.timestamp())
        events = b.parsed(self.portfolio, [message | {"time": self.now.isoformat()} for message in messages])
        written = self.journaled.handle([*events, decide])
        if job := self.journaled.engine.search_job():
            written += self.journaled.handle([job(), decide])
        written += self.journaled.handle([Advise()])
        self.sent += [command for command, _ in written]
        return [command for command, _ in written if command.type == "order"]

    def sell_16(self, start=b.NOON, now=None):
        sold = b.commitment("high", 124, start=start)
        (order,) = self.hear(sold, b.power("high/g1", 124), b.book([[60, 40]], start=start), now=now)
        assert brief([order]) == [("sell", 16, 60)]
        return order

    def sold_mw(self, start=b.NOON):
        return sum(p.filled_kw for p in self.journaled.engine.state.positions[period_at(start)].values()) / 1000

    def fill_the_disk(self):
        """The file may not grow, though its last page has some room left."""
        self.journal.db.execute("PRAGMA max_page_count = 1")

    def free_the_disk(self):
        self.journal.db.execute("PRAGMA max_page_count = 1000000")


@pytest.fixture
def open_office(tmp_path):
    """Opening a folder again ends the run that had it, without a word, as a crash does."""
    offices = {}

    def opened(name="state", fields=None):
        if name in offices:
            offices[name].journal.close()
        offices[name] = Office(tmp_path / name, fields or b.fig4())
        return offices[name]

    yield opened
    for office in offices.values():
        office.journal.close()


def filled(order, mw=None, **more):
    return b.fill(order.id, order.side, order.price, mw or order.mw, start=order.start, **more)


def resume():
    return b.message("control", action="resume")


def test_a_full_disk_halts_loses_nothing_and_can_be_resumed(open_office):
    office = open_office()
    order = office.sell_16()
    before = list(office.journal.entries())
    office.fill_the_disk()
    more_than_a_page = [b.book([[60, 40]], start=TOMORROW)] * 100
    assert office.hear(filled(order), b.commitment("high", 124, start=TOMORROW), *more_than_a_page) == []
    cause = "the journal cannot be written: database or disk is full"
    assert office.journaled.engine.mode == ("halted", cause)
    assert [c.text for c in office.sent if c.type == "alarm" and c.kind == "journal"] == [f"halted, as {cause}"]
    assert office.hear(resume(), *more_than_a_page, now=b.NOW + b.seconds(1)) == []
    assert office.journaled.engine.mode == ("halted", cause)
    assert list(office.journal.entries()) == before

    office.free_the_disk()
    assert office.hear(b.book([[60, 40]], start=TOMORROW), now=office.now + b.seconds(RETRY_SECONDS)) == []
    assert office.journaled.engine.mode == ("halted", cause)
    (second,) = office.hear(resume(), b.book([[60, 24]]), now=office.now + b.seconds(1))
    assert (second.start, second.mw) == (TOMORROW, 16)
    assert list(office.journal.entries())[: len(before)] == before
    assert open_office().sold_mw() == 16


def test_an_order_that_does_not_fit_on_the_disk_is_not_published(open_office):
    office = open_office()
    office.hear(b.commitment("high", 124), b.power("high/g1", 124))
    office.journal.db.execute(
        "CREATE TEMP TRIGGER full BEFORE INSERT ON entries WHEN new.type = 'order' "
        "BEGIN SELECT raise(ABORT, 'disk is full'); END"
    )
    assert office.hear(b.book([[60, 40]])) == []
    assert office.journaled.engine.mode == ("halted", "the journal cannot be written: disk is full")
    assert [ticket.trade.kw for ticket in office.journaled.engine.blotter.unsettled.values()] == [16_000]


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def edit(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM checkpoint")
        db.execute(statement)


DAMAGE = {
    "header": (lambda path: overwrite(path, 0, b"x" * 100), "not a database"),
    "pages": (lambda path: overwrite(path, 8192, b"\xff" * 8192), "malformed"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "malformed"),
    "emptied": (lambda path: path.write_bytes(b""), "the file is empty"),
    "lost entry": (lambda path: edit(path, "DELETE FROM entries WHERE type = 'order'"), "are missing"),
    "garbled fill": (lambda path: edit(path, "UPDATE entries SET body = '{' WHERE type = 'execution'"), "Execution"),
    "lost start": (lambda path: edit(path, "DELETE FROM entries WHERE type = 'started'"), "no start"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_journal_is_refused_and_left_as_it_was(open_office, tmp_path, kind):
    office, path = open_office(), tmp_path / "state" / FILE_NAME
    office.hear(filled(office.sell_16()))
    office.journal.close()
    damage, cause = DAMAGE[kind]
    damage(path)
    before = path.read_bytes()
    with pytest.raises(BadInput, match=f"cannot be read, and was left as it is: .*{cause}"):
        open_office()
    assert path.read_bytes() == before


@pytest.mark.parametrize("statement", ["DELETE FROM entries WHERE type = 'order'", "DROP TABLE identity"])
def test_a_journal_damaged_in_a_crash_is_left_as_it_was_with_its_log(open_office, tmp_path, statement):
    office = open_office()
    office.hear(filled(office.sell_16()))
    with office.journal.db as db:
        db.execute("DELETE FROM checkpoint")
        db.execute(statement)
    crashed = shutil.copytree(tmp_path / "state", tmp_path / "crashed")
    before = {name: (crashed / name).read_bytes() for name in (FILE_NAME, f"{FILE_NAME}-wal")}
    with pytest.raises(BadInput, match="left as it is"):
        open_office("crashed")
    assert {name: (crashed / name).read_bytes() for name in before} == before


def test_a_new_day_gets_a_new_engine_with_the_same_positions(open_office):
    office = open_office()
    order = office.sell_16(TOMORROW, now=MIDNIGHT - b.seconds(5))
    office.hear(filled(order, 10))
    old = office.journaled.engine
    assert office.hear(b.book([[60, 30]], start=TOMORROW), now=MIDNIGHT + b.seconds(1)) == []
    assert office.journaled.engine is not old
    assert (len(office.journal.starts()), office.sold_mw(TOMORROW)) == (2, 10)
    office.hear(filled(order, 10), filled(order, 6, fill_id="second"))
    assert office.hear(b.book([[60, 24]], start=TOMORROW), now=MIDNIGHT + b.seconds(2)) == []
    assert (office.journaled.engine.mode[0], office.sold_mw(TOMORROW)) == ("trading", 16)
    assert open_office().sold_mw(TOMORROW) == 16


def test_recovery_from_a_checkpoint_equals_recovery_from_the_start(open_office, tmp_path):
    office = open_office()
    first = office.sell_16()
    office.hear(filled(first, 10), b.fill("stranger", "buy", 20, 3), b.volume("lake", 300))
    later = b.NOW + b.seconds(CHECKPOINT_SECONDS)
    office.hear(filled(first, 6, fill_id="second"), now=later)
    office.hear(b.commitment("high", 124, start=TOMORROW), b.book([[60, 9]], start=TOMORROW), now=later + b.seconds(1))
    office.hear(filled(first, 10), b.message("control", action="halt", reason="lunch"))
    fills = [seq for seq, entry in office.journal.entries() if entry.type == "execution"]
    assert fills[2] < office.journal.checkpoint()[0] < fills[3]
    office.journal.close()
    edit(shutil.copytree(tmp_path / "state", tmp_path / "bare") / FILE_NAME, "SELECT 1")

    short, long = open_office(), open_office("bare")
    assert (short.sold_mw(), short.journaled.engine.mode) == (13, ("halted", "lunch"))
    assert [ticket.trade.kw for ticket in short.journaled.engine.blotter.unsettled.values()] == [3000, 9000]
    snapshots = [json.loads(save(each.journaled.engine.intake)) for each in (short, long)]
    for snapshot in snapshots:
        # The advice is the solver's work, which recovery does not repeat, and timers start afresh.
        del snapshot["advice"]
        for ticket in snapshot["tickets"]:
            del ticket["ask_at"], ticket["overdue_at"]
    assert snapshots[0] == snapshots[1]


def test_a_fill_known_only_from_the_total_counts_towards_the_daily_turnover(open_office):
    office = open_office(fields=b.fig4() | {"limits": {"max_daily_turnover_eur": 1200}})
    order = office.sell_16()
    office.hear(filled(order, 1, fill_id="second", filled_mw=16))
    orders = office.hear(b.commitment("high", 124, start=TOMORROW), b.book([[60, 40]], start=TOMORROW))
    assert brief(orders) == [("sell", 1200 / 60 - 16, 60)]


def test_a_gain_of_yesterday_that_is_heard_of_late_does_not_raise_todays_loss_limit(open_office):
    office = open_office(fields=b.fig4(trade_fee_eur_mwh=0) | {"limits": {"max_daily_loss_eur": 50}})
    later, yesterday = TOMORROW + b.hours(1), MIDNIGHT - b.seconds(5)
    office.hear(b.forecast("spot", 22, 70, start=TOMORROW), now=yesterday)
    late = b.parsed(office.portfolio, [filled(office.sell_16(TOMORROW), time=yesterday)])
    office.journaled.handle([*late, Decide(now=MIDNIGHT.timestamp())])
    orders = office.hear(b.commitment("high", 124, start=later), b.book([[60, 40]], start=later), now=MIDNIGHT)
    assert brief(orders) == [("sell", 50 / (70 - 60), 60)]
