"""Ladders that cannot be computed."""

import asyncio
from contextlib import closing

from headrace.agent.domain.planner import SolverFailed
from headrace.agent.engine.engine import Engine
from headrace.agent.live.engine_thread import EngineThread
from headrace.agent.live.input_alarms import InputAlarms
from headrace.agent.live.metrics import Metrics
from headrace.agent.live.solver_jobs import LadderWorker
from tests.support import builders as b
from tests.support.journals import JournaledAgent


def test_the_third_failure_in_a_row_raises_one_alarm(tmp_path, monkeypatch):
    jobs, alarms, metrics = [], InputAlarms(lambda: None), Metrics()

    def ladders(works):
        if not works:
            raise SolverFailed("no basis")
        yield from ()

    def alarms_after(works):
        jobs.append(ladders(works))
        asyncio.run(worker.renew())
        return [alarm.kind for alarm in alarms.take(b.NOW.timestamp())]

    monkeypatch.setattr(Engine, "ladder_job", lambda engine: jobs.pop() if jobs else None)
    with closing(JournaledAgent(tmp_path, b.fig4())) as agent:
        worker = LadderWorker(EngineThread(agent.journaled, metrics, send=None), alarms, metrics)
        raised = [alarms_after(works) for works in (False, False, True, False, False, False, False)]
    assert raised == [[], [], [], [], [], ["planning"], []]
