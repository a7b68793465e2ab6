"""A study's finished runs, one small file each, named by all that its numbers depend on."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from headrace.agent.domain.errors import BadInput
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.run import Run


class StoredRun(BaseModel):
    format: Literal[1] = 1
    totals: Totals
    daily_value_eur: list[float]
    solver_failures: int


def outcome_of(run: Run) -> StoredRun:
    daily = run.by_day(run.value_eur).tolist()
    return StoredRun(totals=run.totals, daily_value_eur=daily, solver_failures=run.solver_failures)


class RunStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "runs"
        self._write("writable", "").unlink()

    def get(self, key: str) -> StoredRun | None:
        """A file that is damaged, or of another format, is a run to play again."""
        try:
            return StoredRun.model_validate_json((self._folder / f"{key}.json").read_bytes())
        except (OSError, ValidationError):
            return None

    def put(self, key: str, outcome: StoredRun) -> None:
        self._write(f"{key}.json", outcome.model_dump_json())

    def _write(self, name: str, text: str) -> Path:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            (draft := self._folder / f"{name}.part").write_text(text, encoding="utf-8")
            return draft.replace(self._folder / name)
        except OSError as error:
            raise BadInput(f"{self._folder.parent}: the study cannot be kept here: {error.strerror}") from None
