"""The outcome of replaying a journal, in sentences."""

from collections.abc import Iterator
from importlib.metadata import version

from headrace.agent.domain.periods import local
from headrace.agent.journal.replay import Departure, ReplayResult
from headrace.report.formats import MOMENT, counted, printable
from headrace.report.message_text import describe_command


def describe_replay(outcome: ReplayResult) -> Iterator[str]:
    if outcome.skipped:
        yield f"Skipped {counted(outcome.skipped, 'entry', 'entries')} before the first start."
    if outcome.unsent:
        yield f"{counted(outcome.unsent, 'order')} fell in a batch that a crash cut short, and never left."
    same = f"{counted(outcome.orders, 'order')} and {counted(outcome.cancels, 'cancel')}"
    if outcome.departure:
        yield from _describe_departure(outcome.departure)
        yield f"The {same} before it are the same."
    else:
        entries = counted(outcome.entries, "entry", "entries")
        yield f"The replay gives the same orders: {same}, from {entries} in {counted(outcome.runs, 'run')}."


def _describe_departure(departure: Departure) -> Iterator[str]:
    timezone, journaled, replayed = departure.timezone, departure.journaled, departure.replayed
    yield f"The replay departs at entry {departure.seq}, {local(departure.time, timezone, MOMENT)} ({timezone}):"
    for name, command in (("journaled", journaled), ("replayed", replayed)):
        yield printable(f"  {name + ':':11}{describe_command(command, timezone) if command else 'nothing'}")
    if journaled and replayed and journaled.type == replayed.type:
        for (field, old), (_, new) in zip(journaled, replayed, strict=True):
            if old != new:
                yield printable(f"  {field}: {old} against {new}")
    if departure.version != version("headrace"):
        yield printable(f"Headrace {departure.version} wrote the journal, and this is {version('headrace')}.")
    elif departure.has_earlier_rules:
        yield "An earlier version of Headrace wrote this part of the journal, and it traded by other rules."
