"""Drives the live engine through recorded days, once for each policy."""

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
"""Both are `proactive`: with every error closed at once and no trading rule, and with forecasts that come true."""


@dataclass(frozen=True)
class BacktestCase:
    """One run of a backtest. Each stands alone, so they may be played in any order or side by side."""

    name: str
    policy: Policy | None
    """None for no agent at all."""
    foreseen: bool = False
    as_in_the_paper: bool = False
    watched: bool = False
    """Whether each period's last book and ladder are kept."""


def cases_of(portfolio: Portfolio, for_report: bool = False) -> list[BacktestCase]:
    own = [BacktestCase(portfolio.strategy, PROACTIVE)] if portfolio.strategy else []
    return [
        BacktestCase(IDEAL, None, foreseen=True),
        *(BacktestCase(name, policy, watched=for_report and policy == PROACTIVE) for name, policy in POLICIES.items()),
        *own,
        BacktestCase(PAPER_METHOD, PROACTIVE, as_in_the_paper=True),
        BacktestCase(FORESIGHT, PROACTIVE, foreseen=True),
        *(BacktestCase(policy.name, policy) for policy in coalitions(portfolio).values() if policy != PROACTIVE),
    ]


def world_of(
    portfolio: Portfolio, recording: Recording, days: Sequence[date], conditions: Conditions, case: BacktestCase
) -> World:
    changes: dict[str, object] = {} if case.name == portfolio.strategy else {"strategy": None}
    if case.as_in_the_paper:
        market = portfolio.market.model_copy(update={"balancing_premium_eur_mwh": inf})
        changes |= {"market": market, "trading": PUBLISHED_METHOD_RULES}
    if case.policy is None:
        # The ideal producer has the same water as the others, and none of their other troubles.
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
    session, ticks = BacktestDriver(world, case.policy) if case.policy else None, world.ticks()
    watch = GateSnapshots(session) if session and case.watched else None
    for done, now in enumerate(ticks, start=1):
        if session:
            session.tick(now)
        else:
            world.advance(now, with_books=False)
        if watch:
            watch.look()
        progress(done / len(ticks))
    groups, failures = (session.groups, session.engine.solver_failures) if session else ([], 0)
    notes = (*world.notes, *(_guard_notes(case, session.guard_alarms) if session else ()))
    return replace(Run.of(world.ledger, groups, notes, failures), at_gate=watch.seen if watch else {})


def _guard_notes(case: BacktestCase, alarms: Sequence[Alarm]) -> Iterator[str]:
    if alarms:
        halts = sum(alarm.text.startswith("halted") for alarm in alarms)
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
        """The five, and the user's own strategy."""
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
        """The paper's eq. 4, over all that the portfolio produced."""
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
    """`progress` is told the case in hand, and the share of the whole run that is done."""
    cases = cases_of(portfolio, for_report)

    def tell(number: int, share: float) -> None:
        progress(cases[number].name, (number + share) / len(cases))

    runs = {c.name: play(portfolio, recording, days, conditions, c, partial(tell, n)) for n, c in enumerate(cases)}
    return PolicyComparison(portfolio, days, runs)
