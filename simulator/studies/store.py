"""A study's finished runs, one small file each, named by a hash of all that its numbers depend on."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.attribution import value_parts
from headrace.simulator.backtest.cluster import Cluster, Progress
from headrace.simulator.backtest.comparison import BacktestCase
from headrace.simulator.backtest.fingerprint import code_fingerprint, fingerprint
from headrace.simulator.backtest.run import Run
from headrace.simulator.backtest.setup import BacktestSetup


class StoredRun(BaseModel):
    format: Literal[1] = 1
    totals: Totals
    daily_value_eur: list[float]
    solver_failures: int
    parts_eur: dict[str, float] = {}
    """The run's value by the fields of `ValueParts`. Less the ideal producer's, they explain its imbalance cost."""


def summary_of(portfolio: Portfolio, run: Run) -> StoredRun:
    return StoredRun(
        totals=run.totals,
        daily_value_eur=run.by_day(run.value_eur).tolist(),
        solver_failures=run.solver_failures,
        parts_eur={name: float(eur.sum()) for name, eur in value_parts(portfolio, run)._asdict().items()},
    )


class RunSpec(NamedTuple):
    """All that a run's numbers depend on, beside the code."""

    setup: BacktestSetup
    case: BacktestCase
    source: str
    """The fingerprint of the recording, and of how it is read."""

    def key(self) -> str:
        portfolio, terms = self.setup.portfolio, repr((list(self.setup.days), self.setup.conditions, self.case.name))
        return fingerprint(code_fingerprint(portfolio), self.source, portfolio.model_dump_json(), terms)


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

    def play_missing(self, runs: Iterable[RunSpec], cluster: Cluster, progress: Progress) -> None:
        """Stores each run as soon as it is done, so that an interrupted study loses little."""
        missing = self.missing(runs)
        keys, jobs = list(missing), [(run.setup, run.case) for run in missing.values()]
        for n, stored in cluster.play(jobs, summary_of, progress):
            self.put(keys[n], stored)

    def missing(self, runs: Iterable[RunSpec]) -> dict[str, RunSpec]:
        return {key: run for run in runs if self.get(key := run.key()) is None}

    def finished(self, run: RunSpec) -> StoredRun:
        if (stored := self.get(run.key())) is None:
            raise BadInput("a finished run has gone from the study's folder. Run the command again")
        return stored

    def put(self, key: str, stored: StoredRun) -> None:
        self._write(f"{key}.json", stored.model_dump_json())

    def _write(self, name: str, text: str) -> Path:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            (draft := self._folder / f"{name}.part").write_text(text, encoding="utf-8")
            return draft.replace(self._folder / name)
        except OSError as error:
            raise BadInput(f"{self._folder.parent}: the study cannot be kept here: {error.strerror}") from None
