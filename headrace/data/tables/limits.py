"""Size limits, which keep a damaged or hostile file from using up the memory."""

from headrace.agent.domain.errors import BadInput

MAX_MB = 250
"""The size of a table or a download, both packed and unpacked."""
MAX_CELLS = 30_000_000
MAX_ARCHIVE_FILES = 5000


def check_cell_count(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise BadInput(f"{source}: the table spans {count:,} cells, over the limit of {MAX_CELLS:,}")
