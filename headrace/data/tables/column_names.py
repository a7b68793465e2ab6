"""Compares column names, however they are spelt."""

import re

from headrace.agent.files.text import folded

TIME_WORDS = re.compile(r"time|date|dato|datum|tid|aika|zeit|hour|start|mtu|period|utc|epoch", re.IGNORECASE)
"""Anywhere in a name, these suggest a column of times. MTU is ENTSO-E's market time unit."""


def name_key(name: str) -> str:
    """A column's name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", folded(name))


def before_brackets(name: str) -> str:
    """The "Price " of "Price [EUR/MWh]"."""
    return re.split(r"[(\[]", name, maxsplit=1)[0]
