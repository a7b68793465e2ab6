"""Adds the intraday market to the physical inputs: positions, forecast errors, imbalance prices and books."""

from collections.abc import Sequence
from dataclasses import replace
from math import isinf

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.held import HeldAssets
from headrace.agent.domain.obligations import activated_mw, reserved_mw
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.revisions import PORTFOLIO_INPUTS
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.trading import PUBLISHED_METHOD_RULES, Trading
from headrace.strategies.estimation.dispatch_history import expected_dispatch
from headrace.strategies.estimation.forecast_errors import ErrorModels
from headrace.strategies.estimation.imbalance_prices import book_excess, is_estimated, reference_price
from headrace.strategies.estimation.nowcast import expected_farm_mw
from headrace.strategies.estimation.physical_inputs import physical_inputs
from headrace.strategies.estimation.projection import last_readings, project
from headrace.strategies.estimation.reservoir_levels import estimated_levels
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.intraday.inputs.book_arrays import BookArrays
from headrace.strategies.intraday.inputs.estimate_warnings import estimate_warnings
from headrace.strategies.intraday.inputs.held_assets import (
    doubted_error_mw,
    is_held_at_advice,
    known_farm_mw,
    with_held_units,
)
from headrace.strategies.intraday.inputs.imbalance_costs import imbalance_costs
from headrace.strategies.intraday.inputs.intraday_inputs import IntradayInputs
from headrace.strategies.intraday.inputs.positions import group_positions
from headrace.strategies.intraday.inputs.uncertainty_band import error_in_band_mw, swing_range_mw, uncertain_capacity_mw
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.inputs import Group, Inputs

UNKNOWN_PRICE_EUR_MWH = 50.0
"""Stands in for spot when sizing the solver's gap, and in guessing the output of a plant with no day-ahead position."""


