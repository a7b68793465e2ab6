"""`headrace replay`."""

from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from headrace.agent.domain.periods import local
from headrace.agent.journal.replay import Departure, replay
from headrace.agent.journal.store import Journal
from headrace.cli.journal.records import progress_through
from headrace.cli.live.run import live_strategy
from headrace.report.formats import MOMENT, counted, printable
from headrace.report.message_text import describe_command
from headrace.report.terminal import out


def show_replay(state: Path) -> bool:
    """Whether the orders are the same."""
    with closing(Journal(state, own=False)) as journal, progress_through(journal, "Replaying") as advance:
        outcome = replay(journal, live_strategy, advance)
    if outcome.skipped:
        out.print(f"Skipped {counted(outcome.skipped, 'entry', 'entries')} before the first start.")
    if outcome.unsent:
        out.print(f"{counted(outcome.unsent, 'order')} fell in a batch that a crash cut short, and never left.")
    same = f"{counted(outcome.orders, 'order')} and {counted(outcome.cancels, 'cancel')}"
    if outcome.departure:
        _show_departure(outcome.departure)
        out.print(f"The {same} before it are the same.")
    else:
        entries = counted(outcome.entries, "entry", "entries")
        out.print(f"The replay gives the same orders: {same}, from {entries} in {counted(outcome.runs, 'run')}.")
    return outcome.departure is None


def _show_departure(departure: Departure) -> None:
    seq, time, timezone, written_by, has_earlier_rules, journaled, replayed = departure
    out.print(f"The replay departs at entry {seq}, {local(time, timezone, MOMENT)} ({timezone}):")
    for name, command in (("journaled", journaled), ("replayed", replayed)):
        out.print(printable(f"  {name + ':':11}{describe_command(command, timezone) if command else 'nothing'}"))
    if journaled and replayed and journaled.type == replayed.type:
        for (field, old), (_, new) in zip(journaled, replayed, strict=True):
            if old != new:
                out.print(printable(f"  {field}: {old} against {new}"))
    if written_by != version("headrace"):
        out.print(printable(f"Headrace {written_by} wrote the journal, and this is {version('headrace')}."))
    elif has_earlier_rules:
        out.print("An earlier version of Headrace wrote this part of the journal, and it traded by other rules.")
