"""The entry point."""

import sys

import typer

from headrace.cli.backtesting import commands as backtesting
from headrace.cli.day_ahead import commands as day_ahead
from headrace.cli.files import commands as files
from headrace.cli.gateway import commands as gateway
from headrace.cli.journal import commands as journal
from headrace.cli.live import commands as live
from headrace.cli.planning import commands as planning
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
        from headrace.agent.domain.planner import SolverFailed

        if not isinstance(error, BadInput | SolverFailed):
            raise
        print(error if isinstance(error, BadInput) else f"The solver failed: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
