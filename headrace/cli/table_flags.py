"""The flags that say how to read an ambiguous table. Every command that reads a table has them."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any, Literal

import typer

from headrace.data.tables.format_options import FormatOptions

_FLAGS = {
    "timezone": Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Read times that name no zone in this one, such as Europe/Helsinki, UTC or UTC+1."
        ),
    ],
    "dates": Annotated[
        Literal["day-first", "month-first"] | None,
        typer.Option(help="Say how to read an ambiguous date, such as 03/04/2025."),
    ],
    "repeated_hour": Annotated[
        Literal["summer", "winter"] | None,
        typer.Option(
            help="When the clocks go back, one hour occurs twice. Say which of the two the table lists first or alone, "
            "if the order of its rows does not tell."
        ),
    ],
    "decimal": Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="Say which mark is the decimal one in an ambiguous number, such as 1,234."),
    ],
    "sheet": Annotated[str | None, typer.Option(metavar="NAME", help="Read this sheet of an Excel workbook.")],
}


def table_format_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces the command's parameter `format_options` with the flags, in the signature that Typer reads."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        command(format_options=FormatOptions(**{name: given.pop(name) for name in _FLAGS}), **given)

    own = signature(command)
    flags = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in _FLAGS.items()]
    parameters = [*(parameter for parameter in own.parameters.values() if parameter.name != "format_options"), *flags]
    with_flags.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
