"""Reads a solution out as a plan."""

from collections.abc import Iterator

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.lots import LOT_KW, LOT_MW, to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.plan import LONG, SHORT, Breach, DispatchPlan, OrderIntent, Value
from headrace.agent.domain.state import State
from headrace.strategies.estimation.history import expected_dispatch
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import BookSide, Inputs
from headrace.strategies.model.model import Model


def plan_of(state: State, model: Model, intraday: IntradayInputs, x: Floats) -> DispatchPlan:
    river, inputs, market = model.river, intraday.inputs, state.portfolio.market
    unit_m3s = model.unit_m3s(x)
    routed = model.routed(x)
    trades = trades_of(model, intraday, x)
    imbalance = model.imbalance_mw(x)
    before_mw, before_m3s = expected_dispatch(state, river, inputs.periods)
    eur_per_m3s_h = river.drop[:, river.by_unit].T @ inputs.water_value_eur_mm3 * MM3_PER_M3S_HOUR
    releases = np.vstack([unit_m3s, x[model.water.gate], routed.spill_m3s])
    traded_mwh = np.array([to_mw(trade.kw) * market.period_hours for trade in trades])
    settled = np.where(imbalance > 0, inputs.long_eur_mwh, inputs.short_eur_mwh) * imbalance
    return DispatchPlan(
        periods=inputs.periods,
        unit_mw=model.unit_mw(x),
        unit_m3s=unit_m3s,
        gate_m3s=x[model.water.gate],
        volume_mm3=routed.volume_mm3,
        spill_m3s=routed.spill_m3s,
        farm_mw=x[model.market.farm],
        curtailed_mw=inputs.farm_mw - x[model.market.farm],
        commitment_mw=_commitment_mw(intraday, model.unit_mw(x)),
        activated_mw=intraday.activated_mw.sum(axis=0),
        position_mw=intraday.position_mw.sum(axis=0),
        imbalance_mw=imbalance.sum(axis=0),
        short_eur_mwh=np.where(intraday.must_close, np.inf, inputs.short_eur_mwh),
        long_eur_mwh=np.where(intraday.must_close, -np.inf, inputs.long_eur_mwh),
        outage_surcharge_eur_mwh=np.broadcast_to(inputs.outage_surcharge_eur_mwh, len(inputs.periods)),
        hydro_before_mw=before_mw.sum(axis=0),
        hydro_extra_eur_h=(eur_per_m3s_h * (unit_m3s - before_m3s[river.by_unit])).sum(axis=0),
        hydro_limit_mw=np.minimum(inputs.usable_mw, river.max_mw[:, None])[~river.is_pump].sum(axis=0),
        trades=trades,
        breaches=tuple(sorted(_breaches(model, intraday, x, routed.volume_mm3))),
        assumptions=intraday.estimate_warnings,
        waiting_mw=intraday.deferred_mw.sum(axis=0),
        value=Value(
            trades_eur=float(traded_mwh @ [t.price if t.side == "sell" else -t.price for t in trades]),
            fees_eur=-float(traded_mwh.sum()) * market.trade_fee_eur_mwh,
            starts_eur=-model.switching_eur(x),
            water_eur=_water_gain_eur(inputs, routed.volume_mm3, releases),
            imbalance_eur=float(settled.sum()) * market.period_hours,
        ),
    )


def _commitment_mw(intraday: IntradayInputs, unit_mw: Floats) -> Floats:
    """A plant whose commitment is unknown counts as having sold what it makes."""
    if (assumed := intraday.inputs.assumed_eur_mwh) is None:
        return intraday.commitment_mw
    plant_mw, farm_mw = np.split(intraday.commitment_mw, [len(assumed)])
    return np.vstack([np.where(np.isnan(assumed), plant_mw, intraday.inputs.river.plant_units @ unit_mw), farm_mw])


def _water_gain_eur(inputs: Inputs, volume_mm3: Floats, releases_m3s: Floats) -> float:
    """Of the water in the reservoirs and of that on its way."""
    river, start, value, periods = inputs.river, inputs.start, inputs.water_value_eur_mm3, len(inputs.periods)
    stored = (value * np.diff(volume_mm3, prepend=start.volume_mm3[:, None])).sum(axis=1)
    for r in np.flatnonzero(inputs.values_fall):
        stored[r] = river.water_values[r].gain_eur(start.volume_mm3[r], volume_mm3[r, -1])
    leaving = value[:, -1] @ river.arrivals(releases_m3s, slice(None))[:, periods:].sum(axis=1)
    arrived = value[:, 0] @ start.arriving_m3s[:, :periods].sum(axis=1)
    return float(stored.sum() + (leaving - arrived) * river.mm3_per_flow_period)


def trades_of(model: Model, intraday: IntradayInputs, x: Floats) -> tuple[OrderIntent, ...]:
    """Each group's volume, in lots, laid over the book from the best level down."""
    inputs = intraday.inputs
    traded_kw = (model.traded_mw(x) / LOT_MW).round().astype(int) * LOT_KW
    closed_mw = np.maximum(np.abs(intraday.open_error_mw) - np.abs(model.imbalance_mw(x)), 0)
    sides: tuple[tuple[Side, int, BookSide], ...] = (("sell", 1, inputs.bids), ("buy", -1, inputs.asks))
    trades = []
    for side, sign, book in sides:
        wanted = np.maximum(sign * traded_kw, 0)
        closing = (1000 * closed_mw).round() * (sign * intraday.open_error_mw > 0)
        level_end, group_end = (1000 * book.mw).round().cumsum(axis=0)[None], wanted.cumsum(axis=0)[:, None]
        group_start = group_end - wanted[:, None]
        begin = np.maximum(level_end - (1000 * book.mw).round(), group_start)
        kw = np.minimum(level_end, group_end) - begin
        closes = np.clip(closing[:, None] - (begin - group_start), 0, np.maximum(kw, 0))
        g, level, t = np.nonzero(kw > 0)
        found = (values.tolist() for values in (t, g, book.price[level, t], kw[g, level, t], closes[g, level, t]))
        trades += [
            OrderIntent(inputs.periods[t], model.groups[g].name, side, price, int(size), int(part))
            for t, g, price, size, part in zip(*found, strict=True)
        ]
    trades.sort(key=lambda trade: trade.period)
    return tuple(trades)


def _breaches(model: Model, intraday: IntradayInputs, x: Floats, volume_mm3: Floats) -> Iterator[Breach]:
    imbalance = model.imbalance_mw(x)
    periods, river, error = intraday.inputs.periods, model.river, intraday.open_error_mw
    forced = imbalance - np.clip(imbalance, np.minimum(error, 0), np.maximum(error, 0))
    for g, t in np.argwhere(np.abs(forced) > LOT_MW / 2 + 1e-6):
        limit = LONG if forced[g, t] > 0 else SHORT
        yield Breach(periods[t], model.groups[g].name or "the portfolio", limit, abs(forced[g, t]), "MW")
    lack = river.min_mm3(periods) - volume_mm3
    for r, t in np.argwhere(lack > 1e-6):
        yield Breach(periods[t], river.reservoirs[r], "below its minimum", lack[r, t], "Mm³")
    for slack in model.program.soft_limits:
        for i, t in np.argwhere(x[slack.columns] > 1e-4) if slack.columns != model.water.missing else ():
            yield Breach(periods[t], slack.assets[i], slack.limit, x[slack.columns][i, t] * slack.scale, slack.unit)
