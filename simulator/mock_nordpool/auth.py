"""Tokens, logins and subscriptions: what a client must pass before its requests reach `MockTrading`."""

import json
import re
from base64 import b64encode
from collections.abc import Mapping
from secrets import token_urlsafe
from typing import Literal

from headrace.simulator.mock_nordpool.client import MockSubscription, Row, StompClient, frames_in
from headrace.simulator.mock_nordpool.streams import TOPICS, Streams
from headrace.simulator.mock_nordpool.trading import MockTrading

USERNAME = PASSWORD = CLIENT_ID = CLIENT_SECRET = "rehearsal"
"""It listens on loopback and trades nothing real, so its login is no secret."""


class MockAuth:
    def __init__(self, trading: MockTrading, streams: Streams) -> None:
        self._trading, self._streams = trading, streams
        self.token_seconds, self.refreshes = 3600, 0
        self.drop_at_next_request: Literal["before", "after"] | None = None
        """Whether the request is lost with the connection, or only its answer."""
        self._tokens: dict[str, float] = {}

    def grant(self, authorization: str, form: Mapping[str, object]) -> Row | None:
        client = "Basic " + b64encode(f"{CLIENT_ID}:{CLIENT_SECRET}".encode()).decode()
        given = (authorization, form.get("grant_type"), form.get("username"), form.get("password"))
        if given != (client, "password", USERNAME, PASSWORD) or not form.get("scope"):
            return None
        self._tokens[token := token_urlsafe()] = self._streams.steady() + self.token_seconds
        return {"access_token": token, "expires_in": self.token_seconds, "token_type": "Bearer"}

    def revoke_tokens(self) -> None:
        self._tokens.clear()

    def disconnect_expired(self) -> None:
        for client in self._streams.clients:
            if client.token and not self._is_valid(client.token):
                client.refuse("The token has expired")

    def _is_valid(self, token: object) -> bool:
        return self._tokens.get(str(token), 0) > self._streams.steady()

    def admit(self, client: StompClient) -> None:
        self._streams.clients.append(client)
        client.write("o")

    def receive(self, client: StompClient, text: str) -> None:
        try:
            for command, headers, body in frames_in(text):
                if not client.is_closed:
                    self._handle_frame(client, command, headers, body)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            client.refuse(f"Bad frame: {error!r}"[:200])

    def _handle_frame(self, client: StompClient, command: str, headers: dict[str, str], body: str) -> None:
        if command == "CONNECT" and "1.2" in headers["accept-version"].split(","):
            client.token = headers["X-AUTH-TOKEN"]
        if not self._is_valid(client.token):
            client.refuse("The token has expired")
        elif command == "CONNECT":
            client.frame("CONNECTED", {"version": "1.2", "heart-beat": "0,0"})
        elif command == "SUBSCRIBE":
            self._subscribe(client, headers["id"], headers["destination"])
        elif command == "UNSUBSCRIBE":
            del client.subscriptions[headers["id"]]
        elif command == "SEND" and headers["content-type"].startswith("application/json"):
            self._send(client, headers["destination"], json.loads(body))
        else:
            raise ValueError(command)

    def _subscribe(self, client: StompClient, name: str, destination: str) -> None:
        found = re.fullmatch(f"/user/{USERNAME}/v1/(?:streaming|conflated)/(.+)", destination)
        if not found or found[1] not in TOPICS[client.service] or name in client.subscriptions:
            raise ValueError(destination)
        subscription = client.subscriptions[name] = MockSubscription(name, destination, found[1])
        client.message(subscription, self._trading.snapshot(found[1]), self._streams.time(), is_snapshot=True)

    def _send(self, client: StompClient, destination: str, request: Row) -> None:
        if destination == "/v1/command" and request["type"] == "TOKEN_REFRESH":
            if request["oldToken"] != client.token or not self._is_valid(request["newToken"]):
                raise ValueError("the tokens do not fit")
            client.token, self.refreshes = request["newToken"], self.refreshes + 1
        elif destination in ("/v1/orderEntryRequest", "/v1/orderModificationRequest") and client.service == "trading":
            drop, self.drop_at_next_request = self.drop_at_next_request, None
            if drop:
                client.close()
            if drop != "before":
                self._trading.request(destination.removeprefix("/v1/"), request)
        else:
            raise ValueError(destination)
