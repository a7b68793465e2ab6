"""The constraint families of how units may be operated from one period to the next."""

import numpy as np

from headrace.agent.domain.units import Unit
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.family import Refresh, picking
from headrace.strategies.model.constraints.penalties import LOCK_EUR_MWH, MINIMUM_TIME_EUR_MWH, RAMP_EUR_MW
from headrace.strategies.model.constraints.units import UnitColumns
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.program import Problem, Program


def add_minimum_times(program: Program, river: River, units: UnitColumns, up: bool) -> Refresh:
    """Σ start over the minimum up time ≤ on[t], and Σ stop over the minimum down time ≤ 1 − on[t].

    What is left of either time from before the horizon binds too, in every period that it reaches into.
    An outage ends the duty to run.
    """
    market, every = river.portfolio.market, list(river.portfolio.units.values())
    spans = [(u.min_up_minutes if up else u.min_down_minutes) / market.period_minutes for u in every]
    bound = [u for u, span in enumerate(spans) if span > 0]
    rows, pick = program.unnamed_rows(len(bound)), picking(bound, len(every))
    limit = "stopped inside its minimum up time" if up else "running inside its minimum down time"
    slack = program.slacks([river.units[u] for u in bound], limit, "")
    exact_span = np.array([spans[u] for u in bound])[:, None]
    span = np.ceil(exact_span).astype(int)
    switches, of_units = (units.start, pick) if up else (units.stop, pick[:, units.stopping])
    for lag in range(span.max(initial=0)):
        program.add(rows, switches, of_units * (lag < span), lags=[lag])
    program.add(rows, units.on, -pick if up else pick)
    program.add(rows, slack, -1.0)
    cost = MINIMUM_TIME_EUR_MWH * river.max_mw[bound, None] * market.period_hours

    def refresh(problem: Problem, inputs: Inputs) -> None:
        start, t = inputs.start, np.arange(len(inputs.periods))
        left = exact_span - start.periods_unswitched[bound, None]
        owed = ((start.unit_mw[bound, None] != 0) == up) & (t < left - 1e-9)
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, (0.0 if up else 1.0) - owed
        problem.cost[slack] = cost
        if up:
            out = (inputs.usable_mw[bound] < river.min_mw[bound, None]) | (inputs.usable_mw[bound] == 0)
            last_out = np.maximum.accumulate(np.where(out, t, -np.inf), axis=1)
            problem.row_upper[rows][(t - last_out < span - 1) | (owed & np.isfinite(last_out))] = np.inf

    return refresh if bound else lambda problem, inputs: None


def add_ramps(program: Program, river: River, units: UnitColumns, up: bool) -> Refresh:
    """output[t] − output[t−1] ≤ ramp, and so downwards. A start or stop may jump to or from the minimum load.

    An outage takes no notice of ramps.
    """
    every, minutes = list(river.portfolio.units.values()), river.portfolio.market.period_minutes
    rates = [(u.ramp_up_mw_min if up else u.ramp_down_mw_min) if isinstance(u, Unit) else None for u in every]
    steps = {u: rate * minutes for u, rate in enumerate(rates) if rate and rate * minutes < river.max_mw[u]}
    bound, step = list(steps), np.array(list(steps.values()))
    rows, pick = program.unnamed_rows(len(bound)), picking(bound, len(every))
    slack = program.slacks([river.units[u] for u in bound], "beyond its ramp limit", "MW")
    jump, sign = np.maximum(step, river.min_mw[bound]), 1 if up else -1
    program.add(rows, units.weight, sign * pick @ river.points.unit_mw)
    program.add(rows, units.weight, -sign * pick @ river.points.unit_mw, lags=[1])
    program.add(rows, units.on, (jump - step)[:, None] * pick, lags=[1 if up else 0])
    program.add(rows, slack, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        before = inputs.start.unit_mw[bound]
        limit = np.repeat(jump[:, None], len(inputs.periods), axis=1)
        limit[:, 0] += np.nan_to_num(sign * before - up * (jump - step) * (before > 0), nan=np.inf, posinf=np.inf)
        if not up:
            ceiling = np.hstack([np.full((len(bound), 1), np.inf), inputs.usable_mw[bound]])
            limit[ceiling[:, 1:] < np.minimum(ceiling[:, :-1], river.max_mw[bound, None])] = np.inf
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, limit
        problem.cost[slack] = RAMP_EUR_MW

    return refresh if bound else lambda problem, inputs: None


def add_locks(program: Program, river: River, units: UnitColumns) -> Refresh:
    """output[t] = the desk's, where it has locked a unit."""
    rows = program.unnamed_rows(len(river.units))
    program.add(rows, units.weight, river.points.unit_mw)
    under, over = (program.slacks(river.units, f"{side} its lock", "MW") for side in ("below", "above"))
    program.add(rows, under, 1.0)
    program.add(rows, over, -1.0)

    def refresh(problem: Problem, inputs: Inputs) -> None:
        locked = np.inf if inputs.locked_mw is None else inputs.locked_mw
        problem.row_lower[rows], problem.row_upper[rows] = np.where(np.isinf(locked), -np.inf, locked), locked
        problem.cost[under] = problem.cost[over] = LOCK_EUR_MWH * river.portfolio.market.period_hours

    return refresh
