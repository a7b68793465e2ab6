"""Loads YAML as plain values, within size limits, and keeps each value's line for error messages."""

import re
from collections.abc import Collection, Sequence

import yaml

from headrace.agent.domain.errors import BadInput, dotted, quote

MAX_DEPTH = 20
MAX_VALUES = 200_000
MAX_CHARACTERS = 500
"""Of one key or value. With aliases, a small file could repeat a long text in thousands of validation errors."""
_MAX_ERROR_CHARACTERS = 200

KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""


def normalised_key(key: str) -> str:
    """Turns "Solar Farms" or "solar-farms" into "solar_farms"."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _normalised_path(path: Sequence[str | int]) -> KeyPath:
    return tuple(normalised_key(str(part)) for part in path)


class _TooManyValues(Exception):
    pass


class _BoundedLoader(yaml.SafeLoader):
    """Stops at MAX_VALUES. A file of the largest allowed size could hold five times as many, at 500 bytes each."""

    _values = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        # A mapping's keys come with no index, and do not count.
        if index is not None:
            self._values += 1
        if self._values > MAX_VALUES:
            raise _TooManyValues
        return super().compose_node(parent, index)


class YamlDocument:
    """Leaves every scalar as text, since YAML's own typing would turn the zone NO into false."""

    def __init__(self, source: str, sections: Collection[str]) -> None:
        self._source, self._sections = source, sections
        self._lines: dict[KeyPath, int] = {}

    def error_at(self, path: Sequence[str | int], cause: str) -> BadInput:
        return BadInput(f"{self._source}, line {self._line(path)}{', ' if path else ''}{dotted(path)}: {cause}")

    def _line(self, path: Sequence[str | int]) -> int:
        """The line of `path` or, for a key that is missing, of its nearest parent."""
        lines = {_normalised_path(written): line for written, line in self._lines.items()} | self._lines
        for length in range(len(path), -1, -1):
            for candidate in (tuple(path[:length]), _normalised_path(path[:length])):
                if candidate in lines:
                    return lines[candidate]
        return 1

    def load(self, text: str) -> object:
        try:
            # Text pasted from a page or an e-mail has non-breaking spaces, which YAML takes for letters.
            root = yaml.compose(text.replace("\xa0", " "), _BoundedLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = ". Indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
            raise BadInput(
                f"{self._source}, line {line}: not valid YAML: {str(error.problem)[:_MAX_ERROR_CHARACTERS]}{hint}"
            ) from None
        except yaml.YAMLError as error:
            raise BadInput(f"{self._source}: not valid YAML: {str(error).splitlines()[0]}") from None
        except (ValueError, OverflowError):
            # PyYAML hands escapes and version numbers to chr() and int() unchecked.
            raise BadInput(f"{self._source}: not valid YAML: a \\U escape or a %YAML version is out of range") from None
        except _TooManyValues:
            raise BadInput(f"{self._source}: the file holds over {MAX_VALUES:,} values") from None
        except RecursionError:
            raise BadInput(f"{self._source}: nested deeper than {MAX_DEPTH} levels") from None
        if root is None:
            raise BadInput(f"{self._source}: the file is empty")
        self._values_left = MAX_VALUES
        return self._value(root, (), 0)

    def _value(self, node: yaml.Node, path: KeyPath, depth: int) -> object:
        self._lines.setdefault(path, node.start_mark.line + 1)
        self._values_left -= 1
        if depth > MAX_DEPTH or self._values_left < 0:
            raise self.error_at(path[:1], f"more than {MAX_DEPTH} levels deep, or over {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth)
        self._check_length(node, path)
        if node.tag.endswith(":null"):
            return None
        # YAML writes .inf and .nan, where Python reads inf and nan.
        is_inf_or_nan = node.tag.endswith(":float") and node.value.lower().endswith((".inf", ".nan"))
        return node.value.replace(".", "") if is_inf_or_nan else node.value

    def _check_length(self, node: yaml.Node, path: KeyPath) -> None:
        if len(node.value) > MAX_CHARACTERS:
            raise self.error_at(path, f"{quote(node.value)} is longer than {MAX_CHARACTERS} characters")

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error_at(path, "a key should be a plain name")
            self._check_length(key, path)
            if key.tag.endswith(":merge"):
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    inherited = self._value(parent, path, depth + 1)
                    if not isinstance(inherited, dict):
                        raise self.error_at(path, "<< takes a set of keys and values")
                    merged = inherited | merged
                continue
            here = (*path, key.value)
            self._lines[here] = key.start_mark.line + 1
            if key.value in own:
                raise self.error_at(here, f"this key is repeated; it is also on line {lines[key.value]}")
            lines[key.value] = self._lines[here]
            own[key.value] = self._value(value, here, depth + 1)
        if not path:
            # A section heading with nothing under it is an empty section.
            own = {
                name: value
                for name, value in own.items()
                if value is not None or normalised_key(name) not in self._sections
            }
        return merged | own
