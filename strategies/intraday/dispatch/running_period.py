"""Lets hydro cover, in what is left of the running period, the wind error that SCADA shows inside it."""

from dataclasses import replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.obligations import activated_mw, held_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import Advice, Running
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.projection import project
from headrace.strategies.estimation.reservoirs import estimated_levels
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment

LEAST_SHIFT_MW = 1.0
LAST_SHARE = 0.1
"""Of the period. Setpoints are left alone in it."""
MOST_CATCH_UP = 4
"""A MW of the period's mean never moves the units by more MW than this."""
SECONDS_BETWEEN = 30.0


class RunningPeriodBalancer:
    """No unit starts or stops. The period is put before the horizon, so that water needed later stays."""

    def __init__(self, input_builder: InputBuilder, model: Model) -> None:
        self._input_builder, self._model = input_builder, model
        self._last: Running | None = None
        self._tried_at = 0.0

    def rebalance(self, state: State, modes: Modes | None) -> Running | None:
        portfolio, period = state.portfolio, state.past()[-1]
        left = (state.past().stop - state.now) / portfolio.market.period_seconds
        read_at = max(
            (state.get(SeriesKind.LAST_POWER, farm).times.get(period, 0) for farm in portfolio.farms), default=0
        )
        if not (portfolio.trading.nowcast and portfolio.plants and period in state.advice and left >= LAST_SHARE):
            return None
        if read_at <= self._tried_at or state.now < self._tried_at + SECONDS_BETWEEN:
            return None
        if activated_mw(state, (period,)).any():
            return None  # The grid operator is steering.
        self._tried_at, advice = state.now, state.advice[period]
        before = self._last.setpoints if self._last and self._last.period == period else advice
        intraday = self._input_builder.with_running_period(state, (period, *(state.horizon() if modes else ())))
        units = intraday.inputs.river.units
        wind = _metered(state, SeriesKind.MEAN_POWER, tuple(portfolio.farms), period, intraday.inputs.farm_mw[:, 0])
        output = _metered(state, SeriesKind.LAST_POWER, units, period, before.unit_mw)
        is_on = (before.unit_mw != 0) & (np.abs(output) >= intraday.inputs.river.min_mw / 2)
        # A unit's departure from its setpoint may be an activation that is not reported yet, and must not be undone.
        steered = _holding(state, period) & (is_on | (before.unit_mw == 0))
        output = np.where(steered, before.unit_mw, output)
        # A unit with no meter is taken to have followed the advice.
        done = _metered(state, SeriesKind.MEAN_POWER, units, period, advice.unit_mw) - left * output
        sign = np.where(intraday.inputs.river.is_pump, -1, 1)
        metered = np.array([period in state.get(SeriesKind.LAST_POWER, unit).values for unit in units])
        done = np.where(metered, sign * np.abs(done), done)
        done = np.where(steered, advice.unit_mw - left * output, done)
        kept_mw = float(before.unit_mw @ is_on)
        lack = intraday.inputs.load_mw[0, 0] - wind.sum() - done.sum()
        error = intraday.open_error_mw[0, 0] + wind.sum() - intraday.inputs.farm_mw[:, 0].sum()
        stretch = min(1 / left, MOST_CATCH_UP)
        inputs = _rest_of_period(state, intraday, kept_mw + (lack - left * kept_mw) * stretch, error * stretch)
        model = self._model
        x = solve_fixed_commitment(model, model.load(inputs), _with_running(model, modes, before.unit_mw * is_on)).x
        unit_mw = model.unit_mw(x)[:, 0]
        if abs(unit_mw.sum() - kept_mw) < LEAST_SHIFT_MW:
            return None
        flows = np.append(model.unit_m3s(x)[:, 0], before.release_m3s[len(units) :])
        mean_mw = done + left * unit_mw
        self._last = Running(
            period=period,
            setpoints=Advice(unit_mw, flows, advice.volume_mm3),
            mean=Advice(mean_mw, advice.release_m3s + left * (flows - before.release_m3s), advice.volume_mm3),
            farm_error_mw=float(wind.sum() - intraday.commitment_mw[portfolio.farm_rows, 0].sum()),
            hydro_shift_mw=float(mean_mw.sum() - intraday.commitment_mw[portfolio.plant_rows, 0].sum()),
            position_mw=float(intraday.position_mw[0, 0]),
            before_mw=kept_mw,
        )
        return self._last


def _holding(state: State, period: PeriodStart) -> Flags:
    """The units that qualify for a reserve that is sold in this period."""
    portfolio = state.portfolio
    sold = [p for p, mw in zip(portfolio.reserves.values(), held_mw(state, (period,)), strict=True) if mw.any()]
    return np.array([any(product.qualifies(unit) for product in sold) for unit in portfolio.units])


def _metered(state: State, kind: SeriesKind, assets: tuple[str, ...], period: PeriodStart, otherwise: Floats) -> Floats:
    return np.array([state.get(kind, a).values.get(period, mw) for a, mw in zip(assets, otherwise, strict=True)])


def _rest_of_period(state: State, intraday: IntradayInputs, load_mw: float, error_mw: float) -> Inputs:
    """The first period stands for its remainder, as a load on hydro alone."""
    inputs, river, period = intraday.inputs, intraday.inputs.river, intraday.inputs.periods[0]

    def first(values: Floats, value: float) -> Floats:
        return np.hstack([np.full((len(values), 1), value), values[:, 1:]])

    # From this volume, the advice so far leads to the one that the readings give for the period's end.
    end = period + state.portfolio.market.period_seconds
    end_mm3 = project(state, river, end, estimated_levels(state, river)).volume_mm3
    flows = state.advice[period].release_m3s[: river.by_gate.stop, None]
    gain_mm3 = river.net_inflow(inputs.supply_m3s[:, :1], flows)[:, 0] * river.mm3_per_flow_period
    return replace(
        inputs,
        start=replace(inputs.start, volume_mm3=np.maximum(end_mm3 - gain_mm3, 0)),
        farm_mw=first(inputs.farm_mw, 0),
        load_mw=first(inputs.load_mw, load_mw),
        open_error_mw=first(inputs.open_error_mw, 0 if intraday.must_close[0] else error_mw),
    )


def _with_running(model: Model, later: Modes | None, unit_mw: Floats) -> Modes:
    points, periods = model.river.points, model.inputs.periods
    modes = later.over(periods).on(points) if later else Modes.all_off(model.river, periods)
    machine_mw = np.bincount(points.unit_machine, unit_mw, len(model.river.machines))
    segment = modes.segment.copy()
    segment[:, :1] = points.nearest_segment(machine_mw[:, None].astype(float), unit_mw[:, None] != 0)
    return replace(modes, segment=segment)
