"""What is the same in every scenario: the river, its state, and what is known of the days ahead."""

from dataclasses import dataclass, replace
from datetime import date
from math import ceil

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import COMMON, State
from headrace.strategies.day_ahead.scenarios import Scenarios
from headrace.strategies.estimation.period_parts import PeriodParts
from headrace.strategies.estimation.physical_inputs import physical_inputs
from headrace.strategies.estimation.series_table import series_table
from headrace.strategies.hydro.river import River
from headrace.strategies.model.constraints.market import membership
from headrace.strategies.model.inputs import Group, InitialState, Inputs

DEFAULT_PREMIUM_EUR_MWH = 10.0
"""Stands in for an infinite balancing premium where an imbalance is valued."""


@dataclass(frozen=True, kw_only=True)
class DayAheadInputs:
    portfolio: Portfolio
    periods: range
    """In the scenarios' steps, or the portfolio's where those are longer."""
    bid_day: slice
    """Where the bid day lies among the periods."""
    groups: tuple[Group, ...]
    """Groups of plants. Each bids a curve of its own."""
    farm_mw: Floats
    """By farm and period of the bid day: the expected output. NaN where there is no forecast."""
    committed_mw: Floats
    """By group and period: the day-ahead position that the bid day has already. NaN in all other periods."""
    base: Inputs
    """The physical inputs, which `for_scenario` completes."""
    notes: tuple[str, ...]
    relaxed: bool = True
    """Whether units may be partly on after the bid day."""

    @property
    def hours(self) -> float:
        """The length of a period."""
        return self.periods.step / HOUR

    @property
    def is_committed(self) -> bool:
        return not np.isnan(self.committed_mw).all()

    @property
    def reserve_mw(self) -> Floats:
        """By reserve product and period: what is sold already."""
        return np.broadcast_to(self.base.reserve_mw, (len(self.portfolio.reserves), len(self.periods)))

    def for_scenario(self, scenarios: Scenarios, s: int) -> Inputs:
        market, spot = self.portfolio.market, scenarios.spot[s]
        premium = market.balancing_premium_eur_mwh
        surcharge = market.imbalance_fee_eur_mwh + (DEFAULT_PREMIUM_EUR_MWH if np.isinf(premium) else premium)
        return replace(
            self.base,
            inflow_m3s=scenarios.only(np.array([s]), np.ones(1)).table(self.base.river.reservoirs)[0],
            short_eur_mwh=spot + surcharge,
            long_eur_mwh=spot - surcharge,
            # As if the plants ran at half load all through the bid day.
            turnover_eur=float(np.abs(spot[self.bid_day]).sum() * self.base.river.max_mw.sum() / 2) * self.hours,
        )


def day_ahead_inputs(
    portfolio: Portfolio, scenarios: Scenarios, day: date, state: State | None = None, start: InitialState | None = None
) -> DayAheadInputs:
    """`start` is in the portfolio's periods. Without it the reservoirs hold their `initial_mm3`."""
    periods, state, bid_day = scenarios.periods, state or State(portfolio), scenarios.day(day)
    parts = periods.step // portfolio.market.period_seconds
    market = portfolio.market.model_copy(update={"period_minutes": periods.step // 60})
    river, groups = River(portfolio.model_copy(update={"market": market})), _groups(portfolio)
    start = _in_longer_periods(start, parts) if start else _initial_state(portfolio)
    notes = []
    if without_inflow := [name for name in river.reservoirs if name not in scenarios.columns]:
        notes.append(f"The scenarios have no column for {', '.join(without_inflow)}, so no inflow is counted there.")
    committed_mw = np.full((len(groups), len(periods)), np.nan)
    committed_mw[:, bid_day] = _day_ahead_position_mw(state, groups, periods)[:, bid_day]
    return DayAheadInputs(
        portfolio=portfolio,
        periods=periods,
        bid_day=bid_day,
        groups=groups,
        farm_mw=_expected_farm_mw(state, scenarios)[:, bid_day],
        committed_mw=committed_mw,
        base=physical_inputs(state, river, groups, periods=tuple(periods), start=start, dated_water_values=False),
        notes=tuple(notes),
    )


def _expected_farm_mw(state: State, scenarios: Scenarios) -> Floats:
    """By farm and period: its forecast, or else the scenarios' mean. NaN where there is neither."""
    portfolio, periods, farms = state.portfolio, scenarios.periods, tuple(state.portfolio.farms)
    parts = PeriodParts(state, periods, periods.step)
    forecast = parts.combined(np.mean, series_table(state, SeriesKind.FARM_FORECAST, farms, parts.starts, np.nan))
    capacity = np.array([farm.capacity_mw for farm in portfolio.farms.values()])[:, None]
    available = np.minimum(parts.combined(np.min, state.limits_mw(state.deratings, farms, parts.starts)), capacity)
    farm_mw: Floats = np.clip(np.where(np.isnan(forecast), scenarios.mean().table(farms)[0], forecast), 0, available)
    has_no_column = np.array([farm not in scenarios.columns for farm in farms], dtype=bool)
    farm_mw[np.isnan(forecast) & has_no_column[:, None]] = np.nan
    return farm_mw


def _day_ahead_position_mw(state: State, groups: tuple[Group, ...], periods: range) -> Floats:
    """By group and period. NaN in periods that have none."""
    plants, parts = tuple(state.portfolio.plants), PeriodParts(state, periods, periods.step)
    plant_mw = series_table(state, SeriesKind.COMMITMENT, plants, parts.starts, 0.0)
    group_mw = membership(groups, plants) @ parts.combined(np.mean, plant_mw)
    return np.where([period in state.committed for period in periods], group_mw, np.nan)


def _groups(portfolio: Portfolio) -> tuple[Group, ...]:
    """Those of the portfolio file, and one for all other plants."""
    groups = [Group(name, plants) for name, plants in portfolio.auction.groups.items()]
    if others := tuple(plant for plant in portfolio.plants if not any(plant in group.assets for group in groups)):
        groups.append(Group(COMMON, others))
    return tuple(groups)


def _initial_state(portfolio: Portfolio) -> InitialState:
    return InitialState(
        volume_mm3=np.array([reservoir.initial_mm3 for reservoir in portfolio.reservoirs.values()]),
        unit_mw=np.full(len(portfolio.units), np.nan),
        periods_unswitched=np.full(len(portfolio.units), np.inf),
        arriving_m3s=np.zeros((len(portfolio.reservoirs), 0)),
    )


def _in_longer_periods(start: InitialState, parts: int) -> InitialState:
    """Each new period has `parts` of the old ones."""
    reservoirs, known = start.arriving_m3s.shape
    periods = ceil(known / parts)
    padded = np.pad(start.arriving_m3s, ((0, 0), (0, periods * parts - known)))
    arriving = padded.reshape(reservoirs, periods, parts).mean(axis=2)
    return replace(start, periods_unswitched=start.periods_unswitched / parts, arriving_m3s=arriving)
