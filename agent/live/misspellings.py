"""Finds the unknown fields that were probably meant as known ones."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from functools import cache, lru_cache
from itertools import islice

from pydantic_core import from_json

from headrace.agent.domain.messages import MESSAGE_TYPES
from headrace.agent.domain.wire import MAX_MESSAGE_BYTES

MAX_FIELDS = 30
"""Unknown ones that are looked at in one message."""
MAX_NAME_LENGTH = 40
LIKELY_RATIO, CERTAIN_RATIO = 0.75, 0.9
"""How alike the letters of two names are, from 0 to 1."""
_QUALIFIERS = frozenset(
    {"at", "code", "date", "delivery", "eur", "flag", "is", "mw", "mwh", "name", "time", "timestamp", "utc", "value"}
)
"""Words that senders add to a field's name without meaning another field."""


def misspellings(message_type: str, payload: bytes) -> Iterator[tuple[str, str]]:
    """Each as it was written and as it was probably meant."""
    try:
        fields = from_json(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
    except ValueError:
        return
    if not isinstance(fields, dict):
        return
    known = _known_fields(message_type)
    for name in islice((name for name in fields if name not in known and len(name) <= MAX_NAME_LENGTH), MAX_FIELDS):
        for meant, is_certain in _resembled(message_type, name):
            # Beside the field that it resembles, a name is more likely the sender's own.
            if is_certain or meant not in fields:
                yield name, meant
                break


@cache
def _known_fields(message_type: str) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in MESSAGE_TYPES[message_type].model_fields.items())


@lru_cache(maxsize=2000)
def _resembled(message_type: str, name: str) -> list[tuple[str, bool]]:
    """The known fields, closest first, and whether the name can hardly be anything else."""
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    letters, found = "".join(words), []
    for known in _known_fields(message_type):
        known_words, known_letters = known.split("_"), known.replace("_", "")
        likeness = SequenceMatcher(None, letters, known_letters).ratio()
        is_transposed = sorted(letters.removesuffix("s")) == sorted(known_letters.removesuffix("s"))
        is_qualified = set(known_words) <= set(words) <= set(known_words) | _QUALIFIERS
        is_cut_short = bool(words) and words == known_words[: len(words)]
        if likeness >= LIKELY_RATIO or is_transposed or is_qualified or is_cut_short:
            found.append((likeness, known))
    return [(known, likeness >= CERTAIN_RATIO) for likeness, known in sorted(found, reverse=True)]
