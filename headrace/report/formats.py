"""Numbers, counts and times as text. Nothing here prints."""

from datetime import datetime

from headrace.agent.domain.periods import local

MOMENT = "%a %Y-%m-%d %H:%M:%S"
PERIOD = "%a %Y-%m-%d %H:%M"

VISIBLE_EUR = 0.5
"""The smallest amount that does not print as 0 €."""
VISIBLE_MW = VISIBLE_MWH = VISIBLE_M3S = 0.05
"""The smallest power, energy or flow that does not print as 0.0."""


def rounded(value: float, decimals: int) -> float:
    """Never -0.0, which adding 0.0 turns into 0.0."""
    return round(value, decimals) + 0.0


def format_number(value: float, decimals: int = 0) -> str:
    return f"{rounded(value, decimals):,.{decimals}f}"


def counted(count: int, singular: str, plural: str = "") -> str:
    """Such as "1 day" or "1,200 days"."""
    noun = singular if count == 1 else plural or f"{singular}s"
    return f"{count:,} {noun}"


def and_more(count: int, shown: int) -> str:
    """What follows a list of which only the first `shown` items are given."""
    return f" and {count - shown:,} more" if count > shown else ""


def when(moment: datetime, timezone: str, pattern: str = "%a %H:%M") -> str:
    return local(moment.timestamp(), timezone, pattern)


def printable(text: str, replacement: str = " ") -> str:
    """Without control characters, by which text from a feed or a file could steer the terminal."""
    return "".join(character if character.isprintable() else replacement for character in text)
