"""Reads the agent's state into the model's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isinf

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.obligations import activated_mw, held_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.trading import PUBLISHED_METHOD_RULES, Trading
from headrace.strategies.estimation.forecast_errors import ErrorModels
from headrace.strategies.estimation.history import expected_dispatch, series_table
from headrace.strategies.estimation.nowcast import expected_farm_mw
from headrace.strategies.estimation.prices import KINDS, book_excess, imbalance_price, is_estimated, reference_price
from headrace.strategies.estimation.projection import inflow_m3s, last_readings, project
from headrace.strategies.estimation.reservoirs import estimated_levels
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force
from headrace.strategies.intraday.inputs.book_arrays import BookArrays
from headrace.strategies.intraday.inputs.estimate_warnings import estimate_warnings
from headrace.strategies.intraday.inputs.held_assets import (
    doubted_error_mw,
    is_held_at_advice,
    known_farm_mw,
    with_held_units,
)
from headrace.strategies.intraday.inputs.uncertainty_band import swing_doubt_mw, uncertain_capacity_mw, waiting_mw
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.inputs import BookSide, Group, Inputs

UNKNOWN_PRICE_EUR_MWH = 50.0
"""Stands in for spot when sizing the solver's gap, and in guessing the output of a plant with no commitment."""


@dataclass(frozen=True)
class IntradayInputs:
    """The inputs, and what is needed to explain a plan made from them. It shares nothing with the state."""

    inputs: Inputs
    commitment_mw: Floats
    """For each asset. The other arrays are for each group."""
    position_mw: Floats
    in_flight_sell_mw: Floats
    in_flight_buy_mw: Floats
    open_error_mw: Floats
    waiting_mw: Floats
    """The part of the error that is inside the timing band. It counts as if it had been traded."""
    must_close: Flags
    """Periods in which no error may be left open: the premium is infinite, or no price is known."""
    activated_mw: Floats
    """For each reserve product. It is part of the load."""
    assumptions: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_in_flight(self) -> Flags:
        """The periods with an order that has not been answered."""
        return np.asarray((self.in_flight_sell_mw + self.in_flight_buy_mw).any(axis=0))


