"""Ladders that cannot be computed, on a runner that never connects."""

import asyncio
from contextlib import closing
from types import SimpleNamespace

from headrace.agent.domain.planner import SolverFailed
from headrace.agent.engine.engine import Engine
from headrace.agent.live.mqtt.broker import Address, free_port
from headrace.agent.live.runner import Runner
from tests.support import builders as b
from tests.support.journals import Scribe


def test_the_third_failure_in_a_row_raises_one_alarm(tmp_path, monkeypatch):
    advices, jobs, alarms = iter([False, False, True, False, False, False, False]), [], []

    def ladders(works):
        if not works:
            raise SolverFailed("no basis")
        yield from ()

    async def next_advice():
        alarms.append([alarm.kind for alarm in runner._alarms.take(b.NOW.timestamp())])
        if (works := next(advices, None)) is not None:
            jobs.append(ladders(works))
        return works is not None

    monkeypatch.setattr(Engine, "ladder_job", lambda engine: jobs.pop() if jobs else None)
    with closing(Scribe(tmp_path, b.fig4())) as agent:
        runner = Runner(agent.clerk, Address("127.0.0.1", free_port()))
        runner._readvised = SimpleNamespace(wait=next_advice, clear=lambda: None)
        asyncio.run(runner._ladders())
    assert alarms[1:] == [[], [], [], [], [], ["planning"], []]
