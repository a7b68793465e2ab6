import asyncio
import time

from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.connection import MqttConnection
from tests.support import builders as b


def test_a_link_ends_at_whichever_moment_of_connecting_it_is_cancelled(broker):
    async def cancel_after(turns):
        link = MqttConnection(Address.parse(broker.url), b.portfolio_of(b.fig4()), ["book"], lambda *_: None)
        task = asyncio.create_task(link.run())
        for _ in range(turns):
            time.sleep(0.002)  # noqa: ASYNC251 (the broker answers between two turns of the loop)
            await asyncio.sleep(0)
        was_connected = link.connected.is_set()
        task.cancel()
        await asyncio.wait([task], timeout=10)
        assert task.cancelled(), f"after a cancel at turn {turns}: {task}"
        return was_connected

    assert any(asyncio.run(cancel_after(turns)) for turns in range(500))
