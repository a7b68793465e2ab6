"""The HTTP port of an agent in this process, whose broker is down."""

import asyncio
import json
import threading
from contextlib import asynccontextmanager, closing

import aiohttp
import pytest
import yaml

from headrace.agent.console.auth import TOKEN, TOKEN_FILE, Auth
from headrace.agent.domain.errors import BadInput
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.agent.live.mqtt.broker import Address, free_port
from headrace.agent.live.runner import Runner
from headrace.cli.live.run import console
from headrace.strategies.plugin.adapter import live_strategy
from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import sql

SECRET = "a-token-for-this-test"
HALT = {"action": "halt"}


@asynccontextmanager
async def site(folder, token=None):
    fields = b.fig4()
    with closing(Journal(folder, own=True)) as journal:
        journaled = JournaledEngine(journal, yaml.safe_dump(fields), b.portfolio_of(fields), live_strategy, "trading")
        runner = Runner(journaled, Address("127.0.0.1", free_port()))
        async with console(runner, journal, Auth("127.0.0.1", 0, token)) as url, aiohttp.ClientSession(url) as session:

            async def ask(path, headers=None, **body):
                async with session.request("POST" if body else "GET", path, headers=headers, **body) as response:
                    response.said = await response.text()
                    return response

            running = asyncio.create_task(runner.run())
            try:
                yield ask, runner
            finally:
                runner.stop()
                await running


def served(token=None):
    def wrap(test):
        async def run(folder, monkeypatch):
            async with site(folder, token) as (ask, runner):
                await test(ask, runner, folder, monkeypatch)

        return lambda tmp_path, monkeypatch: asyncio.run(run(tmp_path, monkeypatch))

    return wrap


@served()
async def test_a_halt_is_journaled_and_in_force_even_without_a_broker(ask, runner, folder, _):
    assert (await ask("/api/control", json=HALT | {"reason": "a drill\n" + "x" * 500})).status == 200
    ((body,),) = sql(folder, "SELECT body FROM entries WHERE type = 'control'")
    assert json.loads(body)["reason"].startswith("halted from the console at 127.0.0.1: a drill x")
    view = json.loads((await ask("/api/view")).said)
    assert (view["mode"], view["concerns"][0][:27]) == ("halted", "The broker is not connected")
    assert 'headrace_mode{headrace_mode="halted"} 1.0' in (await ask("/metrics")).said
    refused = await ask("/api/control", json={"action": "resume"})
    assert (refused.status, refused.said) == (503, "Not resumed: the broker is not connected.")
    assert [(await ask(path)).status for path in ("/healthz", "/readyz")] == [200, 503]


@served()
async def test_no_other_page_reads_the_console_or_presses_its_buttons(ask, runner, folder, _):
    for headers in (
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1.elsewhere.example"},
        {"X-Forwarded-For": "192.0.2.1"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        answers = [await ask("/api/view", headers), await ask("/api/control", headers, json=HALT)]
        assert [answer.status for answer in answers] == [403, 403], headers
    assert (await ask("/metrics", {"Host": "elsewhere.example"})).status == 403
    assert (await ask("/api/control", {"Content-Type": "text/plain"}, data=json.dumps(HALT))).status == 415
    assert "frame-ancestors 'none'" in (await ask("/")).headers["Content-Security-Policy"]
    assert runner.engine.mode[0] == "trading"


@served(SECRET)
async def test_with_a_token_only_the_empty_page_the_probes_and_local_scrapes_go_without(ask, runner, folder, _):
    away = {"Host": "agent:9464"}
    for path in ("/api/view", "/api/notes/1", "/api/orders/a", "/metrics"):
        for given in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer blåbær"}):
            assert (await ask(path, away | given)).status == 401, path
    assert (await ask("/api/control", json=HALT)).status == 401
    assert [(await ask(path, away)).status for path in ("/", "/healthz")] == [200, 200]
    assert (await ask("/metrics")).status == 200
    known = away | {"Authorization": f"Bearer {SECRET}"}
    assert [(await ask(path, known)).status for path in ("/api/view", "/metrics")] == [200, 200]
    assert (await ask("/api/control", known, json=HALT)).status == 200


@served()
async def test_bad_requests_get_a_plain_answer(ask, runner, folder, _):
    kind = {"Content-Type": "application/json"}
    for body, status in ((b"\xff{", 400), (b'{"action": "sell"}', 400), (b"[" * 5000, 400), (b" " * 20_000, 413)):
        assert (await ask("/api/control", kind, data=body)).status == status
    for path in ("/api/notes/7", "/api/orders/nothing", "/static/nothing.js", "/static/..%2Faccess.py"):
        assert (await ask(path)).status == 404, path


@served()
async def test_fifty_consoles_share_one_look_at_the_engine(ask, runner, folder, monkeypatch):
    monkeypatch.setattr("headrace.agent.console.frames.FRAME_SECONDS", 600)
    answers = await asyncio.gather(*(ask("/api/view") for _ in range(50)))
    (frame,) = {answer.headers["X-Frame"] for answer in answers}
    waiting = asyncio.create_task(ask(f"/api/view?after={frame}"))
    await ask("/api/control", json=HALT)
    assert json.loads((await waiting).said)["mode"] == "halted"


@served()
async def test_a_stuck_engine_fails_the_probe_and_the_counters_still_come(ask, runner, folder, monkeypatch):
    monkeypatch.setattr("headrace.agent.live.http_adapter.STUCK_SECONDS", 0)
    monkeypatch.setattr("headrace.agent.console.server.SCRAPE_TIMEOUT_SECONDS", 0.05)
    entered, released = threading.Event(), threading.Event()
    monkeypatch.setattr(runner.engine, "handle", lambda event: entered.set() or (released.wait(60) and []))
    runner.control("halt", "a drill")
    try:
        await asyncio.to_thread(entered.wait, 60)
        assert (await ask("/healthz")).status == 503
        scraped = (await ask("/metrics")).said
        assert "headrace_engine_busy_seconds" in scraped
        assert "headrace_capacity_mw" not in scraped
    finally:
        released.set()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "any address but loopback needs a token"),
        ({TOKEN: "hush"}, "a token is 16 to 512"),
        ({TOKEN: SECRET, TOKEN_FILE: "hush"}, "both set"),
        ({TOKEN_FILE: "hush"}, "cannot be read"),
    ],
)
def test_another_address_needs_a_good_token(settings, cause):
    with pytest.raises(BadInput, match=cause) as refusal:
        Auth.at("0.0.0.0", 9464, settings)
    assert "hush" not in str(refusal.value)


def test_a_token_file_may_be_saved_on_windows(tmp_path):
    (tmp_path / "token").write_text(f"{SECRET}\r\n", "utf-8-sig")
    assert Auth.at("0.0.0.0", 9464, {TOKEN_FILE: str(tmp_path / "token")}).token == SECRET


def test_a_port_in_use_is_one_line(tmp_path, broker):
    flags = "--broker", broker.url, "--state", tmp_path / "state", "--http-port", broker.port
    assert invoke("run", b.write_case(tmp_path, b.fig4())[0], *flags) == (
        2,
        f'--http-port {broker.port} on "127.0.0.1": Address already in use',
    )
