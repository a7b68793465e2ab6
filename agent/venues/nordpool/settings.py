"""Where the exchange is and how to log in to it. No host and no credential has a default."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.credentials import is_loopback, read_secret, require_one_line

PREFIX = "HEADRACE_NORDPOOL_"
_SCHEMES = {"LOGIN_URL": ("https", "http"), "MARKET_DATA_URL": ("wss", "ws"), "TRADING_URL": ("wss", "ws")}
_SECRETS = ("PASSWORD", "CLIENT_SECRET")


@dataclass(frozen=True)
class NordPoolSettings:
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
        given = {"SCOPE": "global"} | {name: value.strip() for name, value in given.items()}
        given |= {name: secret for name in _SECRETS if (secret := read_secret(environment, PREFIX + name))}
        needed = ["LOGIN_URL", "MARKET_DATA_URL", "USERNAME", "CLIENT_ID", "SCOPE", *_SECRETS]
        if trading:
            needed += ["TRADING_URL", "PORTFOLIO_ID"]
        if missing := [PREFIX + name for name in needed if name not in given]:
            raise BadInput(f"the gateway has no default host or login. Set {', '.join(missing)}")
        values = {name: require_one_line(PREFIX + name, given[name]) for name in needed}
        if re.search(r"[\s/:\\]", values["USERNAME"]) or ":" in values["CLIENT_ID"]:
            raise BadInput(f"{PREFIX}USERNAME may hold no space, colon or slash, and {PREFIX}CLIENT_ID no colon")
        values |= {name: _url(name, values[name]) for name in _SCHEMES if name in values}
        values = {"TRADING_URL": "", "PORTFOLIO_ID": ""} | values
        return cls(**{name.lower(): value for name, value in values.items()})

    @property
    def trading_host(self) -> str | None:
        return urlsplit(self.trading_url).hostname

    @property
    def is_loopback(self) -> bool:
        urls = filter(None, (self.login_url, self.market_data_url, self.trading_url))
        return all(is_loopback(urlsplit(url).hostname or "") for url in urls)


def _url(name: str, url: str) -> str:
    secure, plain = _SCHEMES[name]
    form = "HOST/PATH" if name == "LOGIN_URL" else "HOST"
    malformed = BadInput(f"{PREFIX}{name}: write it as {secure}://{form}, with no login")
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        if parts.scheme not in (secure, plain) or not parts.hostname or parts.port == 0 or re.search(r"[@?#\s\\]", url):
            raise malformed
    except ValueError:
        raise malformed from None
    if parts.scheme == plain and not is_loopback(parts.hostname):
        raise BadInput(
            f"{PREFIX}{name}: {plain}:// would send the login over the network in the clear. Use {secure}://"
        )
    return url if name == "LOGIN_URL" else url.rstrip("/").removesuffix("/user")
