"""Validates a YAML file against a pydantic model. Letter case and number formats are corrected where unambiguous."""

import re
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from headrace.agent.domain.errors import explain, suggestion
from headrace.agent.files.text import folded
from headrace.agent.files.yaml_document import KeyPath, YamlDocument, normalised_key

MAX_CORRECTION_ROUNDS = 100
"""Each round of validation finds the errors one level deeper, or one more name in another letter case."""
_UNKNOWN_KEY = "extra_forbidden"
"""pydantic's type of error."""

# The end of an error message, as `suggestion` writes it.
_SUGGESTION = re.compile(r'Did you mean "(?P<name>.*)"\?$')
# A space or an apostrophe before a group of three digits, as in 130 000.
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'](?=\d{3}\b)")
_ONE_COMMA = re.compile(r"-?\d+,\d+")
_AMBIGUOUS_COMMA = re.compile(r"-?[1-9]\d{0,2},\d{3}")  # 1,234
_DECIMAL_COMMA = re.compile(r"-?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+")  # 0,5 or 1.234,5
_DECIMAL_POINT = re.compile(r"-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?")  # 0.5 or 1,234.5

ModelT = TypeVar("ModelT", bound=BaseModel)


def parse_yaml_model(text: str, source: str, model: type[ModelT], context: object = None) -> ModelT:
    """`context` goes to the model's validators. An error names the line and the key."""
    document = YamlDocument(source, sections=model.model_fields.keys())
    fields, rounds = document.load(text), 0
    while True:
        try:
            return model.model_validate(fields, context=context)
        except ValidationError as failure:
            errors, rounds = failure.errors(), rounds + 1
        if rounds > MAX_CORRECTION_ROUNDS:
            break
        corrected = [error for error in errors if _correct(fields, error, _all_keys(model))]
        if not corrected:
            break
    # A misspelt key causes two errors, an unknown key and a missing one. The first is more useful.
    error = next((error for error in errors if error["type"] == _UNKNOWN_KEY), errors[0])
    path, cause = explain(error)
    if error["type"] == _UNKNOWN_KEY:
        cause = _unknown_key_cause(str(error["loc"][-1]), _all_keys(model))
    elif _ONE_COMMA.fullmatch(str(error["input"])):
        cause += ". Write numbers with a decimal point and no thousands separator"
    path_in_file, _ = _locate(path, fields)
    raise document.error_at(path_in_file, cause)


def _locate(path: KeyPath, fields: Any) -> tuple[KeyPath, Any]:
    """The path as the file has it, and the dict or list that holds its last part.

    A model may wrap a single value in a list or a season, which adds parts to the path that the file does not have.
    """
    path_in_file: list[str | int] = []
    parent: Any = None
    for part in path:
        if isinstance(fields, dict) and (isinstance(part, str) or part in fields):
            parent, fields = fields, fields.get(part)
        elif isinstance(fields, list) and isinstance(part, int) and part < len(fields):
            parent, fields = fields, fields[part]
        else:
            continue
        path_in_file.append(part)
    return tuple(path_in_file), parent


def _correct(fields: object, error: ErrorDetails, known_keys: Collection[str]) -> bool:
    """Corrects the error in `fields` if its meaning is clear. Returns whether anything changed."""
    path, cause = explain(error)
    path, parent = _locate(path, fields)
    if not path or (isinstance(parent, dict) and path[-1] not in parent):
        return False
    key, value = path[-1], parent[path[-1]]
    if error["type"] == _UNKNOWN_KEY:
        normalised = normalised_key(str(key))
        if normalised not in known_keys or normalised in parent:
            return False
        parent[normalised] = parent.pop(key)
        return True
    if not isinstance(value, str):
        return False
    suggested = _SUGGESTION.search(cause)
    if suggested and folded(suggested["name"]) == folded(value):
        parent[key] = suggested["name"]
    else:
        parent[key] = value.lower() if error["type"] == "literal_error" else _normalised_number(value)
    return bool(parent[key] != value)


def _normalised_number(text: str) -> str:
    """With a decimal point and no separators. Anything else is returned as it is, and validation then refuses it."""
    if _AMBIGUOUS_COMMA.fullmatch(text):
        return text
    compact = _THOUSANDS_SPACE.sub("", text.replace("\N{MINUS SIGN}", "-"))
    if _DECIMAL_COMMA.fullmatch(compact):
        return compact.replace(".", "").replace(",", ".")
    return compact.replace(",", "") if _DECIMAL_POINT.fullmatch(compact) else text


@cache
def _all_keys(model: type[BaseModel]) -> frozenset[str]:
    """The keys of the model and of every model inside it."""
    schema = model.model_json_schema()
    return frozenset(
        name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())
    )


def _unknown_key_cause(key: str, known: Collection[str]) -> str:
    if key.isdigit():
        return "unknown key. A comma starts a new key here: write numbers with a decimal point"
    return "this key belongs elsewhere in the file" if key in known else f"unknown key.{suggestion(key, sorted(known))}"
