"""Counts and lists, as the desk's texts word them."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def listed(names: Sequence[str], *, at_most: int) -> str:
    text = ", ".join(names[:at_most])
    return f"{text} and {len(names) - at_most} more" if len(names) > at_most else text
