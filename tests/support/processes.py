"""Real brokers, real agents, and a client that listens to them."""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import paho.mqtt.client as mqtt

ROOT = Path(__file__).parents[2]
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
HEADRACE = [sys.executable, "-m", "headrace"]
EMBEDDED = """
import asyncio, sys
from headrace.agent.live.mqtt.broker import embedded_broker
async def serve():
    async with embedded_broker(int(sys.argv[1])):
        await asyncio.Event().wait()
asyncio.run(serve())
"""


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as page:
        return page.read().decode()


def until(condition, what, patience=60):
    """The patience is a guard against hanging, not a check of speed."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)
    return result


def headrace(*arguments, cwd=None):
    return subprocess.run([*HEADRACE, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=280)


class Broker:
    """Mosquitto with the configuration in deploy/, or else the embedded broker."""

    def __init__(self, folder, port):
        self.folder, self.port, self.process = folder, port, None
        self.url = f"mqtt://127.0.0.1:{port}"
        text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        self.configuration = text.replace("1883", str(port)).replace("/var/lib/mosquitto", str(folder)) + "user root\n"

    def start(self):
        (self.folder / "mosquitto.conf").write_text(self.configuration)
        embedded = [sys.executable, "-c", EMBEDDED, str(self.port)]
        command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"] if MOSQUITTO else embedded
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        until(self._listens, "the broker")

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Peer:
    """Plays the feeds and the venue, and keeps all that it hears."""

    def __init__(self, port):
        self.heard, self.subscribed = [], False
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("headrace/#", qos=1)
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_disconnect = lambda *_: setattr(self, "subscribed", False)
        self.client.on_message = lambda _client, _data, message: self.heard.append(message)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        until(lambda: self.subscribed, "a subscription")

    def send(self, *events):
        for event in events:
            self.send_raw(event["type"], json.dumps(event))

    def send_raw(self, type, payload):
        self.client.publish(f"headrace/case/{type}", payload, qos=1).wait_for_publish(10)

    def all(self, type):
        return [json.loads(m.payload) for m in list(self.heard) if m.topic.endswith(f"/{type}")]

    def wait(self, type, matches=lambda message: True):
        return until(lambda: next(filter(matches, self.all(type)), None), f"a {type} message")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Agent:
    def __init__(self, portfolio_file, broker_url, state, *flags):
        self.log_file = state.with_suffix(".log")
        command = [*HEADRACE, "run", portfolio_file, "--broker", broker_url, "--state", state, *map(str, flags)]
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log)

    def logs(self, event=None):
        lines = [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1]]
        return [line for line in lines if event in (None, line["event"])]

    def wait_connected(self, times=1):
        until(lambda: len(self.logs("connected")) >= times, "the agent to connect")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
