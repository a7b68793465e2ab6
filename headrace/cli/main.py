"""The entry point."""

import sys
from typing import Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

from headrace.cli.backtesting import commands as backtesting
from headrace.cli.day_ahead import commands as day_ahead
from headrace.cli.files import commands as files
from headrace.cli.gateway import commands as gateway
from headrace.cli.journal import commands as journal
from headrace.cli.live import commands as live
from headrace.cli.planning import commands as planning
from headrace.cli.process import prepare

COMMAND_GROUPS = {
    "Portfolios and plans": planning.app,
    "Live trading": live.app,
    "Exchanges": gateway.app,
    "The journal": journal.app,
    "Day-ahead auction and reserves": day_ahead.app,
    "Backtests and simulation": backtesting.app,
    "Market data": files.app,
}
"""By their headings in `headrace --help`."""


class _GroupedHelp(TyperGroup):
    """Lists the commands under headings, and wraps a long summary where Typer would cut it short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        name_width = max(map(len, self.commands))
        for heading, group in COMMAND_GROUPS.items():
            commands = get_group(group).commands
            rows = [(name.ljust(name_width), (each.help or "").split("\n\n")[0]) for name, each in commands.items()]
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_GroupedHelp,
    help="Headrace trades hydro, wind and solar power in the intraday market of one bidding zone.\n\n"
    "To see it work, run `headrace demo`. For a command's options, run `headrace COMMAND --help`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command_group in COMMAND_GROUPS.values():
    app.add_typer(command_group)


def main() -> None:
    prepare()
    try:
        app()
    except Exception as error:
        from headrace.agent.domain.errors import BadInput
        from headrace.agent.domain.planner import SolverFailed

        if isinstance(error, BadInput):
            print(error, file=sys.stderr)
            sys.exit(2)
        if isinstance(error, SolverFailed):
            print(f"The solver failed: {error}", file=sys.stderr)
            sys.exit(1)
        raise
