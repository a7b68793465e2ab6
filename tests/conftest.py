import os

import pytest
from hypothesis import settings

from headrace.agent.live.mqtt.broker import free_port
from tests.support.builders import write_case
from tests.support.processes import MOSQUITTO, ROOT, Agent, Broker, Peer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


def require(present, what):
    """What a laptop may lack, CI must have."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


@pytest.fixture
def shared():
    """Published data and worked cases, which are kept beside the checkout and not in it."""
    folder = ROOT.parent / "shared"
    require((folder / "data").is_dir(), "the folder of real data")
    return folder


@pytest.fixture
def mosquitto():
    require(MOSQUITTO, "Mosquitto")


@pytest.fixture
def idle_broker(tmp_path):
    if os.environ.get("CI"):
        require(MOSQUITTO, "Mosquitto")
    broker = Broker(tmp_path, free_port())
    yield broker
    if broker.process:
        broker.stop()


@pytest.fixture
def broker(idle_broker):
    idle_broker.start()
    return idle_broker


@pytest.fixture
def peer(broker):
    client = Peer(broker.port)
    yield client
    client.close()


@pytest.fixture
def start_agent(tmp_path, idle_broker):
    agents = []

    def start(fields, *flags, state="state"):
        agents.append(Agent(write_case(tmp_path, fields)[0], idle_broker.url, tmp_path / state, *flags))
        return agents[-1]

    yield start
    for agent in agents:
        agent.kill()