class InputBuilder:
    """Keeps what it has read until that part of the state changes, as most updates are books."""

    def __init__(self, river: River, groups: Sequence[Group], rules: Trading = PUBLISHED_METHOD_RULES) -> None:
        portfolio = river.portfolio
        self.river, self._groups, self._rules, self._error_models = river, groups, rules, ErrorModels()
        self._books = BookArrays(float(river.max_mw.sum() + sum(farm.capacity_mw for farm in portfolio.farms.values())))
        self._assets = membership(groups, portfolio.assets)
        self._farms = membership(groups, tuple(portfolio.farms))
        self._has_hydro = membership(groups, tuple(portfolio.plants)).any(axis=1, keepdims=True)
        self._units = membership(groups, tuple(portfolio.plants)) @ river.plant_units
        self._callee = _callees(portfolio, groups)
        self._read: dict[bool, tuple[object, IntradayInputs]] = {}

    def for_dispatch(self, state: State) -> IntradayInputs:
        """Only fills count in the position, and there is no market."""
        return self._without_books(state, firm=True)

    def for_trading(self, state: State, trading: bool = True) -> IntradayInputs:
        """Orders in flight count in the position too."""
        intraday = self._without_books(state, firm=False)
        if not trading or not state.books:
            return intraday
        # Until an order is answered, nothing is traded against it: it may yet fail.
        may_sell, may_buy = (mw.sum(axis=0) == 0 for mw in (intraday.in_flight_buy_mw, intraday.in_flight_sell_mw))
        if state.closed:
            is_open = np.array([period not in state.closed for period in intraday.inputs.periods])
            may_sell, may_buy = may_sell & is_open, may_buy & is_open
        bids, asks = self._books.sides(state.books, intraday.inputs.periods, may_sell, may_buy)
        return replace(intraday, inputs=intraday.inputs.with_books(bids, asks))

    def _without_books(self, state: State, firm: bool) -> IntradayInputs:
        periods = state.horizon()
        reference = reference_price(state, periods)
        books = book_excess(state, periods).tobytes() if is_estimated(state) else b""
        basis = (state.revision - state.book_revision, self.river, reference.tobytes(), books)
        if self._read.get(firm, (None,))[0] != basis:
            self._read[firm] = basis, self._intraday_inputs(state, periods, reference, firm)
        return self._read[firm][1]

    def from_running(self, state: State, periods: tuple[PeriodStart, ...]) -> IntradayInputs:
        """As `firm`, for periods that begin with the running one."""
        return self._intraday_inputs(state, periods, reference_price(state, periods), firm=True)

    def _intraday_inputs(
        self, state: State, periods: tuple[PeriodStart, ...], reference: Floats, firm: bool
    ) -> IntradayInputs:
        portfolio, river = state.portfolio, self.river
        market = portfolio.market
        commitment = series_table(state, SeriesKind.COMMITMENT, portfolio.assets, periods, 0.0)
        farm_sold = commitment[portfolio.farm_rows]
        wind = expected_farm_mw(state, periods, self._error_models if self._rules.nowcast else None)
        wind = known_farm_mw(state, periods, wind)
        levels = estimated_levels(state, river) if self._rules.nowcast else last_readings(state)

        position, closing, foreign, selling, buying = _positions(state, self._groups, periods, firm)
        error = self._farms @ (wind - farm_sold)
        open_error = np.where(self._has_hydro, _shrunk(error - closing, foreign), error - position)

        short, long = (
            imbalance_price(state, self._error_models, k, periods, reference, error.sum(axis=0)) for k in KINDS
        )
        premium = market.balancing_premium_eur_mwh
        outage_premium = max(market.outage_premium_eur_mwh, premium)
        must_close = isinf(premium) | np.isnan(np.where(open_error.sum(axis=0) < 0, short, long))
        surcharge = market.imbalance_fee_eur_mwh + (0 if isinf(premium) else premium)
        scale = np.abs(_known(reference, UNKNOWN_PRICE_EUR_MWH))
        start = project(state, river, periods[0], levels)
        water_value, values_fall = values_in_force(state, river, periods, start.volume_mm3)
        inputs = Inputs(
            river=river.at(start.volume_mm3),
            periods=periods,
            start=start,
            inflow_m3s=inflow_m3s(state, river, periods, levels),
            water_margin_mm3=np.array([level.margin_mm3 for level in levels]),
            water_value_eur_mm3=water_value,
            values_fall=values_fall,
            available_mw=state.limits_mw(state.deratings, river.units, periods),
            locked_mw=state.limits_mw(state.locks, river.units, periods) if state.locks else None,
            farm_mw=wind,
            load_mw=self._assets @ commitment + position,
            open_error_mw=np.where(must_close, 0, open_error),
            short_eur_mwh=_known(short, 0) + surcharge,
            long_eur_mwh=_known(long, 0) - surcharge,
            bids=BookSide.empty(len(periods)),
            asks=BookSide.empty(len(periods)),
            fee_eur_mwh=market.trade_fee_eur_mwh + (0 if firm else self._rules.margin_eur_mwh),
            turnover_eur=float(np.abs(commitment).sum(axis=0) @ scale) * market.period_hours,
            outage_surcharge_eur_mwh=np.where(must_close, np.inf, outage_premium - (0 if isinf(premium) else premium)),
        )
        if state.held != HeldAssets():
            last_spot = state.get(SeriesKind.SPOT).latest(periods[-1])
            fallback = UNKNOWN_PRICE_EUR_MWH if last_spot is None else last_spot
            inputs = with_held_units(state, inputs, _known(reference, fallback))
        called = np.zeros((0, len(periods)))
        if portfolio.reserves:
            called = activated_mw(state, periods)
            inputs = replace(inputs, load_mw=inputs.load_mw + self._callee @ called, reserve_mw=held_mw(state, periods))
        waiting = np.zeros_like(open_error)
        if not firm:
            waiting = self._waiting_mw(state, inputs, wind - farm_sold, open_error)
            open_error = open_error - waiting
            inputs = replace(
                inputs, load_mw=inputs.load_mw + waiting, open_error_mw=np.where(must_close, 0, open_error)
            )
        if inputs.recovering.any():
            arriving = river.arrivals(np.maximum(expected_dispatch(state, river, periods)[1], 0), slice(None))
            inputs = replace(inputs, refill_m3s=arriving[:, : len(periods)])
        assumed = estimate_warnings(state, river, periods, levels) if firm else {}
        return IntradayInputs(
            inputs, commitment, position, selling, buying, open_error, waiting, must_close, called, assumed
        )

    def _waiting_mw(self, state: State, inputs: Inputs, farm_error_mw: Floats, open_mw: Floats) -> Floats:
        """The part of each group's open error that is not traded yet."""
        periods, river = inputs.periods, inputs.river
        doubted = self._farms @ doubted_error_mw(state, periods, farm_error_mw)
        waiting = np.clip(open_mw, np.minimum(doubted, 0), np.maximum(doubted, 0))
        if not self._rules.band_share or isinf(state.portfolio.market.balancing_premium_eur_mwh):
            return waiting
        band_mw = (
            self._rules.band_share
            * self._farms
            @ uncertain_capacity_mw(state.portfolio, inputs.farm_mw, inputs.farm_mw - farm_error_mw)
        )
        doubt_mw = self._farms @ swing_doubt_mw(state, periods)
        closed_mw = self._farms @ farm_error_mw - (open_mw - waiting)
        in_band = waiting_mw(state, periods, band_mw, doubt_mw, open_mw - waiting, closed_mw)
        # What waits counts as traded. Where hydro could not make up for that, it would pass for a forced imbalance.
        most_mw = self._units @ (np.minimum(inputs.available_mw, river.max_mw[:, None]) * ~river.is_pump[:, None])
        room_mw = np.maximum(most_mw + self._farms @ inputs.farm_mw - inputs.load_mw, 0)
        in_band = np.where(self._has_hydro, np.minimum(in_band, room_mw), in_band)
        return np.asarray(waiting + in_band * ~is_held_at_advice(state, periods))


