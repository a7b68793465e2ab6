"""TLS, logins and the access list in deploy/, against Mosquitto."""

import json
import os
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest
import trustme

from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.messages import MESSAGE_TYPES
from tests.support import builders as b
from tests.support.processes import ROOT, Agent, until
from tests.support.secure_broker import END, ROLES, SecureBroker, User, password_of

DESK = {"control", "trade", "lock"}
INBOUND = {*MESSAGE_TYPES, *DESK, "heartbeat"}
OUTBOUND = {*COMMAND_TYPES, "alarm"}
PAPER = {f"paper/{type}" for type in INBOUND | OUTBOUND}
EVERYTHING = INBOUND | OUTBOUND | PAPER
SENDS = {
    "agent": OUTBOUND | PAPER,
    "forecast": {"forecast", "heartbeat"},
    "scada": {"scada", "availability", "activation", "heartbeat"},
    "settlement": {"commitment", "reserve", "settlement"},
    "venue": {"book", "execution"},
    "desk": {*DESK, "availability", "paper/control"},
    "monitor": set(),
}
READS = {
    "agent": INBOUND | PAPER | {"status"},
    "venue": {"order", "cancel", "status"},
    "desk": EVERYTHING,
    "monitor": EVERYTHING,
}


class Site:
    """Starts brokers, users and agents, and ends them after the test."""

    def __init__(self, folder, stack, monkeypatch):
        self.folder, self._stack, self._monkeypatch = folder, stack, monkeypatch

    def start_broker(self, **options):
        self.broker = SecureBroker(self.folder, **options)
        self.broker.start()
        self._stack.callback(self.broker.stop)
        return self.broker

    def log_in(self, *login):
        return self._stack.enter_context(closing(User(self.broker, *login)))

    def user(self, role):
        return self.log_in(f"case-{role}", password_of(role))

    def start_agent(self, url=None, **settings):
        for name, value in ({"CA_FILE": self.broker.ca_file} | settings).items():
            self._monkeypatch.setenv(f"HEADRACE_MQTT_{name}", str(value))
        agent = Agent(b.write_case(self.folder, b.fig4())[0], url or self.broker.url, self.folder / "state")
        self._stack.callback(agent.kill)
        return agent

    def start_agent_with_certificate(self, ca):
        issued, cert, key = (
            ca.issue_cert("agent.example", common_name="case-agent"),
            self.folder / "a.pem",
            self.folder / "a.key",
        )
        issued.cert_chain_pems[0].write_to_path(cert)
        issued.private_key_pem.write_to_path(key)
        return self.start_agent(f"mqtts://127.0.0.1:{self.broker.certificate_port}", CERT_FILE=cert, KEY_FILE=key)


@pytest.fixture
def site(mosquitto, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("HEADRACE_MQTT_")]:
        monkeypatch.delenv(name)
    with ExitStack() as stack:
        yield Site(tmp_path, stack, monkeypatch)


def complaint(agent):
    """The first cause that an agent gives for not connecting."""
    cause = until(lambda: next((line["cause"] for line in agent.logs() if "cause" in line), None), "a complaint")
    assert not agent.logs("connected")
    return cause


def test_a_forecast_feed_can_send_a_forecast_but_no_execution_order_or_control(site):
    site.start_broker()
    monitor = site.user("monitor").listen()
    topics = [f"headrace/case/{type}" for type in ("execution", "order", "control", "forecast")]
    assert site.user("forecast").send(topics, "{}") == [*["Not authorized"] * 3, "Success"]
    monitor.wait("headrace/case/forecast")
    assert monitor.heard == [("headrace/case/forecast", b"{}")]


def test_each_role_sends_and_reads_its_own_topics_and_no_others(site):
    site.start_broker()
    users = {role: site.user(role).listen() for role in ROLES}
    for role, user in users.items():
        user.send([f"headrace/{portfolio}/{type}" for portfolio in ("case", "other") for type in EVERYTHING], role)
    users["desk"].send([END], "")
    for reader, user in users.items():
        user.wait(END)
        allowed = {(type, role) for role in ROLES for type in SENDS[role] & READS.get(reader, set())}
        heard = {(topic.removeprefix("headrace/case/"), sender.decode()) for topic, sender in user.heard[:-1]}
        assert heard == allowed, reader


