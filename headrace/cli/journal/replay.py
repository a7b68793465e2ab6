"""`headrace replay`."""

from contextlib import closing
from pathlib import Path

from headrace.agent.journal.replay import replay
from headrace.agent.journal.store import Journal
from headrace.cli.journal.records import progress_through
from headrace.report.replay_text import describe_replay
from headrace.report.terminal import out
from headrace.strategies.plugin.adapter import live_strategy


def show_replay(state: Path) -> bool:
    """Returns whether the orders are the same."""
    with closing(Journal(state, own=False)) as journal, progress_through(journal, "Replaying") as advance:
        outcome = replay(journal, live_strategy, advance)
    for line in describe_replay(outcome):
        out.print(line)
    return outcome.departure is None
