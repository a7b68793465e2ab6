"""The time under `--clock messages`."""

from headrace.agent.engine.events import CLOCK_SKEW_SECONDS

REMEMBERED_TIMES = 10_000
TIMES_TO_STEP_BACK = 3
"""So many new, rising times behind the clock set it back."""


class MessageClock:
    """The latest time that was sent, unless the clock runs on well before that. Then the engine must learn of it.

    A message that is delivered again has a time that was seen before, and one that is merely late comes alone.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._seen: dict[float, None] = {}
        self._behind: list[float] = []

    def receive(self, time: float) -> None:
        if time > self.now:
            self.now, self._behind = time, []
        elif time < self.now - CLOCK_SKEW_SECONDS and time not in self._seen:
            self._behind = [*(earlier for earlier in self._behind if earlier < time), time]
            if len(self._behind) >= TIMES_TO_STEP_BACK:
                self.now, self._behind = time, []
        self._seen[time] = None
        if len(self._seen) > 2 * REMEMBERED_TIMES:
            self._seen = dict.fromkeys(list(self._seen)[REMEMBERED_TIMES:])
