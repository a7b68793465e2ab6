"""Knows a message that has come before.

Of two messages with one time the later wins, so a duplicate of the first would otherwise undo the second.
"""

import marshal

from headrace.agent.domain.messages import Book, Message

RECENT_MESSAGES = 20_000
"""At least so many are remembered, and at most twice as many."""
_MARSHAL_FORMAT = 2
"""The last that writes equal values in one way only."""


class DuplicateFilter:
    def __init__(self) -> None:
        self._fingerprints: dict[int, None] = {}
        """Oldest first."""

    def admits(self, message: Message) -> bool:
        """True the first time that it is asked about a message."""
        if (fingerprint := _fingerprint(message)) in self._fingerprints:
            return False
        self._fingerprints[fingerprint] = None
        if len(self._fingerprints) > 2 * RECENT_MESSAGES:
            self._fingerprints = dict.fromkeys(list(self._fingerprints)[RECENT_MESSAGES:])
        return True


def _fingerprint(message: Message) -> int:
    """Of bytes, since numbers' own hashes collide: −1.0 and −2.0 have the same."""
    if isinstance(message, Book):
        # A quarter of the cost of JSON.
        levels = marshal.dumps((message.bids, message.asks), _MARSHAL_FORMAT)
        return hash((message.time, message.start, message.state, message.gate_closure, levels))
    return hash(message.model_dump_json())
