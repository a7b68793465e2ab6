"""Alarms about messages and fields that never reach the engine. A flood of those gives only a few."""

import re
import time
from collections import Counter
from collections.abc import Callable, Hashable
from hashlib import sha256

from pydantic_core import from_json

from headrace.agent.domain.commands import Alarm, AlarmKind
from headrace.agent.domain.errors import quote
from headrace.agent.domain.periods import utc
from headrace.agent.domain.wire import MAX_MESSAGE_BYTES
from headrace.agent.journal.store import IRREPLACEABLE_TYPES
from headrace.agent.live.misspellings import misspellings

REPEAT_SECONDS = 600.0
"""How long the same fault raises no second alarm."""
ROUND_SECONDS = 60.0
ALARMS_PER_ROUND = 10
"""For each type that is irreplaceable. More are counted, and reported in one alarm when the round is over."""
CAUSES_PER_TYPE = 5
"""For each other type, within `REPEAT_SECONDS`."""
MISSPELLINGS_PER_TYPE = 20
_NAMING_FIELDS = ("id", "order_id", "action", "asset", "product", "kind", "start")


class InputAlarms:
    def __init__(self, on_alarm: Callable[[], None], steady: Callable[[], float] = time.monotonic) -> None:
        self._on_alarm, self._steady = on_alarm, steady
        self._waiting: list[tuple[AlarmKind, str]] = []
        self._raised_at: dict[str, dict[Hashable, float]] = {}
        """When each fault raised its alarm, by type, oldest first."""
        self._suppressed: Counter[str] = Counter()
        self._last_suppressed: dict[str, str] = {}
        self._summed_at = steady()
        self._misspelt: dict[str, set[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, kind: AlarmKind, text: str) -> None:
        self._waiting.append((kind, text))
        self._on_alarm()

    def take(self, now: float) -> list[Alarm]:
        waiting, self._waiting = self._waiting, []
        return [Alarm(time=utc(now), kind=kind, text=text) for kind, text in waiting]

    def malformed(self, message_type: str, payload: bytes, cause: str) -> None:
        if message_type not in IRREPLACEABLE_TYPES:
            if self._is_new_cause(message_type, re.sub(r"\d+", "", cause)):
                self.add("dropped", f"{_subject(message_type, payload)} was dropped: {cause}")
            return
        raised, now, digest = self._recently_raised(message_type), self._steady(), sha256(payload).digest()
        if digest in raised:
            return
        text = f"{_subject(message_type, payload)} was dropped: {cause}"
        if sum(at > now - ROUND_SECONDS for at in raised.values()) < ALARMS_PER_ROUND:
            raised[digest] = now
            self.add("dropped", text)
        else:
            self._suppressed[message_type] += 1
            self._last_suppressed[message_type] = text

    def shed(self, message_type: str) -> None:
        if self._is_new_cause(message_type, "shed"):
            self.add("dropped", f"{message_type} messages were dropped: more came than can wait for the engine")

    def check_fields(self, message_type: str, payload: bytes) -> None:
        raised = self._misspelt.setdefault(message_type, set())
        for name, meant in misspellings(message_type, payload):
            if name not in raised and len(raised) < MISSPELLINGS_PER_TYPE:
                raised.add(name)
                text = f"{message_type}: the unknown field {quote(name)} is passed over. Did you mean {quote(meant)}?"
                self.add("unknown_field", text)

    def sum_up(self) -> None:
        """To be called every few seconds."""
        if self._suppressed and self._steady() >= self._summed_at + ROUND_SECONDS:
            for message_type, count in self._suppressed.items():
                last = self._last_suppressed[message_type]
                self.add("dropped", f"{count} more {message_type} messages were dropped; see the log. The last: {last}")
            self._suppressed, self._summed_at = Counter(), self._steady()

    def _recently_raised(self, message_type: str) -> dict[Hashable, float]:
        raised = self._raised_at.setdefault(message_type, {})
        while raised and next(iter(raised.values())) <= self._steady() - REPEAT_SECONDS:
            del raised[next(iter(raised))]
        return raised

    def _is_new_cause(self, message_type: str, cause: str) -> bool:
        raised = self._recently_raised(message_type)
        if is_new := cause not in raised and len(raised) < CAUSES_PER_TYPE:
            raised[cause] = self._steady()
        return is_new


def _subject(message_type: str, payload: bytes) -> str:
    """Whatever can still be read of which message it was."""
    try:
        fields = from_json(payload, allow_partial=True) if len(payload) <= MAX_MESSAGE_BYTES else None
    except ValueError:
        fields = None
    names = [f"{key} {quote(fields[key])}" for key in _NAMING_FIELDS if isinstance(fields, dict) and key in fields]
    return f"{message_type} ({', '.join(names)})" if names else f"a message on the topic for {message_type}"
