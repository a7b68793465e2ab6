"""A trader at the console, in Chromium. The test plays the feeds and the venue."""

import json
import signal
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from headrace.agent.live.mqtt.broker import free_port
from tests.support import builders as b
from tests.support.browser import chromium_page
from tests.support.journals import sql
from tests.support.wall_clock import START, now, offer

TAG = "<img src=x onerror=alert(1)>"
SECRET = "a-token-for-this-test"


@pytest.fixture
def page():
    with chromium_page() as page:
        yield page


def test_a_trader_sees_a_fill_halts_and_is_warned_when_the_agent_stops(peer, start_agent, page, tmp_path, monkeypatch):
    fields, port = b.fig4() | {"wind_farms": {TAG: {"capacity_mw": 10}}}, free_port()
    agent, url = start_agent(fields, "--http-port", port).wait_connected(), f"http://127.0.0.1:{port}/"
    page.goto(url)
    expect(page.locator("#mode")).to_have_text("trading")
    expect(page.locator("#outputs th.name").first).to_have_text(TAG)

    offer(peer)
    order = peer.wait("order", lambda order: order["price"] == 60)
    peer.send(b.message("execution", order_id=order["id"], state="accepted", time=now()))
    peer.send(b.fill(order["id"], "sell", 60, 6, start=START, time=now()))
    local = START.astimezone(ZoneInfo("Europe/Oslo"))
    expect(page.locator("#fills tbody tr")).to_contain_text([f"{local:%a %H:%M}"])
    expect(page.locator("#fills td:nth-child(n+3)")).to_contain_text(["sell", "6.0", "60.00", "filled"])
    expect(page.locator("#working")).to_contain_text("sell10.060.00")
    assert page.locator("#periods").evaluate("body => [...body.childNodes].every((node) => node.tagName === 'TR')")
    expect(page.locator("#ladder .legend")).to_contain_text("our ladder")

    page.locator("#notes .orders button").last.press("Enter")
    page.locator("#explanation").get_by_role("button", name="sell 16 MW at 60.00").press("Enter")
    expect(page.locator("#explanation")).to_contain_text("6 of 16 MW filled so far")

    # With the explanation still open.
    page.get_by_role("button", name="■ Halt", exact=True).click()
    expect(page.locator("#mode")).to_have_text("halted")
    peer.wait("cancel", lambda cancel: cancel["order_id"] == order["id"])
    expect(page.locator("#working")).to_contain_text("cancelling")
    for sent in peer.all("order"):
        total = 6 if sent == order else 0
        peer.send(b.message("execution", order_id=sent["id"], state="cancelled", filled_mw=total, time=now()))
    expect(page.locator("#working tr")).to_have_count(0)
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Resume…").press("Enter")
    page.keyboard.type(TAG)
    page.keyboard.press("Enter")
    expect(page.locator("#mode")).to_have_text("trading")
    expect(page.locator("#notes .control").first).to_contain_text(TAG)
    expect(page.locator("#resume")).to_be_hidden()
    peer.send(b.forecast("water_value", 45.5, asset="lake", start=START, time=now()))
    expect(page.locator("#concerns")).to_contain_text("A water value for lake is set aside")
    page.get_by_role("button", name="Resume…").press("Enter")
    expect(page.locator("#confirm")).to_be_visible()
    page.keyboard.press("Alt+Shift+H")
    expect(page.locator("#confirm")).to_be_hidden()
    expect(page.locator("#mode")).to_have_text("halted")
    controls = [
        json.loads(body) for (body,) in sql(tmp_path / "state", "SELECT body FROM entries WHERE type = 'control'")
    ]
    assert [control["action"] for control in controls] == ["halt", "resume", "halt"]
    assert controls[1]["reason"] == f"resumed from the console at 127.0.0.1: {TAG}"

    # Frozen, it closes no connection.
    agent.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#lost")).to_be_visible()
    agent.process.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_be_hidden()
    agent.process.terminate()
    expect(page.locator("#lost")).to_contain_text("are not live")
    expect(page.locator("#lost")).to_be_visible()
    assert agent.process.wait(30) == 0
    expect(page.locator("#mode")).to_have_text("no contact")
    page.locator("#halt").click()
    expect(page.locator("#failed")).to_contain_text("The halt is NOT CONFIRMED")
    assert [line for line in agent.logs() if line["level"] == "error"] == []

    # The page finds the restarted agent by itself, and the fill and its reasons are still there.
    monkeypatch.setenv("HEADRACE_HTTP_TOKEN", SECRET)
    start_agent(fields, "--http-port", port)
    page.get_by_label("Token", exact=True).fill(SECRET)
    page.keyboard.press("Enter")
    expect(page.locator("#mode")).to_have_text("halted")
    expect(page.locator("#fills")).to_contain_text("filled")
    expect(page.locator("#notes .orders").last).to_contain_text("sell 16.0 MW at 60.00")
    assert page.locator("img").count() == 0
    assert page.faults == []
    assert all(asked.startswith(url) for asked in page.asked)
