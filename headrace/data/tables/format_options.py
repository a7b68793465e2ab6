"""What a file may leave unsaid, and the user can say for it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FormatOptions:
    """Each field is the command-line flag of the same name, and counts only where the file does not tell."""

    timezone: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    repeated_hour: Literal["summer", "winter"] | None = None
    """Which of the two hours is meant by the first row, or the only one, that names a repeated time."""
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None


NO_OPTIONS = FormatOptions()
