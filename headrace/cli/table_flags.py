"""The flags that settle an ambiguous table, for every command that reads one."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any, Literal

import typer

from headrace.data.tables.format_options import FormatOptions

_FLAGS = {
    "timezone": Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times that state none: Europe/Helsinki, UTC, UTC+1.")
    ],
    "dates": Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="For dates such as 03/04/2025.")],
    "repeated_hour": Annotated[
        Literal["summer", "winter"] | None,
        typer.Option(help="Which of autumn's two hours comes first or alone, where the rows' order does not tell."),
    ],
    "decimal": Annotated[Literal["point", "comma"] | None, typer.Option(help="For numbers such as 1,234.")],
    "sheet": Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")],
}


def table_format_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the flags in place of the command's parameter `format_options`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        command(format_options=FormatOptions(**{name: given.pop(name) for name in _FLAGS}), **given)

    own = signature(command)
    flags = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in _FLAGS.items()]
    parameters = [*(parameter for parameter in own.parameters.values() if parameter.name != "format_options"), *flags]
    with_flags.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
