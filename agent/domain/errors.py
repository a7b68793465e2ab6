"""The one error that users are meant to see, and the wording of its causes."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from pydantic_core import ErrorDetails

MAX_QUOTED_LENGTH = 60
MAX_NUMBER_LENGTH = 30
MAX_COMPARED_LENGTH = 100
"""Only the start of a longer name is compared with the known ones, as comparing is slow."""


class BadInput(Exception):
    """Input that cannot be used. The text names the place and the cause."""


class BadField(ValueError):
    """Raised by a validator to name the field at fault. `path` leads there from the model that it checks."""

    def __init__(self, path: Sequence[str | int], cause: str) -> None:
        super().__init__(cause)
        self.path = tuple(path)


def quote(value: Any) -> str:
    """A user's value, short and on one line."""
    text = "".join(c if c.isprintable() else "?" for c in str(value)[: MAX_QUOTED_LENGTH + 1])
    if len(text) > MAX_QUOTED_LENGTH:
        text = text[: MAX_QUOTED_LENGTH - len("...")] + "..."
    return f'"{text}"'


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, if any is close."""
    by_case = {k.casefold(): k for k in known}
    close = get_close_matches(name[:MAX_COMPARED_LENGTH].casefold(), by_case, n=1)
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
    given = error["input"]
    if isinstance(given, str | int | float) and error["type"] != "json_invalid":
        text += f", not {quote(given) if isinstance(given, str) else str(given)[:MAX_NUMBER_LENGTH]}"
    return path, text[0].lower() + text[1:]


def dotted(path: Sequence[str | int]) -> str:
    """A place in a file or message, such as `plants.high.units.g1.curve[2]`."""
    return "".join(f"[{p}]" if isinstance(p, int) else f".{quote(p)[1:-1]}" for p in path).lstrip(".")
