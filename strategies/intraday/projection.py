"""From the last readings to the river at the horizon's start."""

from math import ceil, isnan

import numpy as np

from agent.domain.periods import Period
from agent.domain.plan import Floats
from agent.domain.series import Stamped
from agent.domain.state import State
from strategies.hydro.guesses import flow_for, split
from strategies.hydro.river import River
from strategies.model.inputs import Start, periods_unswitched


def table(state: State, kind: str, assets: tuple[str, ...], periods: tuple[Period, ...], default: float) -> Floats:
    values = np.array([state.get(kind, asset).over(periods) for asset in assets]).reshape(len(assets), len(periods))
    return values if isnan(default) else np.where(np.isnan(values), default, values)


def expected(state: State, river: River, periods: tuple[Period, ...]) -> tuple[Floats, Floats]:
    """Each unit's MW and each release's m³/s as last advised, or else as the commitments suggest."""
    unit_mw, m3s = np.zeros((len(river.units), len(periods))), np.zeros((river.draws.shape[1], len(periods)))
    if advised := [t for t, period in enumerate(periods) if period in state.advice]:
        unit_mw[:, advised] = np.array([state.advice[periods[t]].unit_mw for t in advised]).T
        m3s[:, advised] = np.array([state.advice[periods[t]].release_m3s for t in advised]).T
    if others := [t for t, period in enumerate(periods) if period not in state.advice]:
        when, plants = tuple(periods[t] for t in others), tuple(state.portfolio.plants)
        made = table(state, "settled_production", plants, when, np.nan)
        plant_mw = np.where(np.isnan(made), table(state, "commitment", plants, when, 0.0), made)
        if plant_mw.any():
            running = np.array([u in state.powers and state.powers[u].value != 0 for u in river.units], dtype=bool)
            unit_mw[:, others] = split(river, plant_mw, running)
            m3s[river.by_unit, others] = flow_for(river, unit_mw[:, others])
        m3s[river.by_gate, others] = river.seasonal([g.min_m3s for g in state.portfolio.gates.values()], when)
    return unit_mw, m3s


def _as_run(river: River, mw: Floats) -> Floats:
    """A stopped unit's own consumption is no output, and a pump's sign is whichever the meter gives."""
    return np.where(river.is_pump[:, None], -np.abs(mw), np.maximum(mw, 0))


def history(state: State, river: River, periods: tuple[Period, ...]) -> tuple[Floats, Floats]:
    """What was settled, else metered, else expected. In uncommitted time a reading holds; with none, MW is NaN."""
    unit_mw, m3s = expected(state, river, periods)
    known = np.array([state.output_mw(unit, periods) for unit in river.units]).reshape(unit_mw.shape)
    for t, period in enumerate(periods):
        if period not in state.committed:
            held = np.array([state.get("metered", unit).latest(period) for unit in river.units], dtype=float)
            known[:, t] = np.where(np.isnan(known[:, t]), held, known[:, t])
            m3s[river.by_gate, t] = 0  # No reading tells of a gate, and a plan counts only on water it knows of.
            unit_mw[:, t] = np.where(unit_mw[:, t] == 0, np.nan, unit_mw[:, t])
    actual = np.where(np.isnan(known), unit_mw, _as_run(river, known))
    if (departs := np.abs(actual - np.where(np.isnan(unit_mw), 0, unit_mw)) > 1e-3).any():
        m3s[river.by_unit] = np.where(departs, flow_for(river, np.nan_to_num(actual)), m3s[river.by_unit])
    return actual, m3s


def project(state: State, river: River, first: Period) -> Start:
    """Carry each reading through the committed time since it was taken, up to the period `first`."""
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    if not river.reservoirs:
        return Start(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)))
    readings = [
        state.volumes.get(n, Stamped(state.began, lake.initial_mm3)) for n, lake in portfolio.reservoirs.items()
    ]
    read_at, volume = np.array(readings).reshape(-1, 2).T
    longest = max((max(u.min_up_minutes, u.min_down_minutes) for u in portfolio.units.values()), default=0)
    begun, oldest = sorted(period for period in state.committed if period < first), read_at.min(initial=state.now)
    needed = max(sum(period + step > oldest for period in begun) + river.longest_travel, ceil(longest * 60 / step) + 1)
    earliest = begun[0] if begun else first
    periods = (*range(earliest - needed * step, earliest, step), *begun)[-needed:]
    unit_mw, m3s = history(state, river, periods)

    committed = np.array([period in state.committed for period in periods])
    counted = np.clip((np.array(periods) + step - read_at[:, None]) / step, 0, 1) * committed
    # Spill from before a reading is as advised. After it, it follows from the reading.
    m3s[river.by_spillway] *= 1 - counted
    inflow = table(state, "inflow", river.reservoirs, periods, 0.0)
    inflow += river.arrivals(m3s[river.by_spillway] * (counted == 0), river.by_spillway)[:, : len(periods)]
    routed = river.route(volume, river.net_inflow(inflow, m3s[: river.by_gate.stop]), counted)
    m3s[river.by_spillway] += routed.spill_m3s
    # Units stop when the water runs out, whatever they were told.
    end_volume = np.maximum(routed.volume_mm3[:, -1], np.minimum(volume, river.min_mm3(periods[-1:])[:, 0]))

    read = np.array([state.powers.get(unit, (-np.inf, np.nan)) for unit in river.units]).reshape(-1, 2)
    unknown = np.isnan(read[:, 1]) & (periods[-1] in state.committed and periods[-1] not in state.advice)
    unit_mw[:, -1] = np.where((read[:, 0] > periods[-1]) | unknown, _as_run(river, read[:, 1:])[:, 0], unit_mw[:, -1])
    arriving = river.arrivals(m3s, slice(None))[:, len(periods) :]
    return Start(end_volume, unit_mw[:, -1], periods_unswitched(unit_mw), arriving)
