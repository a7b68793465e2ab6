"""Water values that came in messages, in either unit, and how they combine with the portfolio file's."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.series_kinds import IN_EUR_MWH, SeriesKind
from headrace.agent.domain.state import State

Outlets: TypeAlias = Mapping[str, tuple[float, str | None]]
"""By reservoir: the MWh in one Mm³ at the plant under it, and where the water goes from there."""


def water_value_series(kind: str, *, is_per_mwh: bool) -> SeriesKind:
    """Where forecasts of the kind `water_value` or `dated_water_value` are kept."""
    return IN_EUR_MWH[SeriesKind(kind)] if is_per_mwh else SeriesKind(kind)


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
    """The value of the step that this volume lies in. `steps` are [from Mm³, value]."""
    return next((value for start, value in reversed(steps) if start <= volume_mm3), steps[0][1])


class PathBelow(NamedTuple):
    """The water's way from one reservoir to the next that has a value in the portfolio file."""

    mwh_mm3: float
    """The MWh that one Mm³ makes on the way."""
    pools: list[str]
    """The reservoirs without a value that it passes."""
    end: str | None
    """None is the sea."""


def path_below(portfolio: Portfolio, outlets: Outlets, reservoir: str) -> PathBelow:
    mwh_mm3, below = outlets[reservoir]
    pools = []
    while below is not None and _is_pool(portfolio, below):
        pools.append(below)
        pool_mwh_mm3, below = outlets[below]
        mwh_mm3 += pool_mwh_mm3
    return PathBelow(mwh_mm3, pools, below)


def _is_pool(portfolio: Portfolio, name: str) -> bool:
    return not (portfolio.reservoirs[name].water_value_eur_mm3 or portfolio.reservoirs[name].water_value_eur_mwh)


def in_eur_mm3(
    portfolio: Portfolio,
    outlets: Outlets,
    own_eur_mm3: Mapping[str, float],
    volume_mm3: Mapping[str, float],
    sent: Mapping[str, SentWaterValue],
) -> dict[str, float]:
    """Every reservoir's water value in €/Mm³, from the portfolio file's (`own_eur_mm3`) and those in `sent`.

    A value that was sent in €/Mm³ replaces its own reservoir's and no other. A value in €/MWh acts as if it stood in
    the file: it adds to the value of the reservoir below, and the pools between the two take the same €/MWh. A
    reservoir further up whose value the file gives in €/MWh then adds to the new value in turn.
    """
    values: dict[str | None, float] = {None: 0.0}
    converted: set[str | None] = set()
    for name in reversed(portfolio.downhill):
        reservoir, sent_value = portfolio.reservoirs[name], sent.get(name)
        values[name] = sent_value.value if sent_value else own_eur_mm3[name]
        if sent_value and not sent_value.is_per_mwh:
            continue
        mwh_mm3, pools, below = path_below(portfolio, outlets, name)
        if pool_with_value := next((pool for pool in pools if pool in sent), None):
            pools, below = pools[: pools.index(pool_with_value)], pool_with_value
            mwh_mm3 = sum(outlets[passed][0] for passed in (name, *pools))
        if sent_value:
            eur_mwh = sent_value.value
        elif below not in converted:
            continue
        elif reservoir.water_value_eur_mwh:
            eur_mwh = step_at(reservoir.water_value_eur_mwh, volume_mm3[name])
        elif reservoir.water_value_eur_mm3:
            eur_mwh = (values[name] - values[below]) / mwh_mm3 if mwh_mm3 else 0.0
        else:
            eur_mwh = 0.0
        pool_eur_mm3 = values[below]
        for pool in reversed(pools):
            pool_mwh_mm3, _ = outlets[pool]
            pool_eur_mm3 += eur_mwh * pool_mwh_mm3
            values[pool] = pool_eur_mm3
        if sent_value or not reservoir.water_value_eur_mm3:
            values[name] = values[below] + eur_mwh * mwh_mm3
            converted.add(name)
    return {name: values[name] for name in portfolio.reservoirs}
