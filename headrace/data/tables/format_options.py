"""What the user can state about a file's format, where the file itself is ambiguous."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FormatOptions:
    """Each field is the command-line flag of the same name. What the file itself states has priority."""

    timezone: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    repeated_hour: Literal["summer", "winter"] | None = None
    """Which of autumn's two hours is meant by the first row, or the only one, that names a repeated time."""
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None


NO_OPTIONS = FormatOptions()
