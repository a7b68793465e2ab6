"""The portfolios of a sweep: every combination of the values given for some keys of the portfolio file."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from pydantic import ValidationError

from headrace.agent.domain.errors import BadInput, dotted, explain, quote, suggestion
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.text import folded


def parse_sweeps(texts: Sequence[str], portfolio: Portfolio) -> dict[str, list[str]]:
    """Each text is `trading.band_share=0,0.1`. Keys come back spelt as in the portfolio."""
    sweeps: dict[str, list[str]] = {}
    for text in texts:
        written, _, listed = (part.strip() for part in text.rpartition("="))
        values = [value.strip() for value in listed.split(",")]
        if not written or not all(values):
            raise BadInput(f"--set {quote(text)}: write KEY=VALUE,VALUE, such as trading.band_share=0,0.1")
        key = setting_named(written, portfolio, "--set")
        if key in sweeps:
            raise BadInput(f"--set {key} is given twice. List its values in one, parted by commas")
        if len(set(values)) < len(values):
            raise BadInput(f"--set {quote(text)}: a value is repeated. Commas part values, so write 0.5 with a point")
        sweeps[key] = values
    return sweeps


def setting_named(written: str, portfolio: Portfolio, source: str) -> str:
    """The key as the portfolio spells it."""
    known = [".".join(path) for path in _key_paths(portfolio.model_dump(by_alias=True))]
    if alike := [key for key in known if folded(key) == folded(written)]:
        return written if written in alike else alike[0]
    ending = [key for key in known if folded(key).endswith(f".{folded(written)}")]
    hint = f" Did you mean {quote(ending[0])}?" if ending else suggestion(written, known)
    raise BadInput(f"{source}: the portfolio has no setting {quote(written)}.{hint}")


def combinations(sweeps: Mapping[str, Sequence[str]]) -> list[dict[str, str]]:
    return [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]


def with_settings(portfolio: Portfolio, settings: Mapping[str, object], source: str) -> Portfolio:
    """The changed portfolio, checked as a portfolio file is. Errors name `source`."""
    paths = {".".join(path): path for path in _key_paths(portfolio.model_dump(by_alias=True))}
    fields = portfolio.model_dump(by_alias=True, exclude_unset=True)
    for key, value in settings.items():
        *sections, last = paths[key]
        holder = fields
        for section in sections:
            holder = holder.setdefault(section, {})
        holder[last] = value
    try:
        return Portfolio.model_validate(fields)
    except ValidationError as error:
        place, cause = explain(error.errors()[0])
        given = " ".join(f"{key}={quote(value)[1:-1]}" for key, value in settings.items())
        problem = f"{dotted(place)}: {cause}" if place else cause
        raise BadInput(f"{source} {given}: {problem}") from None


def _key_paths(fields: Mapping[Any, Any]) -> Iterator[tuple[str, ...]]:
    for key, value in fields.items():
        yield (str(key),)
        if isinstance(value, dict):
            yield from ((str(key), *path) for path in _key_paths(value))
