"""Water values that were sent, in either unit, and what they make of the portfolio file's."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State

PER_MWH = "_eur_mwh"
"""Ends the kind of a series of values that were sent in €/MWh. A period is in that series or the other, never both."""

Outlets: TypeAlias = Mapping[str, tuple[float, str | None]]
"""By reservoir: the MWh in one Mm³ at the plant under it, and where the water goes from there."""


def water_value_series(kind: str, *, is_per_mwh: bool) -> SeriesKind:
    """Where forecasts of the kind `water_value` or `dated_water_value` are kept."""
    return SeriesKind(kind + PER_MWH if is_per_mwh else kind)


class SentWaterValue(NamedTuple):
    value: float
    is_per_mwh: bool
    time: float = 0.0


class SentWaterValues:
    """One reservoir's values of one kind, as they now stand."""

    def __init__(self, state: State, kind: str, reservoir: str) -> None:
        self.by_period: dict[PeriodStart, SentWaterValue] = {}
        for is_per_mwh in (False, True):
            if series := state.series.get((water_value_series(kind, is_per_mwh=is_per_mwh), reservoir)):
                self.by_period |= {
                    p: SentWaterValue(value, is_per_mwh, series.times[p]) for p, value in series.values.items()
                }
        self._periods = sorted(self.by_period)

    def latest(self, period: PeriodStart) -> SentWaterValue | None:
        """The value for this period, or else for the last one before it that has one."""
        place = bisect_right(self._periods, period)
        return self.by_period[self._periods[place - 1]] if place else None


def step_at(steps: Table, volume_mm3: float) -> float:
    return next((value for start, value in reversed(steps) if start <= volume_mm3), steps[0][1])


def path_below(portfolio: Portfolio, outlets: Outlets, reservoir: str) -> tuple[float, list[str], str | None]:
    """To the next reservoir with a value in the file: the MWh in one Mm³, the pools passed, and that reservoir."""
    (mwh, below), pools = outlets[reservoir], []
    while below is not None and _is_pool(portfolio, below):
        pools.append(below)
        mwh, below = mwh + outlets[below][0], outlets[below][1]
    return mwh, pools, below


def _is_pool(portfolio: Portfolio, name: str) -> bool:
    return not (portfolio.reservoirs[name].water_value_eur_mm3 or portfolio.reservoirs[name].water_value_eur_mwh)


def in_eur_mm3(
    portfolio: Portfolio,
    outlets: Outlets,
    own_eur_mm3: Mapping[str, float],
    volume_mm3: Mapping[str, float],
    sent: Mapping[str, SentWaterValue],
) -> dict[str, float]:
    """Every reservoir's value, where `own_eur_mm3` are the file's.

    A value in €/Mm³ replaces its own reservoir's and no other. One in €/MWh acts as if it stood in the file: it is on
    top of the value below, the pools under it take the same €/MWh, and the file's €/MWh above it are on top of it.
    """
    values: dict[str | None, float] = {None: 0.0}
    converted: set[str | None] = set()
    for name in reversed(portfolio.downhill):
        reservoir, stated = portfolio.reservoirs[name], sent.get(name)
        values[name] = stated.value if stated else own_eur_mm3[name]
        if stated and not stated.is_per_mwh:
            continue
        mwh, pools, below = path_below(portfolio, outlets, name)
        if valued := next((pool for pool in pools if pool in sent), None):
            pools, below = pools[: pools.index(valued)], valued
            mwh = sum(outlets[passed][0] for passed in (name, *pools))
        if stated:
            eur_mwh = stated.value
        elif below not in converted:
            continue
        elif reservoir.water_value_eur_mwh:
            eur_mwh = step_at(reservoir.water_value_eur_mwh, volume_mm3[name])
        elif reservoir.water_value_eur_mm3:
            eur_mwh = (values[name] - values[below]) / mwh if mwh else 0.0
        else:
            eur_mwh = 0.0
        worth = values[below]
        for pool in reversed(pools):
            worth = values[pool] = worth + eur_mwh * outlets[pool][0]
        if stated or not reservoir.water_value_eur_mm3:
            values[name] = values[below] + eur_mwh * mwh
            converted.add(name)
    return {name: values[name] for name in portfolio.reservoirs}
