"""The entry with which each run begins in the journal."""

from headrace.agent.engine.events import Started

RULES = 2
"""The version of the trading rules. Under 1, manual trades and water values were not screened, and orders had no
`break_even`."""
WORDING = 2
"""Raise it when the words of an order's `reason` change. A replay compares reasons only within one wording."""


class JournaledStart(Started):
    strategy_folder: str | None = None
    """Where a replay looks for the user's strategy."""
    rules: int = 1
    wording: int = 1

    @property
    def has_first_rules(self) -> bool:
        return self.rules == 1
