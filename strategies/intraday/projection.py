"""From the last readings to the river at the horizon's start."""

import numpy as np

from agent.domain.periods import Period
from agent.domain.plan import Floats
from agent.domain.series import Stamped
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.model.inputs import Start


def table(state: State, kind: str, assets: tuple[str, ...], periods: tuple[Period, ...], default: float) -> Floats:
    rows = [state.get(kind, asset).over(periods, default) for asset in assets]
    return np.array(rows, dtype=float).reshape(len(assets), len(periods))


def expected_output(state: State, river: River, periods: tuple[Period, ...]) -> Floats:
    """Each unit's MW as last advised, or else its share of the plant's commitment."""
    unit_mw = np.zeros((len(river.units), len(periods)))
    if unadvised := [t for t, period in enumerate(periods) if period not in state.advice]:
        sold = table(state, "commitment", tuple(state.portfolio.plants), periods, 0.0)[:, unadvised]
        running = np.array([u in state.powers and state.powers[u].value > 0 for u in river.units], dtype=bool)
        unit_mw[:, unadvised] = river.split(sold, running)
    for t, period in enumerate(periods):
        if advice := state.advice.get(period):
            unit_mw[:, t] = advice.unit_mw
    return unit_mw


def project(state: State, river: River) -> Start:
    """Carry each reading through the committed time since it was taken, up to the end of the running period."""
    step = state.portfolio.market.period_seconds
    readings = [
        state.volumes.get(name, Stamped(state.began, reservoir.initial_mm3))
        for name, reservoir in state.portfolio.reservoirs.items()
    ]
    read_at, volume = np.array(readings).reshape(-1, 2).T
    power_at, power = np.array([state.powers.get(u, (-np.inf, np.nan)) for u in river.units]).reshape(-1, 2).T
    power = np.maximum(power, 0)
    begun = sorted(period for period in state.committed if period < state.now)
    oldest = read_at.min(initial=state.now)
    periods = tuple(period for period in begun if period + step > oldest or period == begun[-1])
    if not periods or not readings:
        return Start(volume, power)

    starts = np.array(periods)
    read_within = (power_at[:, None] > starts) & (power_at[:, None] <= starts + step)
    unit_mw = np.where(read_within, power[:, None], expected_output(state, river, periods))
    inflow = table(state, "inflow", river.reservoirs, periods, 0.0)
    counted = np.clip((starts + step - read_at[:, None]) / step, 0, 1)
    routed = river.route(volume, river.net_inflow(inflow, river.flow_for(unit_mw)), counted)
    # Units stop when the water runs out, whatever they were told.
    end_volume = np.maximum(routed.volume_mm3[:, -1], np.minimum(volume, river.min_mm3))
    unknown = np.isnan(power) & (periods[-1] not in state.advice)
    return Start(end_volume, np.where((power_at > periods[-1]) | unknown, power, unit_mw[:, -1]))