def test_the_broker_refuses_no_login_and_a_wrong_password(site):
    site.start_broker()
    assert site.log_in().login == site.log_in("case-desk", password_of("monitor")).login == "Not authorized"
    assert site.user("desk").login == "Success"


def test_production_queues_and_persists_as_the_loopback_broker_does():
    def settings(name):
        lines = (ROOT / "deploy/mosquitto" / name).read_text().splitlines()
        return {line for line in lines if line and not line.startswith(("#", "listener", "allow_anonymous"))}

    assert settings("mosquitto.conf") < settings("production.conf")


def test_the_agent_logs_in_with_a_password_and_writes_it_nowhere(site, tmp_path):
    site.start_broker()
    monitor, password = site.user("monitor").listen(), password_of("agent")
    agent = site.start_agent(USERNAME="case-agent", PASSWORD=password).wait_connected()
    now = datetime.now(UTC)
    forecast = b.forecast("spot", 22, start=now.replace(minute=0, second=0, microsecond=0) + b.hours(4), time=now)
    site.user("forecast").send(["headrace/case/forecast"], json.dumps(forecast))
    monitor.wait("headrace/case/decision")
    agent.process.terminate()
    assert agent.process.wait(30) == 0
    state = [path.read_bytes() for path in (tmp_path / "state").rglob("*") if path.is_file()]
    assert any(b"spot" in content for content in state)
    # The part that reads the same in JSON, in a repr and in plain text.
    assert "s pass-w" in password
    for content in (*state, agent.log_file.read_bytes(), *(payload for _, payload in monitor.heard)):
        assert b"s pass-w" not in content


def test_the_agent_logs_in_with_a_client_certificate(site):
    broker = site.start_broker()
    monitor = site.user("monitor").listen()
    site.start_agent_with_certificate(broker.clients_ca).wait_connected()
    assert json.loads(monitor.wait("headrace/case/status")[0])["type"] == "status"


def test_a_client_certificate_from_another_ca_gets_the_agent_nowhere(site):
    site.start_broker()
    assert complaint(site.start_agent_with_certificate(trustme.CA()))


def test_the_agent_reports_a_wrong_password_without_showing_it(site):
    site.start_broker()
    agent = site.start_agent(USERNAME="case-agent", PASSWORD="last-years-secret")
    assert "Not authorized" in complaint(agent)
    assert "last-years-secret" not in agent.log_file.read_text()


def test_the_agent_refuses_a_broker_from_an_unknown_ca(site):
    site.start_broker()
    agent = site.start_agent(CA_FILE="", USERNAME="case-agent", PASSWORD=password_of("agent"))
    assert "certificate verify failed: unable to get local issuer" in complaint(agent)


def test_the_agent_refuses_a_broker_with_another_host_name(site):
    site.start_broker(host_name="broker.example")
    agent = site.start_agent(USERNAME="case-agent", PASSWORD=password_of("agent"))
    assert "mismatch, certificate is not valid for '127.0.0.1'" in complaint(agent)


def test_fills_wait_for_the_agent_across_a_restart_of_the_broker(site):
    broker, login = site.start_broker(), {"USERNAME": "case-agent", "PASSWORD": password_of("agent")}
    site.start_agent(**login).wait_connected().kill()
    venue = site.user("venue")
    # A burst, and a message of several TLS records: none may stay behind in a buffer.
    for n, padding in enumerate([0] * 20 + [100_000, 0]):
        fill = b.fill(f"o{n}", "sell", 60, 1, padding="x" * padding)
        assert venue.send(["headrace/case/execution"], json.dumps(fill)) == ["Success"]
    venue.close()
    broker.stop()
    broker.start()
    agent = site.start_agent(**login)
    until(lambda: len(agent.logs("fill")) >= 22, "the fills")
    assert [line["order_id"] for line in agent.logs("fill")] == [f"o{n}" for n in range(22)]
