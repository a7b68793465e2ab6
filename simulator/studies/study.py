"""Plays each point of a sweep that has not been played yet, and compares the points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, no_such
from headrace.simulator.backtest.cluster import Cluster, Progress
from headrace.simulator.backtest.comparison import IDEAL, BacktestCase, cases_of
from headrace.simulator.backtest.fingerprint import code_fingerprint, fingerprint
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.studies.store import RunStore, StoredRun, outcome_of

MAX_POINTS = 2000
BASE = "passive"


class StudyPoint(NamedTuple):
    """One combination of settings, market and seed."""

    settings: Mapping[str, str]
    setup: BacktestSetup


class StudyResult(NamedTuple):
    """One policy at one point."""

    point: StudyPoint
    policy: str
    outcome: StoredRun
    daily_cost_eur: Floats
    daily_saving_eur: Floats
    """Against `passive` at the same point."""


@dataclass(frozen=True)
class Study:
    points: Sequence[StudyPoint]
    policies: Sequence[str]
    """Beside `passive`. If there are none, it is what `headrace run` would trade by."""
    source: str
    """The fingerprint of the recording, and of how it is read."""
    store: RunStore

    def runs(self) -> dict[str, tuple[BacktestSetup, BacktestCase]]:
        return {self._key(p.setup, case): (p.setup, case) for p in self.points for case in self._cases(p.setup)}

    def unplayed(self) -> dict[str, tuple[BacktestSetup, BacktestCase]]:
        return {key: job for key, job in self.runs().items() if self.store.get(key) is None}

    def play(self, cluster: Cluster, progress: Progress) -> None:
        keys = list(jobs := self.unplayed())
        for n, outcome in cluster.play(list(jobs.values()), outcome_of, progress):
            self.store.put(keys[n], outcome)

    def results(self) -> Iterator[StudyResult]:
        for point in self.points:
            outcomes = {case.name: self._outcome(point.setup, case) for case in self._cases(point.setup)}
            ideal, base = (np.array(each.daily_value_eur) for each in (outcomes.pop(IDEAL), outcomes[BASE]))
            for name, outcome in outcomes.items():
                daily = np.array(outcome.daily_value_eur)
                yield StudyResult(point, name, outcome, ideal - daily, daily - base)

    def _cases(self, trial: BacktestSetup) -> list[BacktestCase]:
        cases = {case.name: case for case in cases_of(trial.portfolio) if not (case.policy and case.policy.pools)}
        for name in self.policies:
            if name not in cases.keys() - {IDEAL}:
                raise BadInput(f"--policy: {no_such('policy', name, cases.keys() - {IDEAL})}")
        chosen = self.policies or [trial.portfolio.strategy or "proactive"]
        return [cases[name] for name in dict.fromkeys((IDEAL, BASE, *chosen))]

    def _key(self, trial: BacktestSetup, case: BacktestCase) -> str:
        terms = repr((list(trial.days), trial.conditions, case.name))
        return fingerprint(code_fingerprint(trial.portfolio), self.source, trial.portfolio.model_dump_json(), terms)

    def _outcome(self, trial: BacktestSetup, case: BacktestCase) -> StoredRun:
        if (outcome := self.store.get(self._key(trial, case))) is None:
            raise BadInput("a finished run has gone from the study's folder. Run the command again")
        return outcome
