"""Reads the agent's state into the model's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isinf

import numpy as np

from agent.domain.book import Level
from agent.domain.periods import Period
from agent.domain.plan import Flags, Floats
from agent.domain.series import available_mw
from agent.domain.state import State
from strategies.hydro.river import River
from strategies.intraday.prices import imbalance_price, reference_price
from strategies.intraday.projection import expected, project, table
from strategies.model.inputs import BookSide, Group, Inputs
from strategies.model.market import membership

UNKNOWN_PRICE_EUR_MWH = 50.0
"""Stands in for spot when sizing the solver's gap, and nowhere else."""


@dataclass(frozen=True)
class Outlook:
    """The inputs, and what is needed to explain a plan made from them. It shares nothing with the state."""

    inputs: Inputs
    commitment_mw: Floats
    """For each asset. The other arrays are for each group."""
    position_mw: Floats
    in_flight_buy_mw: Floats
    open_error_mw: Floats
    must_close: Flags
    """Periods in which no error may be left open: the premium is infinite, or no price is known."""


def outlook_of(state: State, river: River, groups: Sequence[Group], *, firm: bool, trading: bool) -> Outlook:
    """With `firm`, only fills count in the position. Without it, so do orders in flight."""
    portfolio, periods = state.portfolio, state.horizon()
    market, farms = portfolio.market, tuple(portfolio.wind_farms)
    commitment = table(state, "commitment", portfolio.assets, periods, 0.0)
    wind_sold = commitment[len(portfolio.plants) :]
    forecast = table(state, "wind", farms, periods, np.nan)
    capacity = np.array([farm.capacity_mw for farm in portfolio.wind_farms.values()])[:, None]
    ceiling = np.minimum(capacity, _available(state, farms, periods))
    wind = np.clip(np.where(np.isnan(forecast), wind_sold, forecast), 0, ceiling)

    position, closing, foreign, selling, buying = _positions(state, groups, periods, firm)
    error = membership(groups, farms) @ (wind - wind_sold)
    has_hydro = membership(groups, tuple(portfolio.plants)).any(axis=1, keepdims=True)
    open_error = np.where(has_hydro, _shrunk(error - closing, foreign), error - position)

    reference = reference_price(state, periods)
    short, long = (imbalance_price(state, k, periods, reference) for k in ("imbalance_short", "imbalance_long"))
    premium = market.balancing_premium_eur_mwh
    must_close = isinf(premium) | np.isnan(np.where(open_error.sum(axis=0) < 0, short, long))
    surcharge = market.imbalance_fee_eur_mwh + (0 if isinf(premium) else premium)
    # Until an order is answered, nothing is traded against it: it may yet fail.
    bids, asks = _books(state, periods, river, buying.any(axis=0), selling.any(axis=0), trading)
    scale = np.abs(np.nan_to_num(reference, nan=UNKNOWN_PRICE_EUR_MWH))
    start = project(state, river, periods[0])
    water_value, values_fall = _water_values(state, river, periods, start.volume_mm3)
    inputs = Inputs(
        river=river.at(start.volume_mm3),
        periods=periods,
        start=start,
        inflow_m3s=table(state, "inflow", river.reservoirs, periods, 0.0),
        water_value_eur_mm3=water_value,
        values_fall=values_fall,
        available_mw=_available(state, river.units, periods),
        wind_mw=wind,
        load_mw=membership(groups, portfolio.assets) @ commitment + position,
        open_error_mw=np.where(must_close, 0, open_error),
        short_eur_mwh=np.nan_to_num(short) + surcharge,
        long_eur_mwh=np.nan_to_num(long) - surcharge,
        bids=bids,
        asks=asks,
        fee_eur_mwh=market.trade_fee_eur_mwh,
        turnover_eur=float(np.abs(commitment).sum(axis=0) @ scale) * market.period_hours,
    )
    if inputs.recovering.any():
        arriving = river.arrivals(np.maximum(expected(state, river, periods)[1], 0), slice(None))
        inputs = replace(inputs, refill_m3s=arriving[:, : len(periods)])
    return Outlook(inputs, commitment, position, buying, open_error, must_close)


def _shrunk(error: Floats, traded: Floats) -> Floats:
    """Trades whose purpose we do not know close the error as far as they can. The rest is hydro's."""
    return np.clip(error - traded, np.minimum(error, 0), np.maximum(error, 0))


def _positions(state: State, groups: Sequence[Group], periods: tuple[Period, ...], firm: bool) -> Floats:
    number = {group.name: g for g, group in enumerate(groups)}
    kw = np.zeros((len(groups), len(periods), 5))
    for t, period in enumerate(periods):
        for name, p in state.positions.get(period, {}).items():
            held = (p.filled_kw, p.closed_kw) if firm else (p.exposure_kw, p.closing_kw)
            kw[number.get(name, 0), t] += (*held, p.foreign_kw, p.selling_kw, p.buying_kw)
    return np.moveaxis(kw, 2, 0) / 1000


def _available(state: State, assets: Sequence[str], periods: tuple[Period, ...]) -> Floats:
    step = state.portfolio.market.period_seconds
    limits = np.full((len(assets), len(periods)), np.inf)
    for i, asset in enumerate(assets):
        if deratings := state.deratings.get(asset):
            limits[i] = [available_mw(deratings, period, period + step) for period in periods]
    return limits


def _water_values(state: State, river: River, periods: tuple[Period, ...], volume_mm3: Floats) -> tuple[Floats, Flags]:
    """The value at the horizon's end holds for all of it, but for periods that have a dated one.

    Also says where the value is the portfolio file's. One that was sent takes the place of all its steps.
    """
    values = table(state, "dated_water_value", river.reservoirs, periods, np.nan)
    sent = np.array([state.get("water_value", name).latest(periods[-1]) for name in river.reservoirs], dtype=float)
    own = [value.at(mm3) for value, mm3 in zip(river.water_values, volume_mm3.tolist(), strict=True)]
    at_end = np.where(np.isnan(sent), own, sent)[:, None]
    return np.where(np.isnan(values), at_end, values), np.isnan(sent) & np.isnan(values[:, -1])


def _books(
    state: State, periods: tuple[Period, ...], river: River, no_selling: Flags, no_buying: Flags, trading: bool
) -> tuple[BookSide, BookSide]:
    if not trading or not state.books:
        return BookSide.empty(len(periods)), BookSide.empty(len(periods))
    books = [state.books.get(period) for period in periods]
    capacity_mw = river.max_mw.sum() + sum(farm.capacity_mw for farm in state.portfolio.wind_farms.values())
    bids = [() if book is None or shut else book.bids for book, shut in zip(books, no_selling, strict=True)]
    asks = [() if book is None or shut else book.asks for book, shut in zip(books, no_buying, strict=True)]
    return _side(bids, capacity_mw), _side(asks, capacity_mw)


def _side(books: Sequence[tuple[Level, ...]], capacity_mw: float) -> BookSide:
    depth = max(map(len, books))
    padding = (Level(0.0, 0),) * depth
    flat = [number for book in books for level in (book + padding)[:depth] for number in level]
    price, kw = np.array(flat, dtype=float).reshape(len(books), depth, 2).T
    # Levels behind twice the portfolio's size are out of reach, and would only make the model larger.
    reach = int(((kw.cumsum(axis=0) - kw < 2000 * capacity_mw) & (kw > 0)).any(axis=1).sum())
    return BookSide(price[:reach], kw[:reach] / 1000)
