"""Plays runs side by side on Dask: on this machine's cores, or on a scheduler's workers."""

import logging
import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import cpu_count
from typing import TYPE_CHECKING, TypeVar
from uuid import uuid4

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.backtest.comparison import BacktestCase, PolicyComparison, backtest, cases_of, play
from headrace.simulator.backtest.fingerprint import code_fingerprint
from headrace.simulator.backtest.run import Run
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.recording.days import Recording

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
Progress = Callable[[str, float], None]
"""Gets a description of the work in hand, and the share of all the work that is done."""

CONNECT_SECONDS = 10
PROGRESS_STEP = 0.02
"""A worker reports on its run each time that this share more of it is done."""
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "2GB", "distributed.worker.profile.enabled": False}
_NO_RECORDING = Recording(period_seconds=0, row_seconds=0, columns={})


@dataclass(frozen=True)
class Cluster:
    workers: int | None = None
    """Processes on this machine; by default one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler to use instead."""

    def play(
        self,
        jobs: Sequence[tuple[BacktestSetup, BacktestCase]],
        summarise: Callable[[Portfolio, Run], T],
        progress: Progress,
    ) -> Iterator[tuple[int, T]]:
        """Yields each job's index and the summary of its run, as soon as it is done. The worker summarises."""
        if not jobs:
            return
        with self._client(len(jobs)) as client:
            from distributed import as_completed

            topic, shares = f"headrace-{uuid4().hex}", [0.0] * len(jobs)

            def advance(n: int, share: float) -> None:
                shares[n] = max(shares[n], share)
                progress(f"{shares.count(1)} of {len(jobs)} runs", sum(shares) / len(jobs))

            if not client.nthreads():
                progress("waiting for a worker", 0)
            client.subscribe_topic(topic, lambda event: advance(*event[1]))
            # A task and not scattered data, so that the scheduler can hand it out again when a worker dies.
            recordings = {id(setup.recording): setup.recording for setup, _ in jobs}
            packed = {
                key: client.submit(bytes, zlib.compress(pickle.dumps(r), zlib.Z_BEST_SPEED))
                for key, r in recordings.items()
            }
            futures = {}
            for n, (setup, case) in enumerate(jobs):
                task = _Task(
                    replace(setup, recording=_NO_RECORDING),
                    case,
                    code=code_fingerprint(setup.portfolio),
                    topic=topic,
                    index=n,
                )
                futures[
                    client.submit(_play, task, packed[id(setup.recording)], summarise, key=f"play-{uuid4().hex}")
                ] = n
            for future in as_completed(list(futures), loop=client.loop):
                n, summary = futures.pop(future), future.result()
                future.release()
                advance(n, 1)
                yield n, summary

    @contextmanager
    def _client(self, jobs: int) -> Iterator["Client"]:
        try:
            import dask.config
            from distributed import Client, KilledWorker, LocalCluster
        except ImportError:
            raise BadInput("this needs Dask: pip install 'dask[distributed]'") from None
        place = f"the scheduler at {quote(self.scheduler)}" if self.scheduler else "the local cluster"
        with ExitStack() as stack:
            stack.enter_context(dask.config.set(_SETTINGS))
            stack.enter_context(_quiet())
            try:
                target = self.scheduler or stack.enter_context(
                    LocalCluster(
                        n_workers=min(self.workers or cpu_count() or 1, jobs),
                        threads_per_worker=1,
                        memory_limit=None,
                        host="127.0.0.1",
                        dashboard_address="127.0.0.1:0",
                        scheduler_kwargs={"dashboard": False},
                        silence_logs=logging.CRITICAL,
                    )
                )
                client = stack.enter_context(Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise BadInput(f"{place} cannot be reached: {error}") from None
            try:
                yield client
            except KilledWorker:
                raise BadInput(f"on {place}, worker after worker died in the same run. Is memory short?") from None
            except (CancelledError, OSError):
                raise BadInput(f"the connection to {place} was lost") from None
            except ImportError as error:
                raise BadInput(f"a worker of {place} lacks a package: {error}") from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault that it also raises or recovers from."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class _Task:
    """Not a dataclass, because Dask looks for futures in every field of one."""

    def __init__(self, setup: BacktestSetup, case: BacktestCase, *, code: str, topic: str, index: int) -> None:
        self.setup, self.case, self.code, self.topic, self.index = setup, case, code, topic, index


def _play(task: _Task, recording: bytes, summarise: Callable[[Portfolio, Run], T]) -> T:
    from distributed import get_worker

    worker, setup, reported = get_worker(), task.setup, 0.0
    if code_fingerprint(setup.portfolio) != task.code:
        raise BadInput(
            f"the worker at {worker.address} has another version of Headrace, OR-Tools, NumPy or your strategy, "
            "and could give other numbers"
        )

    def report(share: float) -> None:
        nonlocal reported
        if reported + PROGRESS_STEP <= share < 1:
            reported = share
            worker.log_event(task.topic, (task.index, share))

    unpacked = pickle.loads(zlib.decompress(recording))
    return summarise(
        setup.portfolio, play(setup.portfolio, unpacked, setup.days, setup.conditions, task.case, progress=report)
    )


def backtest_on(workers: int, setup: BacktestSetup, progress: Progress, for_report: bool) -> PolicyComparison:
    """One worker is this process itself."""
    if workers == 1:
        return backtest(setup.portfolio, setup.recording, setup.days, setup.conditions, progress, for_report=for_report)
    cases = cases_of(setup.portfolio, for_report)
    runs = dict(Cluster(workers).play([(setup, case) for case in cases], _whole, progress))
    return PolicyComparison(setup.portfolio, setup.days, {case.name: runs[n] for n, case in enumerate(cases)})


def _whole(portfolio: Portfolio, run: Run) -> Run:
    return run