class InputBuilder:
    """Keeps what it has read until that part of the state changes, as most updates are books."""

    def __init__(self, river: River, groups: Sequence[Group], rules: Trading = PUBLISHED_METHOD_RULES) -> None:
        portfolio = river.portfolio
        self.river, self._groups, self._rules, self._error_models = river, groups, rules, ErrorModels()
        self._books = BookArrays(float(river.max_mw.sum() + sum(farm.capacity_mw for farm in portfolio.farms.values())))
        self._cache: dict[bool, tuple[object, IntradayInputs]] = {}
        # Each matrix has a row for each group, with 1 in the columns that belong to it.
        plants = membership(groups, tuple(portfolio.plants))
        self._assets = membership(groups, portfolio.assets)
        self._farms = membership(groups, tuple(portfolio.farms))
        self._units = plants @ river.plant_units
        self._reserve_products = _reserve_providers(portfolio, groups)
        self._has_hydro = plants.any(axis=1, keepdims=True)

    def for_dispatch(self, state: State) -> IntradayInputs:
        """Only fills count in the position, and there are no books."""
        return self._without_books(state, for_trading=False)

    def with_running_period(self, state: State, periods: tuple[PeriodStart, ...]) -> IntradayInputs:
        """As `for_dispatch`, for periods that begin with the running one."""
        return self._build(state, periods, reference_price(state, periods), for_trading=False)

    def for_trading(self, state: State, with_books: bool = True) -> IntradayInputs:
        """Orders in flight count in the position too."""
        intraday = self._without_books(state, for_trading=True)
        if not with_books or not state.books:
            return intraday
        # Until an order is answered, nothing is traded against it: it may yet fail.
        may_sell = intraday.in_flight_buy_mw.sum(axis=0) == 0
        may_buy = intraday.in_flight_sell_mw.sum(axis=0) == 0
        if state.closed:
            is_open = np.array([period not in state.closed for period in intraday.inputs.periods])
            may_sell, may_buy = may_sell & is_open, may_buy & is_open
        bids, asks = self._books.sides(
            state.tradable_books(), intraday.inputs.periods, may_sell=may_sell, may_buy=may_buy
        )
        return replace(intraday, inputs=intraday.inputs.with_books(bids, asks))

    def _without_books(self, state: State, for_trading: bool) -> IntradayInputs:
        periods = state.horizon()
        reference = reference_price(state, periods)
        books = book_excess(state, periods).tobytes() if is_estimated(state) else b""
        basis = (state.revisions.of(PORTFOLIO_INPUTS), self.river, reference.tobytes(), books)
        if for_trading not in self._cache or self._cache[for_trading][0] != basis:
            self._cache[for_trading] = basis, self._build(state, periods, reference, for_trading=for_trading)
        return self._cache[for_trading][1]

    def _build(
        self, state: State, periods: tuple[PeriodStart, ...], reference: Floats, *, for_trading: bool
    ) -> IntradayInputs:
        portfolio, river, market = state.portfolio, self.river, state.portfolio.market
        commitment_mw = series_table(state, SeriesKind.COMMITMENT, portfolio.assets, periods, 0.0)
        farm_mw = expected_farm_mw(state, periods, self._error_models if self._rules.nowcast else None)
        farm_mw = known_farm_mw(state, periods, farm_mw)
        farm_error_mw = farm_mw - commitment_mw[portfolio.farm_rows]

        positions = group_positions(state, self._groups, periods, with_orders_in_flight=for_trading)
        error_mw = self._farms @ farm_error_mw
        with_hydro_mw = _after_foreign_trades(error_mw - positions.closing_mw, positions.foreign_mw)
        open_error_mw = np.where(self._has_hydro, with_hydro_mw, error_mw - positions.net_mw)
        costs = imbalance_costs(
            state,
            self._error_models,
            periods,
            reference=reference,
            error_mw=error_mw.sum(axis=0),
            open_error_mw=open_error_mw.sum(axis=0),
        )

        levels = estimated_levels(state, river) if self._rules.nowcast else last_readings(state)
        start = project(state, river, periods[0], levels)
        price_size = np.abs(_filled_in(reference, UNKNOWN_PRICE_EUR_MWH))
        inputs = replace(
            physical_inputs(state, river, self._groups, periods=periods, start=start, levels=levels),
            farm_mw=farm_mw,
            load_mw=self._assets @ commitment_mw + positions.net_mw,
            open_error_mw=np.where(costs.must_close, 0, open_error_mw),
            short_eur_mwh=costs.short_eur_mwh,
            long_eur_mwh=costs.long_eur_mwh,
            outage_surcharge_eur_mwh=costs.outage_surcharge_eur_mwh,
            fee_eur_mwh=market.trade_fee_eur_mwh + (self._rules.margin_eur_mwh if for_trading else 0),
            turnover_eur=float(np.abs(commitment_mw).sum(axis=0) @ price_size) * market.period_hours,
        )
        if state.held != HeldAssets():
            last_spot = state.get(SeriesKind.SPOT).latest(periods[-1])
            fallback = UNKNOWN_PRICE_EUR_MWH if last_spot is None else last_spot
            inputs = with_held_units(state, inputs, _filled_in(reference, fallback))
        activations_mw = np.zeros((0, len(periods)))
        if portfolio.reserves:
            activations_mw = activated_mw(state, periods)
            load_mw = inputs.load_mw + self._reserve_products @ activations_mw
            inputs = replace(inputs, load_mw=load_mw, reserve_mw=reserved_mw(state, periods))
        deferred_mw = np.zeros_like(open_error_mw)
        if for_trading:
            deferred_mw = self._deferred_mw(state, inputs, farm_error_mw, open_error_mw)
            open_error_mw = open_error_mw - deferred_mw
            inputs = replace(
                inputs, load_mw=inputs.load_mw + deferred_mw, open_error_mw=np.where(costs.must_close, 0, open_error_mw)
            )
        if inputs.recovering.any():
            releases_m3s = np.maximum(expected_dispatch(state, river, periods).release_m3s, 0)
            inputs = replace(inputs, refill_m3s=river.arrivals(releases_m3s, slice(None))[:, : len(periods)])
        return IntradayInputs(
            inputs=inputs,
            commitment_mw=commitment_mw,
            position_mw=positions.net_mw,
            in_flight_sell_mw=positions.selling_mw,
            in_flight_buy_mw=positions.buying_mw,
            open_error_mw=open_error_mw,
            deferred_mw=deferred_mw,
            must_close=costs.must_close,
            activated_mw=activations_mw,
            estimate_warnings={} if for_trading else estimate_warnings(state, river, periods, levels),
        )

    def _deferred_mw(self, state: State, inputs: Inputs, farm_error_mw: Floats, open_mw: Floats) -> Floats:
        """By group and period: the part of the open error that is not traded yet."""
        periods, river, portfolio = inputs.periods, inputs.river, state.portfolio
        doubted_mw = self._farms @ doubted_error_mw(state, periods, farm_error_mw)
        held_back_mw = np.clip(open_mw, np.minimum(doubted_mw, 0), np.maximum(doubted_mw, 0))
        if not self._rules.band_share or isinf(portfolio.market.balancing_premium_eur_mwh):
            return held_back_mw
        uncertain_mw = uncertain_capacity_mw(portfolio, inputs.farm_mw, inputs.farm_mw - farm_error_mw)
        in_band_mw = error_in_band_mw(
            state,
            periods,
            band_mw=self._rules.band_share * self._farms @ uncertain_mw,
            swing_range_mw=self._farms @ swing_range_mw(state, periods),
            open_mw=open_mw - held_back_mw,
            closed_mw=self._farms @ farm_error_mw - (open_mw - held_back_mw),
        )
        # A deferred error counts as traded. Where hydro could not make up for it, it would look like forced imbalance.
        unit_limit_mw = np.where(river.is_pump[:, None], 0, np.minimum(inputs.available_mw, river.max_mw[:, None]))
        headroom_mw = np.maximum(self._units @ unit_limit_mw + self._farms @ inputs.farm_mw - inputs.load_mw, 0)
        in_band_mw = np.where(self._has_hydro, np.minimum(in_band_mw, headroom_mw), in_band_mw)
        return np.asarray(held_back_mw + np.where(is_held_at_advice(state, periods), 0, in_band_mw))


def _reserve_providers(portfolio: Portfolio, groups: Sequence[Group]) -> Floats:
    """By group and reserve product: 1 for the group that delivers it, which has the first unit that qualifies."""
    plants = [next(filter(p.qualifies, portfolio.units)).partition("/")[0] for p in portfolio.reserves.values()]
    return membership(groups, plants)


def _filled_in(values: Floats, default: float) -> Floats:
    return np.where(np.isnan(values), default, values)


def _after_foreign_trades(error_mw: Floats, foreign_mw: Floats) -> Floats:
    """Trades whose purpose we do not know close the error as far as they can. Hydro delivers the rest of them."""
    return np.minimum(np.maximum(error_mw - foreign_mw, np.minimum(error_mw, 0)), np.maximum(error_mw, 0))
