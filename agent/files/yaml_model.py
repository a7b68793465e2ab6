"""A YAML file as a checked model. Letter case and the spelling of numbers are forgiven where they leave no doubt."""

import re
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from headrace.agent.domain.errors import explain, suggestion
from headrace.agent.files.text import folded
from headrace.agent.files.yaml_document import Place, YamlDocument, plain_key

MAX_ROUNDS = 100
"""Of mending. Each finds the slips one level further down, or one more name in another letter case."""

M = TypeVar("M", bound=BaseModel)


def parse_yaml_model(text: str, source: str, model: type[M], context: object = None) -> M:
    document = YamlDocument(source, model.model_fields.keys())
    fields, rounds = document.load(text), 0
    while True:
        try:
            return model.model_validate(fields, context=context)
        except ValidationError as failure:
            errors, rounds = failure.errors(), rounds + 1
        if rounds > MAX_ROUNDS or not sum(_mend(fields, error, _keys(model)) for error in errors):
            break
    # A misspelt key is also a missing one; the misspelling is the more useful half.
    error = min(errors, key=lambda e: e["type"] != "extra_forbidden")
    place, cause = explain(error)
    if error["type"] == "extra_forbidden":
        cause = _unknown_key(str(error["loc"][-1]), _keys(model))
    elif re.fullmatch(r"-?\d+,\d+", str(error["input"])):
        cause += ". Write numbers with a decimal point and no thousands separator"
    raise document.refuse(_as_written(place, fields)[0], cause)


def _as_written(place: Place, fields: Any) -> tuple[Place, Any]:
    """The place in the file, and what holds it. The types wrap a lone value in a list or season; files do not."""
    written: list[str | int] = []
    parent: Any = None
    for part in place:
        if isinstance(fields, dict) and (isinstance(part, str) or part in fields):
            parent, fields = fields, fields.get(part)
        elif isinstance(fields, list) and isinstance(part, int) and part < len(fields):
            parent, fields = fields, fields[part]
        else:
            continue
        written.append(part)
    return tuple(written), parent


def _mend(fields: object, error: ErrorDetails, keys: Collection[str]) -> bool:
    place, cause = explain(error)
    place, parent = _as_written(place, fields)
    if not place or (isinstance(parent, dict) and place[-1] not in parent):
        return False
    key, value = place[-1], parent[place[-1]]
    if error["type"] == "extra_forbidden":
        if mendable := plain_key(str(key)) in keys and plain_key(str(key)) not in parent:
            parent[plain_key(str(key))] = parent.pop(key)
        return mendable
    if not isinstance(value, str):
        return False
    meant = re.search(r'Did you mean "(.*)"\?$', cause)
    if meant and folded(meant[1]) == folded(value):
        parent[key] = meant[1]
    else:
        parent[key] = value.lower() if error["type"] == "literal_error" else _plain_number(value)
    return bool(parent[key] != value)


def _plain_number(text: str) -> str:
    """A number such as 1,234 stays as it is, and is refused: its comma may be either mark."""
    bare = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", text.replace("\u2212", "-"))
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        return text
    if re.fullmatch(r"-?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+", bare):
        return bare.replace(".", "").replace(",", ".")
    return bare.replace(",", "") if re.fullmatch(r"-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?", bare) else text


@cache
def _keys(model: type[BaseModel]) -> frozenset[str]:
    schema = model.model_json_schema()
    return frozenset(
        name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())
    )


def _unknown_key(key: str, known: Collection[str]) -> str:
    if key.isdigit():
        return "unknown key. A comma starts a new key here: write numbers with a decimal point"
    return "this key belongs elsewhere in the file" if key in known else f"unknown key.{suggestion(key, sorted(known))}"
