"""Turns the model's solution into a dispatch plan and its trades."""

from collections.abc import Iterator

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.lots import LOT_KW, LOT_MW, to_mw
from headrace.agent.domain.messages import Side
from headrace.agent.domain.plan import LONG, SHORT, Breach, DispatchPlan, OrderIntent, Value
from headrace.agent.domain.state import State
from headrace.strategies.estimation.dispatch_history import expected_dispatch
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.model.inputs import BookSide, Inputs
from headrace.strategies.model.lots import nearest_lots
from headrace.strategies.model.model import LEAST_BREACH, SOLVER_NOISE, Model


def traded_periods(model: Model, x: Floats) -> Flags:
    """By period: some group trades at least a lot."""
    return np.asarray(nearest_lots(model.traded_mw(x)).any(axis=0))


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
    """A plant whose day-ahead position is unknown counts as having sold what it makes."""
    if (assumed := intraday.inputs.assumed_eur_mwh) is None:
        return intraday.commitment_mw
    plant_mw, farm_mw = np.split(intraday.commitment_mw, [len(assumed)])
    return np.vstack([np.where(np.isnan(assumed), plant_mw, intraday.inputs.river.plant_units @ unit_mw), farm_mw])


def _water_gain_eur(inputs: Inputs, volume_mm3: Floats, releases_m3s: Floats) -> float:
    """The change in the value of the water, both in the reservoirs and on its way between them."""
    river, start, value, periods = inputs.river, inputs.start, inputs.water_value_eur_mm3, len(inputs.periods)
    stored = (value * np.diff(volume_mm3, prepend=start.volume_mm3[:, None])).sum(axis=1)
    for r in np.flatnonzero(inputs.values_fall):
        stored[r] = river.water_values[r].gain_eur(start.volume_mm3[r], volume_mm3[r, -1])
    leaving = value[:, -1] @ river.arrivals(releases_m3s, slice(None))[:, periods:].sum(axis=1)
    arrived = value[:, 0] @ start.arriving_m3s[:, :periods].sum(axis=1)
    return float(stored.sum() + (leaving - arrived) * river.mm3_per_flow_period)


def trades_of(model: Model, intraday: IntradayInputs, x: Floats) -> tuple[OrderIntent, ...]:
    """Each group's volume in lots, matched with the book from the best level on, one group after the other."""
    inputs = intraday.inputs
    traded_kw = (model.traded_mw(x) / LOT_MW).round().astype(int) * LOT_KW
    closed_kw = (1000 * np.maximum(np.abs(intraday.open_error_mw) - np.abs(model.imbalance_mw(x)), 0)).round()
    sides: tuple[tuple[Side, int, BookSide], ...] = (("sell", 1, inputs.bids), ("buy", -1, inputs.asks))
    trades = []
    for side, sign, book in sides:
        # From here on, arrays are by group, level and period. A group takes the kW where its span meets a level's.
        group_kw, level_kw = np.maximum(sign * traded_kw, 0)[:, None], (1000 * book.mw).round()[None]
        closing_kw = np.where(sign * intraday.open_error_mw > 0, closed_kw, 0)[:, None]
        group_end, level_end = group_kw.cumsum(axis=0), level_kw.cumsum(axis=1)
        group_start = group_end - group_kw
        begin = np.maximum(level_end - level_kw, group_start)
        kw = np.minimum(level_end, group_end) - begin
        closes = np.clip(closing_kw - (begin - group_start), 0, np.maximum(kw, 0))
        trades += [
            OrderIntent(
                period=inputs.periods[t],
                group=model.groups[g].name,
                side=side,
                price=book.price.item(level, t),
                kw=int(kw[g, level, t]),
                closing_kw=int(closes[g, level, t]),
            )
            for g, level, t in np.argwhere(kw > 0).tolist()
        ]
    trades.sort(key=lambda trade: trade.period)
    return tuple(trades)


def _breaches(model: Model, intraday: IntradayInputs, x: Floats, volume_mm3: Floats) -> Iterator[Breach]:
    imbalance = model.imbalance_mw(x)
    periods, river, error = intraday.inputs.periods, model.river, intraday.open_error_mw
    forced = imbalance - np.clip(imbalance, np.minimum(error, 0), np.maximum(error, 0))
    for g, t in np.argwhere(np.abs(forced) > LOT_MW / 2 + SOLVER_NOISE):
        limit = LONG if forced[g, t] > 0 else SHORT
        yield Breach(periods[t], model.groups[g].name or "the portfolio", limit, abs(forced[g, t]), "MW")
    shortfall_mm3 = river.min_mm3(periods) - volume_mm3
    for r, t in np.argwhere(shortfall_mm3 > SOLVER_NOISE):
        yield Breach(periods[t], river.reservoirs[r], "below its minimum", shortfall_mm3[r, t], "Mm³")
    for slack in model.program.soft_limits:
        if slack.columns == model.water.missing:
            continue  # Reported above, from the routed volumes.
        for i, t in np.argwhere(x[slack.columns] > LEAST_BREACH):
            yield Breach(periods[t], slack.assets[i], slack.limit, x[slack.columns][i, t] * slack.scale, slack.unit)
