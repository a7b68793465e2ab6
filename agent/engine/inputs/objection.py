"""Why a message is set aside."""

from typing import NamedTuple


class Objection(NamedTuple):
    rule: str
    """The same for all messages that fail in the same way, whatever their numbers."""
    text: str
