"""Messages on the wire: their MQTT topics, and their JSON."""

import re
from collections.abc import Mapping
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import from_json

from headrace.agent.domain.errors import BadInput, dotted, explain, no_such
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import MESSAGE_TYPES, Control, Envelope, Message
from headrace.agent.domain.periods import utc
from headrace.agent.domain.portfolio import Portfolio

MAX_MESSAGE_BYTES = 1_000_000

M = TypeVar("M", bound=Envelope)


def topic(portfolio: Portfolio, message_type: str, paper: bool = False) -> str:
    """A paper-trading agent has topics of its own, so that no venue acts on its orders."""
    prefix = f"headrace/{portfolio.name}/paper" if paper else f"headrace/{portfolio.name}"
    return f"{prefix}/{message_type}"


def encode(message: Envelope) -> str:
    return message.model_dump_json(exclude_none=True)


def decode(payload: bytes | str, types: Mapping[str, type[M]]) -> M:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadInput(f"the message is larger than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        fields = from_json(payload)
    except (ValueError, TypeError) as error:
        raise BadInput(f"this is not JSON: {str(error).replace('line 1 ', '')}") from None
    if not isinstance(fields, dict) or not isinstance(fields.get("type"), str):
        raise BadInput('a message is a JSON object with a "type"')
    if fields["type"] not in types:
        raise BadInput(f"type: {no_such('message type', fields['type'], types)}")
    # Other unknown fields are ignored. Ignoring a misspelt period_minutes would give each value the wrong length.
    for name in fields:
        if name != "period_minutes" and name.lower().replace("_", "").startswith("periodmin"):
            raise BadInput(f'{dotted([name])}: unknown field. Did you mean "period_minutes"?')
    try:
        return types[fields["type"]].model_validate(fields)
    except ValidationError as error:
        path, cause = explain(error.errors()[0])
        raise BadInput(f"{dotted(path)}: {cause}") from None


def read_message(payload: bytes | str, portfolio: Portfolio) -> Message:
    message = decode(payload, MESSAGE_TYPES)
    check_fit(message, portfolio)
    return message


def salvaged_halt(payload: bytes, now: float) -> Control | None:
    """A halt always takes effect, even if the rest of its message is wrong."""
    if len(payload) <= MAX_MESSAGE_BYTES and re.search(rb'"action"\s*:\s*"halt"', payload, re.IGNORECASE):
        return Control(time=utc(now), action="halt")
    return None
