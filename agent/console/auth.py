"""Who may read the console and press its buttons."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from hmac import compare_digest
from typing import Self
from urllib.parse import urlsplit

from aiohttp import web

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.files.credentials import is_loopback, read_secret

TOKEN = "HEADRACE_HTTP_TOKEN"
TOKEN_FILE = "HEADRACE_HTTP_TOKEN_FILE"
TOKEN_LENGTHS = range(16, 513)
PROBES = ("/healthz", "/readyz")
PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Auth:
    host: str
    port: int
    token: str | None = field(default=None, repr=False)

    @classmethod
    def at(cls, host: str, port: int, environment: Mapping[str, str] = os.environ) -> Self:
        token = _token(environment)
        if token is None and not is_loopback(host):
            raise BadInput(
                f"--http-host {quote(host)}: any address but loopback needs a token. Set {TOKEN_FILE} or {TOKEN}"
            )
        return cls(host, port, token)

    def check(self, request: web.Request) -> None:
        """The token travels in a header and never in a cookie, so that no other page can make a browser send it."""
        if request.path in PROBES:
            return
        # Against DNS rebinding: a page can point its own name at loopback, but its requests then carry that name.
        is_proxied = any(name in request.headers for name in PROXY_HEADERS)
        is_local = is_loopback(request.remote or "") and is_loopback(_host_name(request.host)) and not is_proxied
        if self.token is None and not is_local:
            raise web.HTTPForbidden(text=f"Open the console at localhost or 127.0.0.1, or set {TOKEN_FILE}.")
        if not request.path.startswith(("/api/", "/metrics")):
            return
        if request.path.startswith("/api/") and _is_from_another_page(request):
            raise web.HTTPForbidden(text="Only the console's own page may ask for this.")
        if self.token and not (is_local and request.path == "/metrics"):
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not compare_digest(given.encode(errors="replace"), self.token.encode()):
                raise web.HTTPUnauthorized(text="This needs the token.", headers={"WWW-Authenticate": "Bearer"})


def _is_from_another_page(request: web.Request) -> bool:
    """Browsers send Sec-Fetch-Site to loopback and over TLS, and otherwise Origin. A script sends neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _token(environment: Mapping[str, str]) -> str | None:
    if (token := read_secret(environment, TOKEN)) is None:
        return None
    token, source = token.strip(), TOKEN if environment.get(TOKEN) else TOKEN_FILE
    if len(token) not in TOKEN_LENGTHS or not all("!" <= letter <= "~" for letter in token):
        raise BadInput(
            f"{source}: a token is {TOKEN_LENGTHS.start} to {TOKEN_LENGTHS[-1]} ASCII characters without spaces. "
            "Make one with: openssl rand -hex 24"
        )
    return token
