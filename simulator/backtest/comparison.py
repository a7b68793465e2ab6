"""Plays recorded days once for each policy, and compares the runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from math import inf

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Alarm
from headrace.agent.domain.periods import delivery_day
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.trading import PUBLISHED_METHOD_RULES
from headrace.simulator.accounting.ledger import Totals
from headrace.simulator.backtest.attribution import ValueParts, parts_of
from headrace.simulator.backtest.build_world import build_world
from headrace.simulator.backtest.driver import BacktestDriver
from headrace.simulator.backtest.gate_snapshots import GateSnapshots
from headrace.simulator.backtest.owners import MAX_OWNERS, coalitions, owners_of, shares_eur
from headrace.simulator.backtest.run import Run
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions, World
from headrace.strategies.intraday.policies import POLICIES, PROACTIVE, Policy

IDEAL, PAPER_METHOD, FORESIGHT = "ideal producer", "paper_method", "perfect_foresight"
REFERENCES = (PAPER_METHOD, FORESIGHT)
"""Variants of `proactive`. The first is the method of Riddervold et al.: it closes every error at once, with no
trading rule. In the second, the forecasts come true."""


@dataclass(frozen=True)
class BacktestCase:
    """One run of a backtest. Runs are independent, so they may be played in any order or side by side."""

    name: str
    policy: Policy | None
    """None for no agent at all."""
    foreseen: bool = False
    """Whether the portfolio's own forecasts come true."""
    is_published_method: bool = False
    keeps_gate_snapshots: bool = False
    """Whether each period's last book and ladder are kept."""


def cases_of(portfolio: Portfolio, for_report: bool = False) -> list[BacktestCase]:
    """All the runs of a backtest."""
    own = [BacktestCase(portfolio.strategy, PROACTIVE)] if portfolio.strategy else []
    return [
        BacktestCase(IDEAL, None, foreseen=True),
        *(
            BacktestCase(name, policy, keeps_gate_snapshots=for_report and policy == PROACTIVE)
            for name, policy in POLICIES.items()
        ),
        *own,
        BacktestCase(PAPER_METHOD, PROACTIVE, is_published_method=True),
        BacktestCase(FORESIGHT, PROACTIVE, foreseen=True),
        *(BacktestCase(policy.name, policy) for policy in coalitions(portfolio).values() if policy != PROACTIVE),
    ]


def world_of(
    portfolio: Portfolio, recording: Recording, days: Sequence[date], conditions: Conditions, case: BacktestCase
) -> World:
    changes: dict[str, object] = {} if case.name == portfolio.strategy else {"strategy": None}
    if case.is_published_method:
        market = portfolio.market.model_copy(update={"balancing_premium_eur_mwh": inf})
        changes |= {"market": market, "trading": PUBLISHED_METHOD_RULES}
    if case.policy is None:
        # The ideal producer has the same inflow as the other runs, and none of their other faults.
        conditions = replace(conditions, faults=tuple(name for name in conditions.faults if name == "wrong-inflow"))
    return build_world(portfolio.model_copy(update=changes), recording, days, conditions, foreseen=case.foreseen)


def play(
    portfolio: Portfolio,
    recording: Recording,
    days: Sequence[date],
    conditions: Conditions,
    case: BacktestCase,
    progress: Callable[[float], None] = lambda share: None,
) -> Run:
    world = world_of(portfolio, recording, days, conditions, case)
    if case.policy is None:
        for now in _ticks(world, progress):
            world.advance(now, with_books=False)
        return Run.of(world.ledger, groups=[], notes=tuple(world.notes), solver_failures=0)
    driver, halted_days = BacktestDriver(world, case.policy), set[date]()
    snapshots = GateSnapshots(driver)
    for now in _ticks(world, progress):
        driver.tick(now)
        if driver.engine.mode[0] == "halted":
            halted_days.add(delivery_day(now))
        if case.keeps_gate_snapshots:
            snapshots.take()
    notes = (*world.notes, *_guard_notes(case, driver.guard_alarms, halts=len(halted_days)))
    run = Run.of(world.ledger, groups=driver.groups, notes=notes, solver_failures=driver.engine.solver_failures)
    return replace(run, at_gate=snapshots.by_period)


def _ticks(world: World, progress: Callable[[float], None]) -> Iterator[int]:
    ticks = world.ticks()
    for done, now in enumerate(ticks, start=1):
        yield now
        progress(done / len(ticks))


def _guard_notes(case: BacktestCase, alarms: Sequence[Alarm], halts: int) -> Iterator[str]:
    """A halt raises one alarm, and lasts to the end of its day. Each other alarm is for a period that was held."""
    if alarms:
        yield (
            f"Under {case.name}, the loss guard held {len(alarms) - halts} periods, and the agent halted itself "
            f"for the rest of {halts} days. The first was on {delivery_day(alarms[0].time.timestamp())}."
        )


@dataclass(frozen=True)
class PolicyComparison:
    portfolio: Portfolio
    days: Sequence[date]
    runs: Mapping[str, Run]
    """By the name of each case."""

    @property
    def ideal(self) -> Totals:
        return self.runs[IDEAL].totals

    @property
    def policies(self) -> dict[str, Totals]:
        """The five built-in policies, and the user's own strategy."""
        return {name: run.totals for name, run in self.runs.items() if name in (*POLICIES, self.portfolio.strategy)}

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(note for run in self.runs.values() for note in run.notes))
        for name, run in self.runs.items():
            if run.solver_failures:
                notes.append(f"Under {name}, planning failed {run.solver_failures} times, and the last plan was kept.")
        if len(owners_of(self.portfolio)) > MAX_OWNERS:
            notes.append(f"The gain is not shared out, as there are more than {MAX_OWNERS} owners.")
        return notes

    def imbalance_cost_eur(self, name: str) -> float:
        return self.ideal.value_eur - self.runs[name].totals.value_eur

    def imbalance_cost_eur_mwh(self, name: str) -> float | None:
        """Eq. 4 of Riddervold et al., over all that the portfolio produced."""
        produced_mwh = self.runs[name].totals.produced_mwh
        return self.imbalance_cost_eur(name) / produced_mwh if produced_mwh > 0 else None

    def daily_cost_eur(self, name: str) -> Floats:
        return self.daily_saving_eur(IDEAL, name)

    def daily_saving_eur(self, name: str, against: str) -> Floats:
        run = self.runs[name]
        return run.by_day(run.value_eur - self.runs[against].value_eur)

    def parts(self, name: str) -> ValueParts:
        if name not in self._parts:
            self._parts[name] = parts_of(self.portfolio, self.runs[name], self.runs[IDEAL])
        return self._parts[name]

    @cached_property
    def _parts(self) -> dict[str, ValueParts]:
        return {}

    @cached_property
    def shares_eur(self) -> dict[str, float]:
        return shares_eur(self.portfolio, self.runs)


def backtest(
    portfolio: Portfolio,
    recording: Recording,
    days: Sequence[date],
    conditions: Conditions,
    progress: Callable[[str, float], None] = lambda policy, share: None,
    for_report: bool = False,
) -> PolicyComparison:
    """`progress` gets the name of the current case, and the share of the whole backtest that is done."""
    cases = cases_of(portfolio, for_report)

    def report(number: int, share: float) -> None:
        progress(cases[number].name, (number + share) / len(cases))

    runs = {
        c.name: play(portfolio, recording, days, conditions, c, progress=partial(report, n))
        for n, c in enumerate(cases)
    }
    return PolicyComparison(portfolio, days, runs)
