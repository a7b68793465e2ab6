"""Reads what a study is played on, and expands its settings, markets and seeds into points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import prod
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.messages import MAX_FILE_MB
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.files.text import read_bytes
from headrace.data.file_errors import naming_file
from headrace.data.recordings.reader import read_recording
from headrace.data.tables.format_options import FormatOptions
from headrace.simulator.backtest.fingerprint import fingerprint
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.recording.days import Recording
from headrace.simulator.studies.settings import combinations, parse_sweeps, with_settings
from headrace.simulator.studies.store import RunStore
from headrace.simulator.studies.study import MAX_POINTS, Study, StudyPoint
from headrace.simulator.world import Conditions


@dataclass(frozen=True, kw_only=True)
class StudyRequest:
    """What the user asked for, as the flags give it."""

    portfolio_file: Path
    recording_file: Path
    format_options: FormatOptions
    first: date | None
    last: date | None
    settings: Sequence[str]
    """Each is KEY=A,B."""
    markets: Sequence[MarketKind]
    seeds: int
    policies: Sequence[str]
    conditions: Conditions


def read_study(request: StudyRequest, folder: Path) -> Study:
    """`folder` keeps the runs that have been played."""
    points = list(_points(request))
    source = fingerprint(read_bytes(request.recording_file, MAX_FILE_MB), repr(request.format_options))
    return Study(points, request.policies, source, RunStore(folder))


def _points(request: StudyRequest) -> Iterator[StudyPoint]:
    base, recording_file = read_portfolio(request.portfolio_file), request.recording_file
    sweeps = parse_sweeps(request.settings, base)
    markets: list[MarketKind | None] = [*dict.fromkeys(request.markets)] or [None]
    if (count := prod(map(len, sweeps.values())) * len(markets) * request.seeds) > MAX_POINTS:
        raise BadInput(f"settings × markets × seeds make {count:,} combinations, and the limit is {MAX_POINTS:,}")
    portfolios = [(settings, with_settings(base, settings, "--set")) for settings in combinations(sweeps)]
    # Only the period's length and the time zone change how the recording is read.
    recordings: dict[tuple[int, str], Recording] = {}
    days: set[tuple[date, ...]] = set()
    for settings, portfolio in portfolios:
        if (key := (portfolio.market.period_minutes, portfolio.timezone)) not in recordings:
            recordings[key] = read_recording(recording_file, portfolio, request.format_options)
        for market in markets:
            with naming_file(recording_file):
                setup = BacktestSetup.of(
                    portfolio,
                    recordings[key],
                    first=request.first,
                    last=request.last,
                    conditions=request.conditions,
                    market=market,
                )
            days.add(tuple(setup.days))
            if len(days) > 1:
                raise BadInput(f"{recording_file}: the settings differ in which days are complete. Narrow --from, --to")
            for seed in range(request.seeds):
                yield StudyPoint(settings, replace(setup, conditions=replace(setup.conditions, seed=seed)))
