"""Reads secrets from environment variables, or from the files that they name.

An error names the variable and never its value, since a user may have put the secret where its path belongs.
"""

import codecs
from collections.abc import Mapping
from ipaddress import ip_address

from headrace.agent.domain.errors import BadInput

MAX_SECRET_BYTES = 65_535
"""The longest password that MQTT can carry."""
_MAX_SECRET_FILE_BYTES = 2 * MAX_SECRET_BYTES + 100
"""Enough for that password in UTF-16, with a byte-order mark and blank lines."""


def read_secret(environment: Mapping[str, str], name: str) -> str | None:
    """From the variable `name`, or from the file in `name`_FILE. An empty variable is unset."""
    secret, source = environment.get(name), f"{name}_FILE"
    if not environment.get(source):
        return require_one_line(name, secret) if secret else None
    if secret:
        raise BadInput(f"{name} and {source} are both set. Keep one")
    content = read_named_file(environment, source, _MAX_SECRET_FILE_BYTES)
    try:
        # Windows PowerShell writes UTF-16. Any other encoding would be a guess, and a wrong one a failed login.
        text = content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        raise BadInput(f"{source}: the file is not in UTF-8") from None
    # Spaces may be part of a password, but a line of nothing else is not.
    if not (secret := "\n".join(line for line in text.splitlines() if line.strip())):
        raise BadInput(f"{source}: the file is empty")
    return require_one_line(source, secret)


def require_one_line(name: str, text: str) -> str:
    if not text or not text.isprintable() or len(text.encode()) > MAX_SECRET_BYTES:
        raise BadInput(f"{name}: should hold one line of printable UTF-8, of at most {MAX_SECRET_BYTES:,} bytes")
    return text


def read_named_file(environment: Mapping[str, str], name: str, size: int) -> bytes:
    try:
        with open(environment[name], "rb") as file:
            return file.read(size)
    except OSError as error:
        raise BadInput(f"{name}: the file that it names cannot be read: {error.strerror}") from None


def is_loopback(host: str) -> bool:
    """Whether `host` is this machine, to which a secret may be sent without TLS."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
