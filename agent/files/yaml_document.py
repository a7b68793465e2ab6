"""YAML as plain values, within limits, with each value's line kept for error messages."""

import re
from collections.abc import Collection, Sequence

import yaml

from headrace.agent.domain.errors import BadInput, dotted, quote

MAX_DEPTH = 20
MAX_VALUES = 200_000
MAX_CHARACTERS = 500
"""Of one key or value. Aliases repeat a text at no cost to the file, but not to the memory that holds its errors."""

Place = tuple[str | int, ...]


def plain_key(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


class _TooManyValues(Exception):
    pass


class _BoundedLoader(yaml.SafeLoader):
    """Gives up at the limit: a file of the largest size can hold five times as many values, at 500 bytes each."""

    _values = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        # A mapping's keys come with no index, and do not count.
        self._values += index is not None
        if self._values > MAX_VALUES:
            raise _TooManyValues
        return super().compose_node(parent, index)


class YamlDocument:
    """YAML with every scalar left as text: YAML's own guesses would turn the zone NO into false."""

    def __init__(self, source: str, sections: Collection[str]) -> None:
        self._source, self._sections = source, sections
        self._lines: dict[Place, int] = {}

    def refuse(self, place: Sequence[str | int], cause: str) -> BadInput:
        known = (tuple(place[:n]) for n in range(len(place), -1, -1))
        lines: dict[Place, int] = {tuple(plain_key(str(part)) for part in p): line for p, line in self._lines.items()}
        lines |= self._lines
        line = next((lines[q] for p in known for q in (p, tuple(plain_key(str(x)) for x in p)) if q in lines), 1)
        return BadInput(f"{self._source}, line {line}{', ' if place else ''}{dotted(place)}: {cause}")

    def load(self, text: str) -> object:
        try:
            # Text pasted from a page or an e-mail has spaces that do not break, and YAML takes them for letters.
            root = yaml.compose(text.replace("\xa0", " "), _BoundedLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = ". Indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
            raise BadInput(f"{self._source}, line {line}: not valid YAML: {str(error.problem)[:200]}{hint}") from None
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
        self._budget = MAX_VALUES
        return self._value(root, (), 0)

    def _value(self, node: yaml.Node, place: Place, depth: int) -> object:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._budget -= 1
        if depth > MAX_DEPTH or self._budget < 0:
            raise self.refuse(place[:1], f"more than {MAX_DEPTH} levels deep, or over {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*place, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        self._check_length(node, place)
        if node.tag.endswith(":null"):
            return None
        special = node.tag.endswith(":float") and node.value.lower().endswith((".inf", ".nan"))
        return node.value.replace(".", "") if special else node.value

    def _check_length(self, node: yaml.Node, place: Place) -> None:
        if len(node.value) > MAX_CHARACTERS:
            raise self.refuse(place, f"{quote(node.value)} is longer than {MAX_CHARACTERS} characters")

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.refuse(place, "a key should be a plain name")
            self._check_length(key, place)
            if key.tag.endswith(":merge"):
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    inherited = self._value(parent, place, depth + 1)
                    if not isinstance(inherited, dict):
                        raise self.refuse(place, "<< takes a set of keys and values")
                    merged = inherited | merged
                continue
            here = (*place, key.value)
            self._lines[here] = key.start_mark.line + 1
            if key.value in own:
                raise self.refuse(here, f"this key is repeated; it is also on line {lines[key.value]}")
            lines[key.value] = self._lines[here]
            own[key.value] = self._value(value, here, depth + 1)
        if not place:
            # A section heading with nothing under it is an empty section.
            own = {k: v for k, v in own.items() if v is not None or plain_key(k) not in self._sections}
        return merged | own
