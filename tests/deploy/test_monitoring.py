"""The alerts under promtool, and the dashboards against a real Prometheus that scrapes the demo."""

import json
import math
import re
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, suppress
from typing import get_args
from urllib.parse import urlencode

import pytest
import yaml

from headrace.agent.domain.commands import Alarm, AlarmKind
from headrace.agent.live.metrics import Metrics
from headrace.agent.live.mqtt.broker import free_port
from headrace.agent.live.traffic_log import TrafficLog
from headrace.agent.overview.notes import notes
from headrace.agent.overview.recent import RecentActivity
from tests.conftest import require
from tests.support import builders as b
from tests.support.processes import HEADRACE, ROOT, get, until

PROMETHEUS = ROOT / "deploy/prometheus"
DASHBOARDS = {file.name: json.loads(file.read_text("utf-8")) for file in ROOT.glob("deploy/grafana/dashboards/*.json")}


def rules_in(files):
    return [rule for file in files for group in yaml.safe_load(file.read_bytes())["groups"] for rule in group["rules"]]


def promtool(*arguments, text=None):
    require(shutil.which("promtool"), "promtool")
    ran = subprocess.run(["promtool", *map(str, arguments)], input=text, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_promtool_passes_the_configurations_the_rules_and_their_tests():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("check", "config", "--syntax-only", PROMETHEUS / "prometheus.compose.yml")
    promtool("check", "rules", *PROMETHEUS.glob("rules/*.yml"))
    promtool("test", "rules", *PROMETHEUS.glob("tests/*.yml"))


def test_every_alert_has_a_case_in_which_it_fires_and_an_entry_in_a_runbook():
    tests = [test for file in PROMETHEUS.glob("tests/*.yml") for test in yaml.safe_load(file.read_bytes())["tests"]]
    fired = {case["alertname"] for test in tests for case in test.get("alert_rule_test", []) if case.get("exp_alerts")}
    alerts = {rule["alert"] for rule in rules_in(PROMETHEUS.glob("rules/*.yml")) if "alert" in rule}
    manual = " ".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    assert alerts == fired
    assert [alert for alert in alerts if not re.search(rf"\b{alert}\b", manual)] == []


@pytest.mark.parametrize("kind", get_args(AlarmKind))
def test_every_alarm_has_a_runbook_entry_a_metric_and_a_line_in_the_console(kind):
    assert f"\n| `{kind}` |" in (ROOT / "docs/operations.md").read_text("utf-8").partition("## Alarms")[2]
    alarm = Alarm(time=b.NOW, kind=kind, rule="position" if kind == "refused" else None, text="look at this")
    metrics, recent = Metrics(), RecentActivity()
    TrafficLog(metrics, "UTC").sent(alarm)
    recent.sent(alarm)
    name, labels = ("orders_refused", {"rule": "position"}) if alarm.rule else ("alarms", {"kind": kind})
    assert metrics.registry.get_sample_value(f"headrace_{name}_total", labels) == 1
    assert notes(recent, "UTC")[0].text.endswith(": look at this")


def test_the_dashboards_use_the_data_source_that_is_provisioned():
    (source,) = yaml.safe_load((ROOT / "deploy/grafana/provisioning/datasources/prometheus.yml").read_bytes())[
        "datasources"
    ]
    assert sorted(DASHBOARDS) == ["operations.json", "trading.json"]
    assert {panel["datasource"]["uid"] for board in DASHBOARDS.values() for panel in board["panels"]} == {source["uid"]}


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def started(name, *command):
            output = stack.enter_context((tmp_path / name).open("w"))
            process = stack.enter_context(subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT))
            stack.callback(process.kill)
            return process

        yield started


def test_every_panel_and_every_alert_finds_its_data_in_a_running_demo(start, tmp_path):
    require(shutil.which("prometheus"), "Prometheus")
    port, address, folder = free_port(), f"127.0.0.1:{free_port()}", tmp_path / "prometheus"
    shutil.copytree(PROMETHEUS, folder, ignore=shutil.ignore_patterns("targets"))
    (folder / "targets").mkdir()
    (folder / "targets/agent.yml").write_text((PROMETHEUS / "targets/agent.yml").read_text().replace("9464", str(port)))
    (folder / "prometheus.yml").write_text((PROMETHEUS / "prometheus.yml").read_text().replace("15s", "500ms"))
    flags = f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"
    start("prometheus.log", "prometheus", *flags, f"--web.listen-address={address}")

    def ask(what, **parameters):
        return json.loads(get(f"http://{address}/api/v1/{what}?{urlencode(parameters)}"))["data"]

    def is_scraping():
        with suppress(OSError):
            return ask("query", query="up")["result"]

    # Prometheus takes five seconds to find its targets, which the demo spends starting and on the day before.
    began = time.time()
    demo = start("demo.log", *HEADRACE, "demo", "--seconds", "10", "--http-port", str(port), "--keep-open")
    until(is_scraping, "Prometheus")
    until(lambda: "Each line is a delivery hour" in (tmp_path / "demo.log").read_text("utf-8"), "the delivery day", 200)
    promtool("check", "metrics", text=get(f"http://127.0.0.1:{port}/metrics"))
    until(lambda: "until Ctrl-C" in (tmp_path / "demo.log").read_text("utf-8"), "the day's end", 200)
    assert f"The console is at http://127.0.0.1:{port}/" in (tmp_path / "demo.log").read_text("utf-8")
    assert "Alarm" not in (tmp_path / "demo.log").read_text("utf-8")
    assert get(f"http://127.0.0.1:{port}/readyz") == "ok\n"

    def has_data(query):
        found = ask("query_range", query=query, start=began, end=time.time(), step=1)["result"]
        return any(math.isfinite(float(value)) for series in found for _, value in series["values"])

    for board in DASHBOARDS.values():
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", board["templating"]["list"][0]["query"]).groups()
        (instance,) = ask(f"label/{label}/values", **{"match[]": selector})
        for panel in board["panels"]:
            for target in panel["targets"]:
                query = target["expr"].replace("$instance", instance).replace("$__rate_interval", "1m")
                assert has_data(query), f"{panel['title']}: {query}"
    # promtool's cases make up their series, and so cannot tell that the agent names one otherwise.
    for rule in rules_in([PROMETHEUS / "rules/agent.yml"]):
        for selector in re.findall(r"\b(?:headrace_\w+|up)\b(?:\{.*?\})?", rule["expr"]):
            assert has_data(selector), f"{rule['alert']}: {selector}"
    demo.send_signal(signal.SIGINT)
    assert demo.wait(60) == 0
