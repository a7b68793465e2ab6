"""The container and the service, as far as they can be checked with neither Docker nor systemd running."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from headrace.agent.live.mqtt.broker import free_port
from headrace.cli.main import app
from headrace.simulator.mock_nordpool.server import environment
from tests.conftest import require
from tests.support.processes import ROOT, Broker

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_bytes())
SIMULATED = dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / "simulator.env").read_text(), re.MULTILINE))


def expanded(words, settings):
    """As Compose and systemd do it."""
    pattern = re.compile(r"\$\{(\w+)(?::-(.*?))?\}")
    return [pattern.sub(lambda m: settings.get(m[1], m[2]), word).replace("$$", "$") for word in words]


def flags_of(*words):
    command, words = get_command(app), list(words)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    return command.make_context(command.name, words).params


def unit_flags(name):
    unit = (DEPLOY / "systemd" / name).read_text().replace("\\\n", "")
    settings = dict(pair.split("=") for pair in re.search(r"(?m)^Environment=(.*)", unit)[1].split())
    return flags_of(*expanded(shlex.split(re.search(r"(?m)^ExecStart=\S+ (.*)", unit)[1]), settings))


@pytest.mark.parametrize("unit", sorted(DEPLOY.glob("systemd/*.service")), ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_finds_it_hardened(unit, tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    copy = tmp_path / unit.name
    copy.write_text(re.sub(r"(?m)^ExecStart=\S+", f"ExecStart={sys.executable}", unit.read_text()))
    verified = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
    # An exposure of at most 2.5 in 10. A unit with no hardening has 9.6.
    rated = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=25", copy], capture_output=True
    )
    assert rated.returncode == 0, rated.stdout.decode()


def test_the_unit_and_the_compose_file_use_flags_that_exist_and_start_without_trading():
    service = unit_flags("headrace.service")
    assert (service["mode"], service["http_host"]) == ("advisory", "127.0.0.1")
    agent, simulator = (COMPOSE["services"][name]["command"] for name in ("agent", "simulator"))
    live, simulated = flags_of(*expanded(agent, {})), flags_of(*expanded(agent, SIMULATED))
    assert [(flags["mode"], flags["clock"]) for flags in (live, simulated)] == [
        ("advisory", "wall"),
        ("trading", "messages"),
    ]
    assert flags_of(*expanded(simulator, {}))["broker"] == live["broker"]
    assert f"state:{live['state']}" in COMPOSE["services"]["agent"]["volumes"]
    targets = yaml.safe_load((DEPLOY / "prometheus/targets/compose/agent.yml").read_bytes())
    assert targets == [{"targets": [f"agent:{live['http_port']}"]}]


def test_the_gateway_meets_the_agent_is_scraped_and_has_all_its_settings_and_no_default_for_them():
    added = yaml.safe_load((DEPLOY / "compose.gateway.yaml").read_bytes())
    gateway, agent = added["services"]["gateway"], COMPOSE["services"]["agent"]
    contained, service = flags_of(*gateway["command"]), unit_flags("headrace-gateway.service")
    assert contained["broker"] == flags_of(*expanded(agent["command"], {}))["broker"]
    assert service["broker"] == unit_flags("headrace.service")["broker"]
    assert gateway["volumes"] == [agent["volumes"][0], f"gateway:{contained['state']}"]
    assert (gateway["networks"], gateway["secrets"]) == (agent["networks"], list(added["secrets"]))
    for file, target in (
        ("compose/gateway.yml", f"gateway:{contained['http_port']}"),
        ("gateway.yml", f"{service['http_host']}:{service['http_port']}"),
    ):
        targets = yaml.safe_load((DEPLOY / "prometheus/targets" / file).read_bytes())
        assert targets == [{"targets": [target], "labels": {"job": "headrace-gateway"}}]
    secret_files = [f"/run/secrets/{name}" for name in gateway["secrets"]]
    for name in environment(1):
        given = gateway["environment"]
        assert given.get(name) == f"${{{name}:?}}" or given[f"{name}_FILE"] in secret_files


def test_compose_publishes_on_loopback_mounts_what_exists_and_holds_no_password():
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (mount.split(":")[0] for mount in expanded(service["volumes"], {})):
            assert source in COMPOSE["volumes"] or (DEPLOY / source).exists()
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN", name):
                assert value.removeprefix("/run/secrets/") in service["secrets"]
    assert re.search(r"(?m)^USER [1-9]", (ROOT / "Dockerfile").read_text())


def test_the_simulator_does_not_start_beside_an_agent_on_the_wall_clock():
    entry = COMPOSE["services"]["simulator"]["entrypoint"]
    path = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runs = [subprocess.run([*expanded(entry, s), "--help"], env=path, capture_output=True) for s in ({}, SIMULATED)]
    assert [run.returncode for run in runs] == [2, 0]


def test_mosquitto_starts_with_the_containers_configuration(mosquitto, tmp_path):
    broker, text = Broker(tmp_path, free_port()), (DEPLOY / "mosquitto/compose.conf").read_text()
    text = text.replace("listener 1883", f"listener {broker.port} 127.0.0.1").replace("/mosquitto/data", str(tmp_path))
    broker.configuration = text + "user root\n"
    broker.start()
    assert broker.process.poll() is None
    broker.stop()


def composed(*arguments, settings=()):
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]) and not subprocess.run([*command, "version"], capture_output=True).returncode:
            words = [*command, "-f", DEPLOY / "compose.yaml", *arguments, "config", "--format", "json"]
            return subprocess.run(words, capture_output=True, text=True, env=os.environ | dict(settings))
    pytest.skip("Docker Compose is not installed")


def test_compose_keeps_the_simulated_day_apart_from_the_live_agent():
    live = json.loads(composed().stdout)
    played = json.loads(composed("--env-file", DEPLOY / "simulator.env", "--profile", "simulator").stdout)
    assert set(played["services"]) - set(live["services"]) == {"simulator"}
    assert played["volumes"]["state"]["name"] != live["volumes"]["state"]["name"]
    assert flags_of(*live["services"]["agent"]["command"])["mode"] == "advisory"


def test_compose_takes_the_gateway_only_with_its_settings():
    with_gateway = "-f", DEPLOY / "compose.gateway.yaml"
    assert "HEADRACE_NORDPOOL_" in composed(*with_gateway).stderr
    assert "gateway" in json.loads(composed(*with_gateway, settings=environment(1)).stdout)["services"]