def _callees(portfolio: Portfolio, groups: Sequence[Group]) -> Floats:
    """1 where the group of the line delivers the product of the column: the first with a unit that qualifies."""
    plants = [next(filter(p.qualifies, portfolio.units)).partition("/")[0] for p in portfolio.reserves.values()]
    return membership(groups, plants)


def _known(values: Floats, otherwise: float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _shrunk(error: Floats, traded: Floats) -> Floats:
    """Trades whose purpose we do not know close the error as far as they can. The rest is hydro's."""
    return np.minimum(np.maximum(error - traded, np.minimum(error, 0)), np.maximum(error, 0))


def _positions(state: State, groups: Sequence[Group], periods: tuple[PeriodStart, ...], firm: bool) -> Floats:
    number = {group.name: g for g, group in enumerate(groups)}
    held = [
        (number.get(name, 0), t, *position)
        for t, period in enumerate(periods)
        if period in state.positions
        for name, position in state.positions[period].items()
    ]
    table, kw = np.array(held, dtype=int).reshape(-1, 8), np.zeros((len(groups), len(periods), 6))
    np.add.at(kw, (table[:, 0], table[:, 1]), table[:, 2:])
    filled, selling, buying, closing, closed, foreign = kw.transpose(2, 0, 1) / 1000
    return np.array([*((filled, closed) if firm else (filled + selling - buying, closing)), foreign, selling, buying])
