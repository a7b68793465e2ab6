"""Lets hydro cover, in what is left of the running period, the forecast error that SCADA shows inside it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.obligations import activated_mw, reserved_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import Advice, Running
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.projection import project
from headrace.strategies.estimation.reservoir_levels import estimated_levels
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.input_builder import InputBuilder
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import Inputs
from headrace.strategies.model.model import Model
from headrace.strategies.model.modes import Modes
from headrace.strategies.model.solvers.fixed_commitment_lp import solve_fixed_commitment

LEAST_SHIFT_MW = 1.0
LAST_SHARE = 0.1
"""Setpoints are left alone in this last share of the period."""
MAX_CATCH_UP = 4
"""Caps the catch-up factor, which is 1 / the share of the period that is left."""
SECONDS_BETWEEN = 30.0


class _SoFar(NamedTuple):
    """By unit."""

    is_on: Flags
    delivered_mw: Floats
    """The energy made so far, as a mean over the whole period."""


class RunningPeriodBalancer:
    """No unit starts or stops. The period is planned together with the horizon, so that water needed later stays."""

    def __init__(self, input_builder: InputBuilder, model: Model) -> None:
        self._input_builder, self._model = input_builder, model
        self._last: Running | None = None
        self._tried_at = 0.0

    def rebalance(self, state: State, modes: Modes | None) -> Running | None:
        portfolio, period, model = state.portfolio, state.past()[-1], self._model
        share_left = (state.past().stop - state.now) / portfolio.market.period_seconds
        if share_left < LAST_SHARE or not self._is_due(state, period):
            return None
        self._tried_at, advice = state.now, state.advice[period]
        before = self._last.setpoints if self._last and self._last.period == period else advice
        intraday = self._input_builder.with_running_period(state, (period, *(state.horizon() if modes else ())))
        river, expected_farm_mw = intraday.inputs.river, intraday.inputs.farm_mw[:, 0]
        farm_mw = _metered(state, SeriesKind.MEAN_POWER, tuple(portfolio.farms), default=expected_farm_mw)
        is_on, delivered_mw = _so_far(state, river, setpoint_mw=before.unit_mw, share_left=share_left)

        # There is one group, and the running period comes first: hence [0, 0].
        before_mw = float(before.unit_mw @ is_on)
        to_deliver_mw = intraday.inputs.load_mw[0, 0] - farm_mw.sum() - delivered_mw.sum()
        error_mw = intraday.open_error_mw[0, 0] + farm_mw.sum() - expected_farm_mw.sum()
        catch_up = min(1 / share_left, MAX_CATCH_UP)
        load_mw = before_mw + (to_deliver_mw - share_left * before_mw) * catch_up
        problem = model.load(_rest_of_period(state, intraday, load_mw=load_mw, error_mw=error_mw * catch_up))
        x = solve_fixed_commitment(model, problem, _with_running(model, modes, np.where(is_on, before.unit_mw, 0))).x
        unit_mw = model.unit_mw(x)[:, 0]
        if abs(unit_mw.sum() - before_mw) < LEAST_SHIFT_MW:
            return None

        release_m3s = np.append(model.unit_m3s(x)[:, 0], before.release_m3s[len(river.units) :])
        mean_mw = delivered_mw + share_left * unit_mw
        mean_m3s = advice.release_m3s + share_left * (release_m3s - before.release_m3s)
        self._last = Running(
            period=period,
            setpoints=Advice(unit_mw, release_m3s, advice.volume_mm3),
            mean=Advice(mean_mw, mean_m3s, advice.volume_mm3),
            farm_error_mw=float(farm_mw.sum() - intraday.commitment_mw[portfolio.farm_rows, 0].sum()),
            hydro_shift_mw=float(mean_mw.sum() - intraday.commitment_mw[portfolio.plant_rows, 0].sum()),
            position_mw=float(intraday.position_mw[0, 0]),
            before_mw=before_mw,
        )
        return self._last

    def _is_due(self, state: State, period: PeriodStart) -> bool:
        """A farm has a new reading, and the grid operator is not steering the units by an activation."""
        portfolio = state.portfolio
        if not (portfolio.trading.nowcast and portfolio.plants and period in state.advice):
            return False
        read_at = (state.get(SeriesKind.LAST_POWER, farm).times.get(period, 0) for farm in portfolio.farms)
        if max(read_at, default=0) <= self._tried_at or state.now < self._tried_at + SECONDS_BETWEEN:
            return False
        return not activated_mw(state, (period,)).any()


def _so_far(state: State, river: River, *, setpoint_mw: Floats, share_left: float) -> _SoFar:
    period, units = state.past()[-1], river.units
    advised_mw = state.advice[period].unit_mw
    output_mw = _metered(state, SeriesKind.LAST_POWER, units, default=setpoint_mw)
    # Below half its minimum load, a unit has tripped or is still starting.
    is_on = (setpoint_mw != 0) & (np.abs(output_mw) >= river.min_mw / 2)
    # A unit's departure from its setpoint may be an activation that is not reported yet, and must not be undone.
    may_be_activated = _holds_reserve(state, period) & (is_on | (setpoint_mw == 0))
    output_mw = np.where(may_be_activated, setpoint_mw, output_mw)
    # The period's mean assumes that the last reading holds to its end. A unit with no meter follows the advice.
    delivered_mw = _metered(state, SeriesKind.MEAN_POWER, units, default=advised_mw) - share_left * output_mw
    is_metered = np.array([period in state.get(SeriesKind.LAST_POWER, unit).values for unit in units])
    delivered_mw = np.where(is_metered, np.where(river.is_pump, -1, 1) * np.abs(delivered_mw), delivered_mw)
    return _SoFar(is_on, np.where(may_be_activated, advised_mw - share_left * output_mw, delivered_mw))


def _holds_reserve(state: State, period: PeriodStart) -> Flags:
    """By unit: it qualifies for a reserve that is sold in this period."""
    portfolio = state.portfolio
    sold = [p for p, mw in zip(portfolio.reserves.values(), reserved_mw(state, (period,)), strict=True) if mw.any()]
    return np.array([any(product.qualifies(unit) for product in sold) for unit in portfolio.units])


def _metered(state: State, kind: SeriesKind, assets: tuple[str, ...], *, default: Floats) -> Floats:
    """By asset, in the running period."""
    period = state.past()[-1]
    return np.array([state.get(kind, a).values.get(period, mw) for a, mw in zip(assets, default, strict=True)])


def _rest_of_period(state: State, intraday: IntradayInputs, *, load_mw: float, error_mw: float) -> Inputs:
    """The first period stands for its remainder, as a load on hydro alone."""
    inputs, river, period = intraday.inputs, intraday.inputs.river, intraday.inputs.periods[0]

    def with_first(values: Floats, first: float) -> Floats:
        return np.hstack([np.full((len(values), 1), first), values[:, 1:]])

    # The start volume is the one from which the advice so far leads to what the readings give for the period's end.
    end = period + state.portfolio.market.period_seconds
    end_mm3 = project(state, river, end, estimated_levels(state, river)).volume_mm3
    controlled_m3s = state.advice[period].release_m3s[river.by_controlled, None]
    gain_mm3 = river.net_inflow(inputs.supply_m3s[:, :1], controlled_m3s)[:, 0] * river.mm3_per_flow_period
    return replace(
        inputs,
        start=replace(inputs.start, volume_mm3=np.maximum(end_mm3 - gain_mm3, 0)),
        farm_mw=with_first(inputs.farm_mw, 0),
        load_mw=with_first(inputs.load_mw, load_mw),
        open_error_mw=with_first(inputs.open_error_mw, 0 if intraday.must_close[0] else error_mw),
    )


def _with_running(model: Model, later: Modes | None, unit_mw: Floats) -> Modes:
    """The `later` decisions, after a first period in which the units run at `unit_mw`."""
    points, periods = model.river.points, model.inputs.periods
    modes = later.over(periods).on(points) if later else Modes.all_off(model.river, periods)
    machine_mw = np.bincount(points.unit_machine, unit_mw, len(model.river.machines))
    segment = modes.segment.copy()
    segment[:, :1] = points.nearest_segment(machine_mw[:, None].astype(float), unit_mw[:, None] != 0)
    return replace(modes, segment=segment)
