"""Keeps the model from trading the assets that the engine has put on hold."""

from dataclasses import replace

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.held import flags_of
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.state import State
from headrace.strategies.estimation.dispatch_history import expected_dispatch
from headrace.strategies.model.inputs import Inputs


def with_held_units(state: State, inputs: Inputs, price_eur_mwh: Floats) -> Inputs:
    """`price_eur_mwh` is the best guess at each period's spot price."""
    held, river, periods = state.held, inputs.river, inputs.periods
    if (unknown := flags_of(held.uncommitted, tuple(state.portfolio.plants), periods)).any():
        inputs = replace(inputs, assumed_eur_mwh=np.where(unknown, price_eur_mwh, np.nan))
    doubted = flags_of(held.doubted, river.units, periods)
    if not (doubted.any() or held.capped):
        return inputs
    advised_mw = expected_dispatch(state, river, periods).unit_mw
    if doubted.any():
        locked = np.inf if inputs.locked_mw is None else inputs.locked_mw
        inputs = replace(inputs, locked_mw=np.where(doubted & np.isinf(locked), advised_mw, locked))
    # Rounded up to 0.01 MW, but for the solver's own rounding, so that the advice itself stays possible.
    most_mw = np.ceil(100 * np.abs(advised_mw) - 1e-3) / 100
    is_capped = np.array([unit in held.capped for unit in river.units], dtype=bool)[:, None]
    # A capped unit's low reading is not taken for a stop, or its minimum down time would make the plan buy back.
    is_down = is_capped[:, 0] & (np.abs(inputs.start.unit_mw) < river.min_mw + 1e-9)
    start = replace(
        inputs.start,
        unit_mw=np.where(is_down, advised_mw[:, 0], inputs.start.unit_mw),
        periods_unswitched=np.where(is_down, np.inf, inputs.start.periods_unswitched),
    )
    return replace(
        inputs,
        start=start,
        available_mw=np.where(is_capped, np.minimum(inputs.available_mw, most_mw), inputs.available_mw),
    )


def is_held_at_advice(state: State, periods: tuple[PeriodStart, ...]) -> Flags:
    """By period: some unit is held at its advice, which takes no account of deferred errors."""
    is_doubted = flags_of(state.held.doubted, tuple(state.portfolio.plants), periods).any(axis=0)
    return np.asarray(is_doubted | bool(state.held.capped))


def known_farm_mw(state: State, periods: tuple[PeriodStart, ...], farm_mw: Floats) -> Floats:
    """A farm whose day-ahead position is unknown has neither output nor error."""
    return np.where(flags_of(state.held.uncommitted, tuple(state.portfolio.farms), periods), 0.0, farm_mw)


def doubted_error_mw(state: State, periods: tuple[PeriodStart, ...], error_mw: Floats) -> Floats:
    """By farm and period: the error where it is in doubt, and else 0."""
    return np.where(flags_of(state.held.doubted, tuple(state.portfolio.farms), periods), error_mw, 0.0)
