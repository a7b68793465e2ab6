"""The one error that users are meant to see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from pydantic_core import ErrorDetails


class BadInput(Exception):
    """Input that cannot be used. The text names the place and the cause."""


class BadField(ValueError):
    """Raised by a validator that blames a place below the model it checks."""

    def __init__(self, path: Sequence[str | int], cause: str) -> None:
        super().__init__(cause)
        self.path = tuple(path)


def quote(value: Any) -> str:
    """A user's value, short and on one line."""
    text = "".join(c if c.isprintable() else "?" for c in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def suggestion(name: str, known: Iterable[str]) -> str:
    by_case = {k.casefold(): k for k in known}
    close = get_close_matches(name[:100].casefold(), by_case, n=1)
    return f" Did you mean {quote(by_case[close[0]])}?" if close else ""


def no_such(what: str, name: str, known: Iterable[str]) -> str:
    return f"no {what} is named {quote(name)}.{suggestion(name, known)}"


def explain(error: ErrorDetails) -> tuple[tuple[str | int, ...], str]:
    """The place and the cause of one pydantic error, in plain words."""
    path = tuple(part for part in error["loc"] if part != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, BadField):
        return path + cause.path, str(cause)
    if isinstance(cause, Exception):
        return path, str(cause)
    if error["type"] == "missing":
        return path, "this is required, but missing"
    if error["type"] in ("model_type", "dict_type"):
        return path, "should be a set of keys and values"
    text = error["msg"].removeprefix("Input ").replace("Tuple", "list").replace("valid tuple", "list")
    text = text.split(", unable to parse")[0].replace(" after validation", "")
    if isinstance(error["input"], str | int | float) and error["type"] != "json_invalid":
        text += f", not {quote(error['input']) if isinstance(error['input'], str) else str(error['input'])[:30]}"
    return path, text[0].lower() + text[1:]


def dotted(path: Sequence[str | int]) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{quote(p)[1:-1]}" for p in path).lstrip(".")
