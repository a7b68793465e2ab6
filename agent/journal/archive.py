"""Chooses where to cut a journal, so that both parts hold whole days and work by themselves."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

from headrace.agent.domain.periods import delivery_day
from headrace.agent.engine.events import Decide
from headrace.agent.journal.store import Journal, JournalEntry


class Archived(NamedTuple):
    entries: int
    last_day: date


def archive(journal: Journal, file: Path, before: date) -> Archived | None:
    """None, and no file, if no day before that one is over. The newest start always stays, as a restart needs it."""
    cut = None
    with journal.reporting_damage():
        for seq in journal.starts():
            if (day_before_start := _first_day(journal.backwards(seq, "decide"))) is None:
                continue
            if day_before_start >= before:
                break
            # A restart in the middle of a day is no place to cut.
            if (_first_day(entry for _, entry in journal.entries(seq)) or day_before_start) > day_before_start:
                cut = seq, day_before_start
    return Archived(journal.move_out(cut[0], file), cut[1]) if cut else None


def _first_day(entries: Iterable[JournalEntry]) -> date | None:
    """The day of the first `Decide` that has a time: before any `clock` message, the time is 0."""
    times = (Decide.model_validate_json(entry.body).now for entry in entries if entry.type == "decide")
    return next((delivery_day(now) for now in times if now), None)
