"""The JSON Schema of the portfolio file and of each message."""

from pydantic import BaseModel

from headrace.agent.domain.commands import COMMAND_TYPES
from headrace.agent.domain.errors import BadInput, no_such
from headrace.agent.domain.messages import MESSAGE_TYPES
from headrace.agent.domain.portfolio import Portfolio

MODELS: dict[str, type[BaseModel]] = {"portfolio": Portfolio, **MESSAGE_TYPES, **COMMAND_TYPES}


def schema_document(name: str) -> dict[str, object]:
    if name not in MODELS:
        raise BadInput(f"{no_such('schema', name, MODELS)} There are: {', '.join(MODELS)}.")
    schema = MODELS[name].model_json_schema()
    if name != "portfolio":
        schema["required"] = ["type", *schema["required"]]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
