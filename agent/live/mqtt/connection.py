"""One MQTT connection that reconnects by itself."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential, wait_random

from headrace.agent.domain.commands import Status
from headrace.agent.domain.messages import Envelope
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.wire import encode, topic
from headrace.agent.live.logs import log
from headrace.agent.live.mqtt.acknowledgements import Acknowledgements
from headrace.agent.live.mqtt.broker import Address

KEEPALIVE_SECONDS = 10
TIMEOUT_SECONDS = 5
FIRST_BACKOFF_SECONDS = 0.2
MAX_BACKOFF_SECONDS = 5
RECONNECT_SECONDS = 0.1
MAX_IN_FLIGHT = 1000
PENDING_CALLS_BEFORE_WARNING = 100_000
"""aiomqtt's own threshold would log a warning for each burst of messages."""
HIGHEST_QOS = 2
"""A larger code in the answer to a subscription is a refusal."""

T = TypeVar("T")


class MqttConnection:
    def __init__(
        self,
        address: Address,
        portfolio: Portfolio,
        types: Sequence[str],
        on_message: Callable[[str, bytes], bool | None],
        *,
        on_change: Callable[[bool], None] = lambda connected: None,
        session: str | None = None,
        will: Callable[[], Status] | None = None,
        paper: bool = False,
        may_join: Callable[[aiomqtt.Client, str], Awaitable[bool]] | None = None,
    ) -> None:
        """With a `session` name, the broker keeps our messages for us while we are away, except books.

        A message for which `on_message` returns True stays with the broker until `acknowledgements` releases it.
        `may_join` gets a connection outside the session and the topic for statuses, before the session is taken up.

        With `paper`, all that we publish goes to topics of its own, which no gateway or plant listens to.
        """
        self._paper, self._cause = paper, ""
        self.connected, self.delivered = asyncio.Event(), asyncio.Event()
        self.connections, self.acknowledgements, self._may_join = 0, Acknowledgements(), may_join
        self._address, self._portfolio, self._types = address, portfolio, types
        self._on_message, self._on_change, self._session, self._will = on_message, on_change, session, will
        self._client: aiomqtt.Client | None = None
        self._unconfirmed: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Until cancelled, unless it may not join."""
        attempts = AsyncRetrying(
            retry=retry_if_exception_type(aiomqtt.MqttError),
            wait=wait_exponential(FIRST_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS) + wait_random(0, FIRST_BACKOFF_SECONDS),
            before_sleep=self._log_failure,
        )
        if not await attempts(self._ask_to_join):
            return
        while True:
            await attempts(self._serve)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _ask_to_join(self) -> bool:
        if self._may_join is None:
            return True
        async with connection(self._new_client()) as client:
            return await _uninterrupted(self._may_join(client, topic(self._portfolio, "status", self._paper)))

    def _log_failure(self, attempt: RetryCallState) -> None:
        cause = str(attempt.outcome and attempt.outcome.exception())
        if attempt.attempt_number == 1 or cause != self._cause:
            log.warning("cannot reach the broker, retrying", broker=str(self._address), cause=cause)
        self._cause = cause

    async def _serve(self) -> None:
        """Returns when a connection that worked is lost. A new client each time keeps paho from resending orders."""
        will = self._will and aiomqtt.Will(
            topic(self._portfolio, "status", self._paper), encode(self._will()), qos=1, retain=True
        )
        early_messages: list[aiomqtt.Message] = []
        link = self

        class DirectQueue(asyncio.Queue[aiomqtt.Message]):
            """Hands each message on as it is read. aiomqtt's own iterator makes a task for each."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                # The session's messages come at once, but are not acted on while a topic may yet be refused.
                if link._client is client:
                    link._deliver(message)
                else:
                    early_messages.append(message)

        client = self._new_client(
            identifier=self._session, clean_session=self._session is None, will=will, queue_type=DirectQueue
        )
        self.acknowledgements.take_over(client)
        try:
            async with connection(client):
                await _uninterrupted(self._subscribe(client))
                log.info("connected", broker=str(self._address))
                self._set_client(client)
                for message in early_messages:
                    self._deliver(message)
                # Nothing comes this way, but it ends with an error when the connection does.
                await anext(client.messages)
        except aiomqtt.MqttError:
            if self._client is None:
                raise
            log.warning("lost the broker", broker=str(self._address))
        finally:
            self._set_client(None)

    def _new_client(self, **options: Any) -> aiomqtt.Client:
        client = aiomqtt.Client(
            self._address.host,
            self._address.port,
            **self._address.client_options(),
            **options,
            keepalive=KEEPALIVE_SECONDS,
            timeout=TIMEOUT_SECONDS,
            max_inflight_messages=MAX_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = PENDING_CALLS_BEFORE_WARNING
        return client

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        """Books come at QoS 0, which a broker does not queue: they would crowd out a halt, and be stale anyway."""
        wanted = [
            (topic(self._portfolio, name, self._paper and name == "status"), 0 if name == "book" else 1)
            for name in self._types
        ]
        if self._paper:
            wanted.append((topic(self._portfolio, "control", paper=True), 1))
        granted = [code.value if isinstance(code, ReasonCode) else code for code in await client.subscribe(wanted)]
        refused = [name for (name, qos), code in zip(wanted, granted, strict=True) if not qos <= code <= HIGHEST_QOS]
        if refused:
            raise aiomqtt.MqttError(f"it refuses our subscription to {', '.join(refused)}, or grants only QoS 0")

    def _deliver(self, message: aiomqtt.Message) -> None:
        is_held = self._on_message(message.topic.value.rpartition("/")[2], message.payload)
        self.acknowledgements.owe(message, bool(is_held))
        self.delivered.set()

    def _set_client(self, client: aiomqtt.Client | None) -> None:
        self._client = client
        if client:
            self.connections += 1
            self.connected.set()
        else:
            self.connected.clear()
        self._on_change(client is not None)

    def publish(self, message: Envelope, payload: str | None = None) -> None:
        """Sends in order and does not wait. What cannot be sent is dropped: a late order is worse than none."""
        task = asyncio.create_task(self._publish(self._client, message, payload or encode(message)))
        self._unconfirmed.add(task)
        task.add_done_callback(self._unconfirmed.discard)

    async def _publish(self, client: aiomqtt.Client | None, message: Envelope, payload: str) -> None:
        try:
            if client is None:
                raise aiomqtt.MqttError("not connected")
            await client.publish(
                topic(self._portfolio, message.type, self._paper), payload, qos=1, retain=isinstance(message, Status)
            )
        except aiomqtt.MqttError as error:
            level = log.warning if message.type in ("order", "cancel") else log.debug
            level("the broker did not confirm a message", type=message.type, cause=str(error))

    async def flush(self) -> None:
        if self._unconfirmed:
            await asyncio.wait(self._unconfirmed, timeout=TIMEOUT_SECONDS)


@asynccontextmanager
async def connection(client: aiomqtt.Client) -> AsyncIterator[aiomqtt.Client]:
    try:
        async with AsyncExitStack() as stack:
            try:
                await _uninterrupted(stack.enter_async_context(client))
            except (AttributeError, ValueError) as error:
                # paho connects on a thread. If the broker hangs up at once, the loop closes the socket under it.
                raise aiomqtt.MqttError("the broker closed the connection") from error
            yield client
    except aiomqtt.MqttError:
        # A disconnect that fails must not take the place of the cancel that led to it.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None
        raise


async def _uninterrupted(step: Awaitable[T]) -> T:
    """A cancel takes effect when the step has ended or timed out.

    Cancelled in mid-step, aiomqtt leaves its socket open, or on Python 3.11 drops the cancel and carries on.
    """
    task = asyncio.ensure_future(step)
    try:
        return await asyncio.shield(task)
    finally:
        await asyncio.gather(task, return_exceptions=True)
