"""Hashes of all that a run's numbers depend on."""

import inspect
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from headrace import agent, simulator, strategies
from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.plugin.adapter import load

HEX_DIGITS = 32
"""Short enough for a file name, and too many to collide."""


def fingerprint(*parts: str | bytes) -> str:
    digests = (sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return sha256(b"".join(digests)).hexdigest()[:HEX_DIGITS]


def code_fingerprint(portfolio: Portfolio) -> str:
    """Of Headrace, its solver, and the user's own strategy with the modules beside it."""
    if not portfolio.strategy:
        return _installed()
    try:
        folder = Path(inspect.getfile(type(load(portfolio.strategy)))).parent
        sources = [file.read_bytes() for file in sorted(folder.glob("*.py"))]
    except (OSError, TypeError):
        sources = []
    return fingerprint(_installed(), *sources)


@cache
def _installed() -> str:
    folders = [Path(package.__path__[0]) for package in (agent, strategies, simulator)]
    # The readers decide what a recording's bytes mean. They lie in a higher layer, so they are found by their path.
    folders.append(Path(str(files("headrace")), "data"))
    sources = (file.read_text("utf-8") for folder in folders for file in sorted(folder.rglob("*.py")))
    return fingerprint(version("ortools"), version("numpy"), *sources)
