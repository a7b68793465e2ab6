"""What is the same in every scenario: the river, its state, and what is known of the days ahead."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON, State
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.inputs import BookSide, Group, InitialState, Inputs

DEFAULT_PREMIUM_EUR_MWH = 10.0
"""Stands in for an infinite balancing premium where an imbalance is valued."""


@dataclass(frozen=True)
class DayAheadInputs:
    portfolio: Portfolio
    periods: range
    """In the scenarios' steps, or the portfolio's where those are longer."""
    bid_day: slice
    groups: tuple[Group, ...]
    """Of plants, each with a curve of its own."""
    farm_mw: Floats
    """Each farm's expected output on the bid day. NaN where nothing says."""
    committed_mw: Floats
    """What each group has sold already for the bid day, over the horizon. NaN in all other periods."""
    base: Inputs
    notes: tuple[str, ...]
    relaxed: bool = True
    """Whether units may be partly on after the bid day."""

    @property
    def hours(self) -> float:
        return self.periods.step / 3600

    @property
    def is_committed(self) -> bool:
        return not np.isnan(self.committed_mw).all()

    @property
    def reserve_mw(self) -> Floats:
        """What is sold already of each product."""
        return np.broadcast_to(self.base.reserve_mw, (len(self.portfolio.reserves), len(self.periods)))

    def inputs(self, scenarios: Scenarios, s: int) -> Inputs:
        market, spot = self.portfolio.market, scenarios.spot[s]
        premium = market.balancing_premium_eur_mwh
        surcharge = market.imbalance_fee_eur_mwh + (DEFAULT_PREMIUM_EUR_MWH if np.isinf(premium) else premium)
        return replace(
            self.base,
            inflow_m3s=scenarios.only(np.array([s]), np.ones(1)).table(self.base.river.reservoirs)[0],
            short_eur_mwh=spot + surcharge,
            long_eur_mwh=spot - surcharge,
            turnover_eur=float(np.abs(spot[self.bid_day]).sum() * self.base.river.max_mw.sum() / 2) * self.hours,
        )


def day_ahead_inputs(
    portfolio: Portfolio, scenarios: Scenarios, day: date, state: State | None = None, start: InitialState | None = None
) -> DayAheadInputs:
    """`start` is in the portfolio's periods. Without it the reservoirs hold their `initial_mm3`."""
    periods, state, bid_day = scenarios.periods, state or State(portfolio), scenarios.day(day)
    parts = periods.step // portfolio.market.period_seconds
    fine = range(periods.start, periods.stop, portfolio.market.period_seconds)
    market = portfolio.market.model_copy(update={"period_minutes": periods.step // 60})
    river, farms = River(portfolio.model_copy(update={"market": market})), tuple(portfolio.farms)

    def by_period(values: Floats) -> Floats:
        return values.reshape(len(values), len(periods), parts)

    def told(kind: SeriesKind, names: tuple[str, ...]) -> Floats:
        return by_period(np.array([state.get(kind, name).over(fine) for name in names]).reshape(-1, len(fine)))

    start = _in_longer_periods(start, parts) if start else _initial(portfolio)
    water_value, values_fall = values_in_force(state, river, fine[-1:], start.volume_mm3, dated=False)
    groups, nothing = _groups(portfolio), np.zeros(len(periods))
    base = Inputs(
        river=river.at(start.volume_mm3),
        periods=tuple(periods),
        start=start,
        inflow_m3s=np.zeros((len(river.reservoirs), len(periods))),
        water_value_eur_mm3=water_value + nothing,
        values_fall=values_fall,
        available_mw=by_period(state.limits_mw(state.deratings, river.units, fine)).min(axis=2),
        locked_mw=by_period(state.limits_mw(state.locks, river.units, fine)).min(axis=2) if state.locks else None,
        reserve_mw=np.nan_to_num(told(SeriesKind.RESERVE, tuple(portfolio.reserves))).max(axis=2),
        farm_mw=np.zeros((len(farms), len(periods))),
        load_mw=np.zeros((len(groups), len(periods))),
        open_error_mw=np.zeros((len(groups), len(periods))),
        short_eur_mwh=nothing,
        long_eur_mwh=nothing,
        bids=BookSide.empty(len(periods)),
        asks=BookSide.empty(len(periods)),
        fee_eur_mwh=0.0,
        turnover_eur=0.0,
    )
    forecast = told(SeriesKind.FARM_FORECAST, farms).mean(axis=2)
    capacity = np.array([farm.capacity_mw for farm in portfolio.farms.values()])[:, None]
    ceiling = np.minimum(by_period(state.limits_mw(state.deratings, farms, fine)).min(axis=2), capacity)
    wind = np.clip(np.where(np.isnan(forecast), scenarios.mean().table(farms)[0], forecast), 0, ceiling)
    wind[np.isnan(forecast) & np.array([farm not in scenarios.columns for farm in farms], dtype=bool)[:, None]] = np.nan
    notes = []
    if dry := [name for name in river.reservoirs if name not in scenarios.columns]:
        notes.append(f"The scenarios have no column for {', '.join(dry)}, so no inflow is counted there.")
    plants, committed = tuple(portfolio.plants), np.full_like(base.load_mw, np.nan)
    sold = membership(groups, plants) @ np.nan_to_num(told(SeriesKind.COMMITMENT, plants)).mean(axis=2)
    committed[:, bid_day] = np.where([period in state.committed for period in periods], sold, np.nan)[:, bid_day]
    return DayAheadInputs(portfolio, periods, bid_day, groups, wind[:, bid_day], committed, base, tuple(notes))


def _groups(portfolio: Portfolio) -> tuple[Group, ...]:
    groups = [Group(name, plants) for name, plants in portfolio.auction.groups.items()]
    others = tuple(plant for plant in portfolio.plants if not any(plant in group.assets for group in groups))
    return (*groups, *[Group(COMMON, others)] * bool(others))


def _initial(portfolio: Portfolio) -> InitialState:
    volumes, units = np.array([lake.initial_mm3 for lake in portfolio.reservoirs.values()]), len(portfolio.units)
    return InitialState(volumes, np.full(units, np.nan), np.full(units, np.inf), np.zeros((len(volumes), 0)))


def _in_longer_periods(start: InitialState, parts: int) -> InitialState:
    arriving = np.pad(start.arriving_m3s, ((0, 0), (0, -start.arriving_m3s.shape[1] % parts)))
    arriving = arriving.reshape(len(arriving), arriving.shape[1] // parts, parts).mean(axis=2)
    return replace(start, periods_unswitched=start.periods_unswitched / parts, arriving_m3s=arriving)
