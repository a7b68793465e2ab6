"""`headrace publish`, and the examples in the guide to feeding the agent."""

import json
import subprocess
import sys
from datetime import datetime

import openpyxl
import pytest
import yaml

from tests.support import builders as b
from tests.support.commands import invoke
from tests.support.journals import sql
from tests.support.processes import ROOT, until

FJORD, EXAMPLES = ROOT / "config/fjord.yaml", ROOT / "deploy/examples"


def dry_run(file, *flags):
    code, text = invoke("publish", FJORD, file, "--dry-run", "--issued", "2026-10-07T06:00Z", *flags)
    assert code == 0, text
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def saved(tmp_path, text):
    (tmp_path / "feed.csv").write_text(text, "utf-8")
    return tmp_path / "feed.csv"


def test_the_guides_table_is_a_forecast_for_each_farm():
    same = {"type": "forecast", "kind": "wind", "time": "2026-10-07T06:00:00Z", "start": "2026-10-07T10:00:00Z"}
    assert dry_run(EXAMPLES / "wind.csv", "--as", "forecast") == [
        same | {"asset": "ridge", "period_minutes": 60, "values": [61, 66.5, 72]},
        same | {"asset": "coast", "period_minutes": 60, "values": [40.5, 38, None]},
    ]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            "Vind\nDato;Kl;Ridge (MW);COAST\n07.10.2026;12:00;61;40,5\n07.10.2026;13:00;66,5;38\n07.10.2026;14:00;72;-",
            ["--dates", "day-first"],
        ),
        (
            "time,ridge,coast\n2026-10-07 12:00,72,\n2026-10-07 11:00,66.5,38\n2026-10-07 10:00,61,40.5",
            ["--timezone", "UTC"],
        ),
        ("hour ending,ridge,coast\n2026-10-07 13:00,61,40.5\n2026-10-07 14:00,66.5,38\n2026-10-07 15:00,72,", []),
    ],
)
def test_a_table_saved_another_way_gives_the_same_messages(tmp_path, text, flags):
    expected = dry_run(EXAMPLES / "wind.csv", "--as", "forecast")
    assert dry_run(saved(tmp_path, text), "--as", "forecast", *flags) == expected


def test_a_workbook_of_readings_is_stamped_row_by_row_in_the_portfolios_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "upper@volume_mm3", "ridge@power_mw"])
    book.active.append([datetime.fromisoformat("2026-10-07T12:01"), 301.125, None])
    book.active.append([datetime.fromisoformat("2026-10-07T12:08"), None, 55])
    book.save(tmp_path / "scada.xlsx")
    assert [(m["time"], m["asset"], m["value"]) for m in dry_run(tmp_path / "scada.xlsx")] == [
        ("2026-10-07T10:01:00Z", "upper", 301.125),
        ("2026-10-07T10:08:00Z", "ridge", 55),
    ]


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("ridge", "12:00,1", "it does not say what it holds"),
        ("rigde@forecast", "12:00,1", 'Did you mean "ridge"?'),
        ("ridge@forecast [kW]", "12:00,1", "it should be in MW"),
        ("ridge@forecast", "12:00,1 13:00,1 15:00,1", "line 4, time: this row is 120 minutes after"),
        ("ridge@forecast", "12:00,1 12:00,2", "is on line 2 too"),
        ("ridge@forecast", "12:00,61000", 'column "ridge@forecast"'),
        ("ridge@power_mw", "12:00,1 12:01,many", "line 3, ridge@power_mw"),
    ],
)
def test_a_doubtful_table_is_refused_before_the_broker_is_tried(tmp_path, idle_broker, header, rows, cause):
    file = saved(tmp_path, "\n".join([f"time,{header}", *(f"2026-10-07 {row}" for row in rows.split())]))
    code, text = invoke("publish", FJORD, file, "--broker", idle_broker.url)
    assert code == 2
    assert cause in text


def test_the_examples_and_a_file_of_messages_reach_a_running_agent(broker, start_agent, tmp_path):
    fields = yaml.safe_load(FJORD.read_text("utf-8")) | {"name": "case"}
    agent, case = start_agent(fields).wait_connected(), tmp_path / "case.yaml"
    (tmp_path / "one.jsonl").write_text(json.dumps(b.forecast("spot", 22)))
    fed = subprocess.run(
        [sys.executable, EXAMPLES / "feed.py", "127.0.0.1", str(broker.port), "case"], capture_output=True
    )
    assert (fed.returncode, fed.stderr) == (0, b"")
    code, text = invoke("publish", case, EXAMPLES / "wind.csv", "--as", "forecast", "--broker", broker.url)
    assert (code, "took 2 messages" in text) == (0, True)
    assert invoke("publish", case, tmp_path / "one.jsonl", "--broker", broker.url).code == 0

    query = "SELECT type, json_extract(body, '$.asset') FROM entries WHERE type IN ('forecast', 'scada') ORDER BY seq"
    until(lambda: len(sql(tmp_path / "state", query)) == 5, "five messages")
    assert [asset for _, asset in sql(tmp_path / "state", query)] == ["ridge", "upper", "ridge", "coast", None]
    assert agent.logs("dropped a message") == []
