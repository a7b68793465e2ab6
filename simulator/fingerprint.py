"""Short names for all that a run's numbers depend on."""

import inspect
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import agent
import simulator
import strategies
from agent.domain.portfolio import Portfolio
from strategies.own.adapter import load


def fingerprint(*parts: str | bytes) -> str:
    digests = (sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return sha256(b"".join(digests)).hexdigest()[:32]


def code_fingerprint(portfolio: Portfolio) -> str:
    """Of Headrace, its solver, and the module of the user's own strategy."""
    if not portfolio.strategy:
        return _installed()
    try:
        source = inspect.getsource(inspect.getmodule(type(load(portfolio.strategy))) or object)
    except (OSError, TypeError):
        source = ""
    return fingerprint(_installed(), source)


@cache
def _installed() -> str:
    folders = (Path(package.__path__[0]) for package in (agent, strategies, simulator))
    sources = (file.read_text("utf-8") for folder in folders for file in sorted(folder.rglob("*.py")))
    return fingerprint(version("ortools"), version("numpy"), *sources)
