"""Where the broker is and how to log in to it, and the embedded one for demos and tests."""

import os
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, Self
from urllib.parse import urlsplit

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.credentials import is_loopback, read_named_file, read_secret, require_one_line

LOOPBACK = "127.0.0.1"
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
EMBEDDED_PORTS = range(12_000, 32_000)
"""Below the ports that the system hands out, or an outgoing connection could take one before it is bound."""
PORT_ATTEMPTS = 100

USERNAME = "HEADRACE_MQTT_USERNAME"
PASSWORD = "HEADRACE_MQTT_PASSWORD"
PASSWORD_FILE = "HEADRACE_MQTT_PASSWORD_FILE"
CA_FILE = "HEADRACE_MQTT_CA_FILE"
CERT_FILE = "HEADRACE_MQTT_CERT_FILE"
KEY_FILE = "HEADRACE_MQTT_KEY_FILE"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str, environment: Mapping[str, str] = os.environ) -> Self:
        """The URL says where the broker is, and the environment how to log in. An empty variable is unset."""
        scheme, host, port = _split(url)
        settings = {name: value for name, value in environment.items() if value}
        username, password = _login(settings)
        if scheme == "mqtts":
            return cls(host, port, _tls(settings), username, password)
        for name in (CA_FILE, CERT_FILE, KEY_FILE):
            if name in settings:
                raise BadInput(f"--broker: {name} is set, but mqtt:// has no TLS. Use mqtts://, or unset it")
        if password and not is_loopback(host):
            raise BadInput("--broker: mqtt:// would send the password over the network in the clear. Use mqtts://")
        return cls(host, port, None, username, password)

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for `aiomqtt.Client`."""
        return {"username": self.username, "password": self.password, "tls_context": self.tls}

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _split(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise BadInput(
            f"--broker: a login in the address shows in the list of processes. Set {USERNAME} and {PASSWORD_FILE}"
        )
    malformed = BadInput("--broker: write the address as mqtt://HOST:PORT")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise malformed from None
    extras = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in DEFAULT_PORTS or not host or not host.isprintable() or port == 0 or extras:
        raise malformed
    return parts.scheme, host, port or DEFAULT_PORTS[parts.scheme]


def _login(settings: Mapping[str, str]) -> tuple[str | None, str | None]:
    username, password = settings.get(USERNAME), read_secret(settings, PASSWORD)
    if password and not username:
        raise BadInput(f"{PASSWORD if PASSWORD in settings else PASSWORD_FILE} is set, so {USERNAME} is needed too")
    return username and require_one_line(USERNAME, username), password


def _tls(settings: Mapping[str, str]) -> ssl.SSLContext:
    """Checks the broker's certificate and host name, against the CA file alone if there is one."""
    if KEY_FILE in settings and CERT_FILE not in settings:
        raise BadInput(f"{KEY_FILE} is set, so {CERT_FILE} is needed too")
    for name in (CA_FILE, CERT_FILE, KEY_FILE):
        if name in settings:
            read_named_file(settings, name, 0)  # OpenSSL does not say which file it could not open.
    try:
        context = ssl.create_default_context(cafile=settings.get(CA_FILE))
    except OSError:
        raise BadInput(f"{CA_FILE}: the file holds no certificate in PEM format") from None
    if CERT_FILE in settings:
        _load_identity(context, settings)
    return context


def _load_identity(context: ssl.SSLContext, settings: Mapping[str, str]) -> None:
    key = KEY_FILE if KEY_FILE in settings else CERT_FILE

    def refuse_passphrase() -> NoReturn:
        # OpenSSL would ask on the terminal, and an unattended start would hang there.
        raise BadInput(f"{key}: the key has a passphrase. Use one without, in a file that only this user can read")

    try:
        context.load_cert_chain(settings[CERT_FILE], settings[key], refuse_passphrase)
    except OSError as error:
        if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
            raise BadInput(f"{key}: the key does not belong to the certificate in {CERT_FILE}") from None
        raise BadInput(
            f"{CERT_FILE}: should be a certificate in PEM format, with its key in the same file or in {KEY_FILE}"
        ) from None


def free_port() -> int:
    for _ in range(PORT_ATTEMPTS):
        with suppress(OSError), socket.socket() as probe:
            probe.bind((LOOPBACK, secrets.choice(EMBEDDED_PORTS)))
            return int(probe.getsockname()[1])
    raise OSError("no free port was found on loopback")


@asynccontextmanager
async def embedded_broker(port: int | None = None) -> AsyncIterator[Address]:
    """It asks for no login, so it listens on loopback only."""
    from amqtt.broker import Broker

    address = Address(LOOPBACK, port or free_port())
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield address
    finally:
        await broker.shutdown()
