"""Tells the broker that a message has arrived only when it is safe with us. Until then the broker keeps it."""

from collections import deque
from typing import NamedTuple

import aiomqtt
import paho.mqtt.client as paho


class _OwedAcknowledgement(NamedTuple):
    number: int
    packet_id: int
    is_held: bool


class Acknowledgements:
    """In order of arrival, as MQTT requires, so a message that is held also holds those behind it."""

    def __init__(self) -> None:
        self.count = 0
        """Of the messages that have come at QoS 1, on all connections."""
        self._client: paho.Client | None = None
        self._owed: deque[_OwedAcknowledgement] = deque()

    def take_over(self, client: aiomqtt.Client) -> None:
        """Before it connects. What the last connection left unacknowledged, the broker sends again."""
        # aiomqtt acknowledges on receipt, and offers no way to the paho client that need not.
        self._client = client._client
        self._client.manual_ack_set(True)
        self._owed.clear()

    def owe(self, message: aiomqtt.Message, is_held: bool) -> None:
        if message.qos:
            self.count += 1
            self._owed.append(_OwedAcknowledgement(self.count, message.mid, is_held))
            self.release(0)

    def release(self, count: int) -> None:
        """All that had come when `count` was read is safe."""
        while self._client and self._owed and (self._owed[0].number <= count or not self._owed[0].is_held):
            self._client.ack(self._owed.popleft().packet_id, qos=1)
