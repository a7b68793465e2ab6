"""The access token that both connections share."""

import asyncio
import time
from base64 import b64encode
from http import HTTPStatus

import aiohttp
from pydantic import BaseModel, Field, ValidationError

from headrace.agent.domain.errors import BadInput
from headrace.agent.venues.gateway.reconnect import ConnectionBroken
from headrace.agent.venues.nordpool.settings import PREFIX, NordPoolSettings

REFRESH_SECONDS = 300.0
"""How long before its expiry a token is replaced."""
TIMEOUT = aiohttp.ClientTimeout(total=15)


class _Grant(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float = Field(gt=0, le=1e9)


class Login:
    def __init__(self, settings: NordPoolSettings, http: aiohttp.ClientSession) -> None:
        self._settings, self._http, self._lock = settings, http, asyncio.Lock()
        self._token, self._refresh_at, self._has_worked = "", 0.0, False
        self._refusal: BadInput | None = None

    async def token(self) -> str:
        async with self._lock:
            if self._refusal:
                raise self._refusal
            if time.monotonic() >= self._refresh_at:
                asked_at, grant = time.monotonic(), await self._ask()
                self._token, self._has_worked = grant.access_token, True
                self._refresh_at = asked_at + max(grant.expires_in - REFRESH_SECONDS, grant.expires_in / 2)
            return self._token

    def discard(self, token: str) -> None:
        if token == self._token:
            self._refresh_at = 0.0

    async def _ask(self) -> _Grant:
        settings = self._settings
        form = {
            "grant_type": "password",
            "scope": settings.scope,
            "username": settings.username,
            "password": settings.password,
        }
        headers = {
            "Authorization": "Basic " + b64encode(f"{settings.client_id}:{settings.client_secret}".encode()).decode()
        }
        # A redirect would carry the password to a host that nobody named.
        async with self._http.post(
            settings.login_url, data=form, headers=headers, allow_redirects=False, timeout=TIMEOUT
        ) as answer:
            if answer.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED) and not self._has_worked:
                # To keep trying a wrong password could lock the account, for the people on it too.
                names = "USERNAME, _PASSWORD, _CLIENT_ID, _CLIENT_SECRET and _SCOPE"
                self._refusal = BadInput(
                    f"the exchange refused the login (HTTP {answer.status}). Check {PREFIX}{names}"
                )
                raise self._refusal
            if answer.status != HTTPStatus.OK:
                raise ConnectionBroken(f"the login was answered with HTTP {answer.status}")
            try:
                return _Grant.model_validate_json(await answer.read())
            except ValidationError:
                raise ConnectionBroken("the answer to the login holds no token") from None
