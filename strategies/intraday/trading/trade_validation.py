"""Which of a plan's trades may go out now: those that beat the baseline even if every other order fails.

The candidate plan is split into *packages*. A package is one period's trades, or those of a run of periods in which
a unit starts or stops for trades on one side. Each is solved by itself, from the baseline, by warm LPs alone.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats, Ints
from headrace.agent.domain.lots import LOT_MW
from headrace.strategies.intraday.plan_readout import traded_periods
from headrace.strategies.intraday.trading.on_off_changes import consecutive_runs, spliced, switched_periods
from headrace.strategies.model.constraints.penalties import VOLUNTARY_TRADE_EUR_MWH
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import SOLVER_NOISE, Model
from headrace.strategies.model.program import Problem
from headrace.strategies.model.solvers.fixed_commitment_lp import Solution, solve_fixed_commitment

LEAST_GAIN_EUR = 1e-3
MAX_TRIALS = 12
"""Of packages in one proposal, once one has passed. The others are tried when its orders have been answered."""
MAX_LOSS_EUR_PER_MW = 1.0
"""For each MW of capacity: the most that a first leg may lose if the leg that it makes possible fails."""
MAX_SWITCH_LOSS_EUR_PER_MW = 5.0
"""The same for a start or stop, which cannot be cut smaller."""


@dataclass(frozen=True)
class TradePackage:
    periods: Flags
    solution: Solution
    """A plan with its trades."""
    gain_eur: float
    """Beyond the baseline."""


@dataclass(frozen=True)
class Approved:
    """The trades of `solution` in these `periods` may be sent."""

    problem: Problem
    solution: Solution
    periods: Flags
    switches: list[TradePackage]
    """The packages among them that start or stop a unit. The orders of each pay only together."""
    loses_alone: bool = False
    """Whether it loses by itself, for the sake of a package that is to follow."""


class _FirstLeg(NamedTuple):
    loss_eur_per_mw: float
    is_switch: bool
    package: TradePackage


@dataclass(frozen=True)
class TradeValidator:
    model: Model
    problem: Problem
    baseline: Solution
    candidate: Solution

    def approve(self, withheld: Flags) -> Approved | None:
        """Nothing is traded in the `withheld` periods, and nothing that needs a trade in them."""
        model, candidate = self.model, self.candidate
        traded, switches = traded_periods(model, candidate.x), self._switches(candidate)
        if self.pays(candidate) and not switches.any() and self._periods_are_independent():
            return Approved(self.problem, candidate, traded & ~withheld, switches=[])
        every = _package_periods(traded, nearest_lots(model.traded_mw(candidate.x)).sum(axis=0), switches)
        allowed = [periods for periods in every if not withheld[periods].any()]
        if len(every) == 1:
            package = self._package(every[0], candidate)
            return self._approved([package], package) if allowed and self.pays(candidate) else None
        passed: list[TradePackage] = []
        for tried, periods in enumerate(allowed):
            if passed and tried >= MAX_TRIALS:
                break
            if self.pays((package := self._solved_alone(periods, candidate.x)).solution):
                passed.append(package)
        if passed:
            return self._together(passed)
        return self._losing_first_leg(allowed) if len(allowed) == len(every) and self.pays(candidate) else None

    def pays(self, solution: Solution) -> bool:
        """Whether it trades, and beats the baseline."""
        trades = bool(traded_periods(self.model, solution.x).any())
        return trades and solution.cost < self.baseline.cost - LEAST_GAIN_EUR

    def _switches(self, solution: Solution) -> Flags:
        return switched_periods(solution.modes, self.baseline.modes)

    def _package(self, periods: Flags, solution: Solution) -> TradePackage:
        return TradePackage(periods, solution, gain_eur=self.baseline.cost - solution.cost)

    def _periods_are_independent(self) -> bool:
        """Whether the candidate's change to each period is possible with any of the others, or with none."""
        model, river, base = self.model, self.model.river, self.baseline.x
        if model.has_operating_limits or not np.array_equal(self.candidate.modes.span(), self.baseline.modes.span()):
            return False
        change_m3s = model.controlled_m3s(self.candidate.x - base)
        gain = river.net_inflow(np.zeros_like(model.inputs.inflow_m3s), change_m3s)
        # By reservoir and period: the most that any subset of the changes takes out, or puts in.
        drawn, added = np.maximum(-gain, 0), np.maximum(gain, 0)
        if river.longest_travel:
            arriving = river.arrivals(np.abs(change_m3s), river.by_controlled)[:, : gain.shape[1]]
            drawn = added = river.draws[:, river.by_controlled] @ np.abs(change_m3s) + arriving
        stored = model.water.stored
        below, above = base[stored] - self.problem.lower[stored], self.problem.upper[stored] - base[stored]
        return bool(
            (drawn.cumsum(axis=1) <= below + SOLVER_NOISE).all()
            and (added.cumsum(axis=1) <= above + SOLVER_NOISE).all()
        )

    def _solved_alone(self, periods: Flags, most: Floats, bonus_eur_mwh: float = 0.0) -> TradePackage:
        """The best plan that trades only in these periods, and no more than the solution `most` does.

        With a bonus, as much is traded as can be delivered, whatever it loses. The bonus is no part of the gain.
        """
        model, problem = self.model, self.problem.copy()
        for columns in (model.market.sell, model.market.buy):
            problem.upper[columns] = np.where(periods, np.maximum(most[columns], 0), 0)
            problem.cost[columns] -= bonus_eur_mwh * model.river.portfolio.market.period_hours
        found = solve_fixed_commitment(model, problem, spliced(self.baseline.modes, self.candidate.modes, periods))
        bonus_eur = float(np.vdot(found.x, self.problem.cost - problem.cost))
        return self._package(periods, replace(found, cost=found.cost + bonus_eur))

    def _together(self, packages: list[TradePackage]) -> Approved:
        """Packages that pass alone may still compete for water. If they cannot share it, the best goes first."""
        best = max(packages, key=lambda package: package.gain_eur)
        if len(packages) > 1:
            most = sum((np.where(p.periods, p.solution.x, 0) for p in packages), np.zeros_like(self.candidate.x))
            joint = self._solved_alone(np.any([package.periods for package in packages], axis=0), most)
            if joint.gain_eur >= best.gain_eur and self.pays(joint.solution):
                return self._approved(packages, joint)
        return self._approved([best], best)

    def _approved(self, packages: list[TradePackage], joint: TradePackage) -> Approved:
        switches = self._switches(joint.solution)
        switching = [package for package in packages if switches[package.periods].any()]
        return Approved(self.problem, joint.solution, joint.periods, switches=switching)

    def _losing_first_leg(self, every: list[Flags]) -> Approved | None:
        """No package pays alone, as when water is moved between periods. A little of the least costly goes first.

        A sale that lacks its water cannot be delivered alone, so it never goes before the purchase that frees it.
        """
        capacity_mw, options = sum(self.model.river.portfolio.capacity_mw.values()), []
        for periods in every[:MAX_TRIALS]:
            package = self._solved_alone(periods, self.candidate.x, bonus_eur_mwh=VOLUNTARY_TRADE_EUR_MWH)
            mw, loss_eur = float(np.abs(self.model.traded_mw(package.solution.x)).sum()), -package.gain_eur
            if mw < LOT_MW:
                continue
            if is_switch := bool(self._switches(package.solution).any()):
                is_affordable = loss_eur <= capacity_mw * MAX_SWITCH_LOSS_EUR_PER_MW
            else:
                is_affordable = loss_eur * (LOT_MW / mw) <= capacity_mw * MAX_LOSS_EUR_PER_MW  # For one lot of it.
            if is_affordable:
                options.append(_FirstLeg(loss_eur / mw, is_switch, package))
        if not options:
            return None
        _, is_switch, package = min(options, key=lambda option: option.loss_eur_per_mw)
        affordable_share = capacity_mw * MAX_LOSS_EUR_PER_MW / max(-package.gain_eur, LEAST_GAIN_EUR)
        if not is_switch and affordable_share < 1:
            most = package.solution.x * affordable_share
            package = self._solved_alone(package.periods, most, bonus_eur_mwh=VOLUNTARY_TRADE_EUR_MWH)
        return replace(self._approved([package], package), loses_alone=True)


def _package_periods(traded: Flags, sold_mw: Floats, switches: Flags) -> list[Flags]:
    """The periods of each package, nearest delivery first. A switch with no trade joins the nearest package."""
    spans = [
        *(part for run in consecutive_runs(switches) for part in _split_by_side(run, sold_mw)),
        *np.flatnonzero(traded & ~switches)[:, None],
    ]
    packages = [np.isin(np.arange(len(traded)), span) for span in sorted(spans, key=min) if traded[span].any()]
    for span in spans:
        if not traded[span].any():
            distances = [np.abs(np.flatnonzero(package & traded)[:, None] - span).min() for package in packages]
            packages[int(np.argmin(distances))][span] = True
    return packages


def _split_by_side(run: Ints, sold_mw: Floats) -> list[Ints]:
    """A stop that is bought and the start that is sold after it are two packages, either of which may fail."""
    trading = np.flatnonzero(sold_mw[run])
    changes_side = np.diff(np.sign(sold_mw[run][trading])) != 0
    return np.split(run, trading[1:][changes_side])
