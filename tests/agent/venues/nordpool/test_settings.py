"""Settings, the state folder and the recording. No test here opens a socket."""

import sqlite3
from contextlib import closing

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Book
from headrace.agent.files.messages import read_messages
from headrace.agent.venues.gateway.recorder import Recorder
from headrace.agent.venues.gateway.store import FILE_NAME, OrderStore
from headrace.agent.venues.nordpool.order import NordPoolOrder, OrderVersion
from headrace.agent.venues.nordpool.settings import PREFIX, NordPoolSettings
from headrace.simulator.mock_nordpool.server import environment
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.nordpool import order


def settings(trading=True, **changes):
    return NordPoolSettings.read(
        trading, environment(1) | {PREFIX + name: str(value) for name, value in changes.items()}
    )


def test_no_host_and_no_credential_has_a_default():
    with pytest.raises(BadInput) as refusal:
        NordPoolSettings.read(True, {})
    assert [name for name in environment(1) if name not in str(refusal.value)] == []


def test_a_recording_never_learns_where_orders_go():
    assert settings(trading=False).trading_url == ""


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("TRADING_URL", "ws://exchange.invalid", "in the clear"),
        ("LOGIN_URL", "http://exchange.invalid/token", "in the clear"),
        ("LOGIN_URL", "https://ann:hunter2@exchange.invalid", "with no login"),
        ("MARKET_DATA_URL", "exchange.invalid", "wss://HOST"),
        ("MARKET_DATA_URL", "wss://exchange.invalid:port", "wss://HOST"),
        ("USERNAME", "ann\nid:hunter2", "one line"),
        ("USERNAME", "../hunter2", "slash"),
        ("PASSWORD_FILE", "hunter2", "both set"),
    ],
)
def test_a_bad_setting_is_named_and_not_shown(name, value, cause):
    with pytest.raises(BadInput, match=f"{PREFIX}{name.removesuffix('_FILE')}.*{cause}") as refusal:
        settings(**{name: value})
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_secret_is_read_from_a_file_as_notepad_and_powershell_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_bytes(" pass wørd\r\n \r\n".encode(encoding))
    read = settings(PASSWORD="", PASSWORD_FILE=tmp_path / "secret")
    assert read.password == " pass wørd"
    assert "wørd" not in repr(read)


def test_a_played_day_is_for_loopback_alone():
    assert settings().is_loopback
    assert not settings(TRADING_URL="wss://exchange.invalid").is_loopback


@pytest.mark.parametrize("flags", [(), ("--state", "s"), ("--record", "r", "--state", "s")])
def test_the_command_trades_or_records(flags):
    assert invoke("gateway", "nordpool", "fjord.yaml", *flags).code == 2


def test_the_state_folder_keeps_tickets_for_one_gateway_and_one_exchange(tmp_path):
    ticket = NordPoolOrder(
        id="a", client_id="c", heard_at=0, order=order(2e9), versions={"X": OrderVersion(1, "ACTI", "", 5)}
    )
    with closing(OrderStore(tmp_path, "fjord at here")) as store:
        store.save([ticket, ticket.model_copy(update={"id": "b"})], [])
        store.save([], ["b"])
        with pytest.raises(BadInput, match="another gateway is running"):
            OrderStore(tmp_path, "fjord at here")
    with pytest.raises(BadInput, match="belongs to fjord at here"):
        OrderStore(tmp_path, "fjord at there")
    with closing(OrderStore(tmp_path, "fjord at here")) as store:
        assert store.orders(NordPoolOrder) == [ticket]


def test_a_damaged_or_newer_state_is_refused_and_left_as_it_is(tmp_path):
    file = tmp_path / FILE_NAME
    with closing(sqlite3.connect(file)) as db:
        db.execute("PRAGMA user_version = 2")
    for content, cause in ((file.read_bytes(), "reads format 1, not 2"), (b"no database" * 50, "not a database")):
        file.write_bytes(content)
        with pytest.raises(BadInput, match=cause):
            OrderStore(tmp_path, "fjord")
        assert file.read_bytes() == content


def book(seconds, state="open"):
    return Book(time=b.NOW + b.seconds(seconds), start=b.NOON, bids=[[60, 1]], asks=[], state=state)


def test_a_recording_thins_books_keeps_changes_of_state_and_goes_on_after_a_kill(tmp_path):
    file = tmp_path / "books.jsonl"
    with closing(Recorder(file, 60)) as recorder:
        for each in (book(0), book(59), book(60), book(60, "suspended"), book(61)):
            recorder.write([each])
    file.write_bytes(file.read_bytes()[:-20])
    with closing(Recorder(file, 60)) as recorder:
        recorder.write([book(70)])
    assert read_messages(file, b.portfolio_of(b.fig4())) == [book(0), book(60), book(60, "suspended"), book(70)]


@pytest.mark.parametrize("text", ["name: fjord", "name: fjord\n"])
def test_another_kind_of_file_is_not_recorded_into(tmp_path, text):
    (file := tmp_path / "fjord.yaml").write_text(text)
    with pytest.raises(BadInput, match="not a recording of books"):
        Recorder(file, 60)
    assert file.read_text() == text
