"""A real runner on a thread of the test's own process, which starts far sooner than `headrace run`."""

import asyncio
import threading

from headrace.agent.domain.errors import BadInput
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.runner import Runner
from tests.support.journals import JournaledAgent, sql
from tests.support.processes import until


class Running:
    def __init__(self, folder, fields, broker_url, clock="wall"):
        self.folder, self.writer, self.runner, self.refusal = folder, JournaledAgent(folder, fields), None, None
        self._thread = threading.Thread(target=asyncio.run, args=[self._run(Address.parse(broker_url), clock)])
        self._thread.start()
        until(lambda: self.runner, "the runner")

    async def _run(self, address, clock):
        self._loop = asyncio.get_running_loop()
        self.runner = Runner(self.writer.journaled, address, clock)
        try:
            await self.runner.run()
        except BadInput as error:
            self.refusal = str(error)
        finally:
            self.writer.close()

    @property
    def is_alive(self):
        return self._thread.is_alive()

    def wait_announced(self):
        until(self.runner.announced.is_set, "the agent to connect")
        return self

    def journaled(self, type):
        return [body for (body,) in sql(self.folder, "SELECT body FROM entries WHERE type = ?", type)]

    def stop(self):
        if self.is_alive:
            self._loop.call_soon_threadsafe(self.runner.stop)
        self._thread.join()
