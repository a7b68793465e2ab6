"""Plays each point of a sweep that has not been played yet, and compares the points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.errors import BadInput, no_such
from headrace.simulator.backtest.cluster import Cluster, Progress
from headrace.simulator.backtest.comparison import IDEAL, BacktestCase, cases_of
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.studies.store import RunSpec, RunStore, StoredRun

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
    """To play beside `passive`. If none is named, the study plays what `headrace run` would trade by."""
    source: str
    """The fingerprint of the recording, and of how it is read."""
    store: RunStore

    def runs(self) -> dict[str, RunSpec]:
        """By their keys in the store."""
        runs = (RunSpec(point.setup, case, self.source) for point in self.points for case in self._cases(point.setup))
        return {run.key(): run for run in runs}

    def unplayed(self) -> dict[str, RunSpec]:
        return self.store.missing(self.runs().values())

    def play(self, cluster: Cluster, progress: Progress) -> None:
        self.store.play_missing(self.runs().values(), cluster, progress)

    def results(self) -> Iterator[StudyResult]:
        for point in self.points:
            cases = self._cases(point.setup)
            outcomes = {case.name: self.store.finished(RunSpec(point.setup, case, self.source)) for case in cases}
            ideal, base = (np.array(each.daily_value_eur) for each in (outcomes.pop(IDEAL), outcomes[BASE]))
            for name, outcome in outcomes.items():
                daily = np.array(outcome.daily_value_eur)
                yield StudyResult(point, name, outcome, daily_cost_eur=ideal - daily, daily_saving_eur=daily - base)

    def _cases(self, setup: BacktestSetup) -> list[BacktestCase]:
        cases = {case.name: case for case in cases_of(setup.portfolio) if not (case.policy and case.policy.pools)}
        for name in self.policies:
            if name not in cases.keys() - {IDEAL}:
                raise BadInput(f"--policy: {no_such('policy', name, cases.keys() - {IDEAL})}")
        chosen = self.policies or [setup.portfolio.strategy or "proactive"]
        return [cases[name] for name in dict.fromkeys((IDEAL, BASE, *chosen))]
