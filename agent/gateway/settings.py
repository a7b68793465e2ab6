"""Where the exchange is and how to log in to it. No host and no credential has a default."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from agent.domain.errors import BadInput

PREFIX = "HEADRACE_NORDPOOL_"
MAX_SECRET_BYTES = 4096
_SCHEMES = {"LOGIN_URL": ("https", "http"), "MARKET_DATA_URL": ("wss", "ws"), "TRADING_URL": ("wss", "ws")}
_SECRETS = ("PASSWORD", "CLIENT_SECRET")


@dataclass(frozen=True)
class Settings:
    login_url: str
    market_data_url: str
    trading_url: str
    """Empty when recording, like the portfolio's id."""
    portfolio_id: str
    username: str
    client_id: str
    scope: str
    password: str = field(repr=False)
    client_secret: str = field(repr=False)

    @classmethod
    def read(cls, trading: bool, environment: Mapping[str, str] = os.environ) -> Self:
        """An empty variable is unset. A refusal names the variable, and never its value."""
        given = {n.removeprefix(PREFIX): value for n, value in environment.items() if n.startswith(PREFIX) and value}
        for name in _SECRETS:
            if f"{name}_FILE" in given:
                given[name] = _secret(given, name)
        needed = ["LOGIN_URL", "MARKET_DATA_URL", "USERNAME", "CLIENT_ID", *_SECRETS]
        needed += ["TRADING_URL", "PORTFOLIO_ID"] * trading
        if missing := [PREFIX + name for name in needed if name not in given]:
            raise BadInput(f"the gateway has no default host or login. Set {', '.join(missing)}")
        values = {name: given[name] if name in _SECRETS else given[name].strip() for name in needed}
        for name, value in values.items():
            if not value.isprintable() or not value:
                raise BadInput(f"{PREFIX}{name}: should be one line of printable text")
        if re.search(r"[\s/:\\]", values["USERNAME"]) or ":" in values["CLIENT_ID"]:
            raise BadInput(f"{PREFIX}USERNAME may hold no space, colon or slash, and {PREFIX}CLIENT_ID no colon")
        values |= {name: _url(name, values[name]) for name in _SCHEMES if name in values}
        values = {"TRADING_URL": "", "PORTFOLIO_ID": "", "SCOPE": given.get("SCOPE", "global").strip()} | values
        return cls(**{name.lower(): value for name, value in values.items()})

    @property
    def is_loopback(self) -> bool:
        return all(map(_is_loopback, filter(None, (self.login_url, self.market_data_url, self.trading_url))))


def _secret(given: Mapping[str, str], name: str) -> str:
    if name in given:
        raise BadInput(f"{PREFIX}{name} and {PREFIX}{name}_FILE are both set. Keep one")
    try:
        with open(given[f"{name}_FILE"], "rb") as file:
            content = file.read(MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{PREFIX}{name}_FILE: the file that it names cannot be read: {error.strerror}") from None
    text = content.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not text or not text.isprintable() or len(content) > MAX_SECRET_BYTES:
        raise BadInput(f"{PREFIX}{name}_FILE: should hold one line of UTF-8, of at most {MAX_SECRET_BYTES:,} bytes")
    return text


def _url(name: str, url: str) -> str:
    secure, plain = _SCHEMES[name]
    malformed = BadInput(f"{PREFIX}{name}: write it as {secure}://HOST{'/PATH' * (name == 'LOGIN_URL')}, with no login")
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        if parts.scheme not in (secure, plain) or not parts.hostname or parts.port == 0 or re.search(r"[@?#\s\\]", url):
            raise malformed
    except ValueError:
        raise malformed from None
    if parts.scheme == plain and not _is_loopback(url):
        raise BadInput(
            f"{PREFIX}{name}: {plain}:// would send the login over the network in the clear. Use {secure}://"
        )
    return url if name == "LOGIN_URL" else url.rstrip("/").removesuffix("/user")


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
