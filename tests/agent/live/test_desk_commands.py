"""The desk's and the journal's commands, against a real agent on a real broker."""

import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest
import yaml

from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import sql
from tests.support.processes import ROOT, headrace, until


@pytest.fixture
def desk(tmp_path, idle_broker):
    portfolio = b.write_case(tmp_path, b.fig4())[0]
    return lambda command, *flags: invoke(command, portfolio, "--broker", idle_broker.url, *flags)


@pytest.fixture
def impatient(monkeypatch):
    """For waits that no answer will end."""
    monkeypatch.setattr("headrace.agent.live.mqtt.desk_client.CONFIRM_SECONDS", 0.2)
    monkeypatch.setattr("headrace.agent.live.mqtt.desk_client.RETAINED_SECONDS", 0.2)


def test_halt_resume_and_status(peer, start_agent, desk):
    agent = start_agent(b.fig4())
    peer.wait("status")
    assert desk("status").text.startswith("case: trading")
    for _ in range(2):
        code, text = desk("halt", "--reason", "a fire drill")
        assert (code, text.split(",")[0]) == (0, "case: halted (a fire drill)")
    shown = json.loads(desk("status", "--json").text)
    assert (shown["alive"], shown["status"]["mode"], shown["status"]["reason"]) == (True, "halted", "a fire drill")
    code, text = desk("resume")
    assert (code, text.split(",")[0]) == (0, "case: trading")
    assert desk("halt", "--reason", "long\n" * 100).code == 0
    agent.kill()
    peer.wait("status", lambda status: status["mode"] == "offline")
    assert desk("status") == (1, "case: the agent is offline.\n")


def test_resuming_the_paper_agent_leaves_the_real_one_alone(peer, start_agent, desk):
    start_agent(b.fig4(), "--mode", "paper")
    peer.wait("status")
    assert desk("halt", "--paper").code == 0
    assert desk("resume", "--paper").text.startswith("case: paper")
    peer.wait("control", lambda control: control["action"] == "resume")
    assert {m.topic for m in peer.heard if m.topic.endswith("control")} == {"headrace/case/paper/control"}


def test_a_halt_that_no_agent_confirms_says_so(peer, desk, impatient):
    code, text = desk("halt")
    assert (code, text.split(":")[0]) == (1, "NOT CONFIRMED")
    assert peer.wait("control")["action"] == "halt"
    code, text = desk("status", "--json")
    assert (code, json.loads(text)["status"]) == (1, None)


def test_an_old_status_means_that_the_agent_is_gone(peer, desk, monkeypatch):
    monkeypatch.setattr("headrace.agent.live.mqtt.desk_client.CONFIRM_SECONDS", 0.5)
    old = b.message("status", mode="halted", time=datetime.now(UTC) - b.seconds(60))
    peer.client.publish("headrace/case/status", json.dumps(old), qos=1, retain=True).wait_for_publish(10)
    code, text = desk("status")
    assert (code, text.split(".")[0]) == (1, "case: the agent is gone")
    assert desk("halt").code == 1


@pytest.mark.parametrize("command", ["halt", "resume", "status"])
def test_an_unreachable_broker_is_one_line(desk, idle_broker, command):
    code, text = desk(command)
    assert code == 2
    assert text.startswith(f"{idle_broker.url}: cannot reach the broker")


@pytest.mark.parametrize(
    ("module", "heavy"), [("main", {"numpy", "pydantic", "aiomqtt", "ortools"}), ("live.desk", {"ortools"})]
)
def test_help_and_halt_load_no_more_than_they_need(module, heavy):
    code = f"import sys, headrace.cli.{module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, check=True).stdout
    assert not heavy & set(loaded.split())


@pytest.mark.soak
def test_a_real_day_with_hydro_replays_backtests_and_archives(broker, peer, start_agent, desk, tmp_path):
    # On a busy machine orders expire on their way, which must not trip the breaker here.
    fields = yaml.safe_load((ROOT / "config/fjord.yaml").read_text("utf-8"))
    fields |= {"name": "case", "limits": {"max_rejections": 10_000}}
    agent, state, case = start_agent(fields, "--clock", "messages"), tmp_path / "state", tmp_path / "case.yaml"
    peer.wait("status")
    assert headrace("simulate", case, "--broker", broker.url, "--day", "2026-10-07", "--seconds", 6).returncode == 0
    last_decided = "SELECT max(json_extract(body, '$.now')) FROM entries WHERE type = 'decide'"
    until(lambda: sql(state, last_decided) == [(datetime(2026, 10, 7, 22, tzinfo=UTC).timestamp(),)], "the day's end")
    orders = peer.all("order")

    code, text = invoke("replay", state)
    assert code == 0, text
    assert f"the same orders: {len(orders)} orders" in text
    assert "in 3 runs" in text
    first = {order["kind"]: order["id"] for order in reversed(orders)}
    assert "Instead of" in invoke("explain", first["ioc"], "--state", state).text
    assert "to rest in the book" in invoke("explain", first["limit"], "--state", state).text

    assert invoke("export", state, tmp_path / "out").code == 0
    code, text = invoke("backtest", case, tmp_path / "out/recording.jsonl", "--market", "paper")
    assert code == 0, text
    assert "proactive" in text

    assert invoke("archive", state, tmp_path / "old", "--before", "2026-10-07").text.startswith("Moved")
    assert invoke("replay", tmp_path / "old").code == 0
    assert "(still writing)" in desk("halt", "--reason", "still writing").text
    assert sql(state, "SELECT count(*) FROM entries WHERE type = 'control'") == [(1,)]
    assert agent.process.poll() is None

    sql(state, "UPDATE entries SET body = json_set(body, '$.price', 1) WHERE type = 'order'")
    tampered = headrace("replay", state)
    assert (tampered.returncode, tampered.stderr) == (1, "")
    assert "price: 1.0 against" in tampered.stdout
