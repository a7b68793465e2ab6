"""The entry point."""

import sys

import typer

from headrace.cli.commands import backtesting, day_ahead, files, gateway, journal, live, planning
from headrace.cli.process import prepare

app = typer.Typer(
    help="Intraday trading for hydro and wind in one bidding zone.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (live, journal, planning, files, backtesting, day_ahead, gateway):
    app.add_typer(group.app)


def main() -> None:
    prepare()
    try:
        app()
    except Exception as error:
        from headrace.agent.domain.errors import BadInput
        from headrace.agent.domain.strategy import SolverFailed

        if not isinstance(error, BadInput | SolverFailed):
            raise
        print(error if isinstance(error, BadInput) else f"The solver failed: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
