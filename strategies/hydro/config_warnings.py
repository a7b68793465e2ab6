"""Figures that a portfolio file allows, but that its author is unlikely to have meant."""

from collections.abc import Iterator
from typing import NamedTuple

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.units import MW_PER_M3S_M
from headrace.agent.domain.waterways import Plant
from headrace.strategies.hydro.costs import worth_eur_mm3
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR, best_point, outlet

LEAST_HEAD_M, MOST_HEAD_M = 1.0, 2000.0
LEAST_EUR_MWH, MOST_EUR_MWH = 0.5, 3000.0
PLAUSIBLE_YEARS_OF_STORAGE = 10
PLAUSIBLE_MM3 = 200_000
"""About what the largest dams hold."""
PLAUSIBLE_TABLE_TO_MAX = 1000
"""A level table may reach this many times `max_mm3`."""
HOURS_A_YEAR = 8760
ROUNDING_EUR_MM3 = 1e-6


class ConfigWarning(NamedTuple):
    place: str
    """The key in the portfolio file."""
    cause: str


def config_warnings(river: River) -> list[ConfigWarning]:
    return [
        *_efficiencies(river.portfolio),
        *_curves(river.portfolio),
        *_volumes(river),
        *_water_values(river),
        *_rising_values(river),
        *_pumps(river),
        *_spillways(river.portfolio),
    ]


def _efficiencies(portfolio: Portfolio) -> Iterator[ConfigWarning]:
    for name, plant in portfolio.plants.items():
        for unit_name, unit in plant.turbines.items():
            turbine = [point for table in (unit.turbine_efficiency or {}).values() for point in table]
            for key, table in (("turbine_efficiency", turbine), ("generator_efficiency", unit.generator_efficiency)):
                if (most := max(efficiency for _, efficiency in table)) > 1:
                    yield ConfigWarning(
                        f"plants.{name}.units.{unit_name}.{key}", f"an efficiency of {most:g} is above one"
                    )


def _curves(portfolio: Portfolio) -> Iterator[ConfigWarning]:
    """A measured curve is judged at the highest head that it can have, so that a right one never warns."""
    for name, plant in portfolio.plants.items():
        intake, tails = portfolio.reservoirs[plant.source], _tailwaters_m(portfolio, plant)
        top_m = intake.level_m(intake.max_mm3) if intake.levels else None
        for unit_name, unit in plant.units.items():
            curves = [(top_m, unit.curve)] if unit.curve else list((unit.curves_by_level_m or {}).items())
            causes = (_odd_curve(curve, m - min(tails) if tails and m is not None else None) for m, curve in curves)
            if cause := next(filter(None, causes), None):
                yield ConfigWarning(f"plants.{name}.units.{unit_name}", cause)
        for pump_name, pump in plant.pumps.items():
            lift_m = intake.level_m(0) - max(tails) if intake.levels and tails else 0.0
            most_m = min(mw / m3s for m3s, mw in pump.curve if m3s > 0) / MW_PER_M3S_M
            if cause := _odd_curve(pump.curve, None):
                yield ConfigWarning(f"plants.{name}.pumps.{pump_name}", cause)
            elif lift_m > most_m > 0:
                cause = f"its curve implies an efficiency of {lift_m / most_m:.2f}, above one, over {lift_m:g} m"
                yield ConfigWarning(f"plants.{name}.pumps.{pump_name}", cause)


def _tailwaters_m(portfolio: Portfolio, plant: Plant) -> list[float]:
    below = portfolio.reservoirs.get(plant.to or "")
    tails = [level for _, level in plant.tailwater_m or ()]
    if not below or not below.levels:
        return tails
    return [max(tail, below.level_m(mm3)) for mm3 in (0, below.max_mm3) for tail in tails or [below.level_m(0)]]


def _odd_curve(curve: Table, head_m: float | None) -> str | None:
    needed_m = max(mw / m3s for m3s, mw in curve if m3s > 0) / MW_PER_M3S_M
    if head_m is not None and head_m <= 0:
        return f"its intake lies {abs(head_m):g} m below its tailwater. Are both levels above the same datum?"
    if head_m is not None and needed_m > head_m:
        return f"its curve implies an efficiency of {needed_m / head_m:.2f}, above one, at a head of {head_m:g} m"
    if not LEAST_HEAD_M <= needed_m <= MOST_HEAD_M:
        return f"its curve implies a head of about {needed_m:,.1f} m. Are the points [m³/s, MW]?"
    return None


def _volumes(river: River) -> Iterator[ConfigWarning]:
    for r, (name, reservoir) in enumerate(river.portfolio.reservoirs.items()):
        mm3_a_year = abs(river.drop[r, river.by_unit]) @ river.max_m3s * MM3_PER_M3S_HOUR * HOURS_A_YEAR
        years = reservoir.max_mm3 / mm3_a_year if mm3_a_year else 0
        if years > PLAUSIBLE_YEARS_OF_STORAGE or reservoir.max_mm3 > PLAUSIBLE_MM3:
            size = (
                f"{years:,.0f} years of full flow" if years > PLAUSIBLE_YEARS_OF_STORAGE else "more than any dam holds"
            )
            yield ConfigWarning(
                f"reservoirs.{name}.max_mm3", f"{reservoir.max_mm3:,.0f} Mm³ is {size}. Is it in m³, not Mm³?"
            )
        table_mm3 = max((mm3 for _, mm3 in reservoir.levels or ()), default=0)
        if 0 < PLAUSIBLE_TABLE_TO_MAX * reservoir.max_mm3 < table_mm3:
            cause = f"the table reaches {table_mm3:,.0f} Mm³, far above max_mm3. Is it in m³, not Mm³?"
            yield ConfigWarning(f"reservoirs.{name}.levels", cause)


def _water_values(river: River) -> Iterator[ConfigWarning]:
    """Judged over the whole way to the sea, since two reservoirs may well be worth the same."""
    portfolio, mwh_to_sea = river.portfolio, dict[str | None, float]({None: 0.0})
    for name in reversed(portfolio.downhill):
        mwh, below = outlet(portfolio, river.machines, name)
        mwh_to_sea[name], worth = mwh + mwh_to_sea[below], worth_eur_mm3(river, name)
        if portfolio.reservoirs[name].water_value_eur_mm3 and mwh and worth > 0:
            eur_mwh = worth / mwh_to_sea[name]
            if not LEAST_EUR_MWH <= eur_mwh <= MOST_EUR_MWH:
                doubt = "Is it per m³ or per MWh?" if eur_mwh < 1 else "Are the value and the curves in their units?"
                cause = f"{worth:,.10g} €/Mm³ is {eur_mwh:,.2f} €/MWh on its way to the sea. {doubt}"
                yield ConfigWarning(f"reservoirs.{name}.water_value_eur_mm3", cause)


def _rising_values(river: River) -> Iterator[ConfigWarning]:
    portfolio = river.portfolio
    ways = [(way.source, way.to) for way in (*portfolio.plants.values(), *portfolio.gates.values())]
    ways += [(name, reservoir.spills_to) for name, reservoir in portfolio.reservoirs.items()]
    for source, to in dict.fromkeys(ways):
        above, below = worth_eur_mm3(river, source), worth_eur_mm3(river, to)
        if to is not None and below > above + ROUNDING_EUR_MM3:
            cause = (
                f"water is worth more downstream, in {to}: {below:,.0f} against {above:,.0f} €/Mm³. "
                "A water value counts every plant on the way to the sea"
            )
            yield ConfigWarning(f"reservoirs.{source}", cause)


def _pumps(river: River) -> Iterator[ConfigWarning]:
    plants = river.portfolio.plants
    for name, plant in plants.items():
        beside = (m for m in river.machines if (plants[m.plant].source, plants[m.plant].to) == (plant.source, plant.to))
        best = best_point([piece for machine in beside for piece in machine.pieces])
        for pump_name, pump in plant.pumps.items():
            used = min(mw / m3s for m3s, mw in pump.curve if m3s > 0)
            if best and used < best.mw / best.m3s:
                cause = (
                    f"it lifts 1 m³/s with {used:.2f} MW, and the turbines make {best.mw / best.m3s:.2f} MW of that "
                    "water, so a plan would get energy from nothing"
                )
                yield ConfigWarning(f"plants.{name}.pumps.{pump_name}", cause)


def _spillways(portfolio: Portfolio) -> Iterator[ConfigWarning]:
    for name, pool in portfolio.reservoirs.items():
        fed = [plant.to for plant in portfolio.plants.values() if plant.source == name and plant.units and plant.to]
        if pool.max_mm3 == 0 and pool.spills_to is None and fed:
            cause = f"it has no storage and spills to the sea, while its plant feeds {fed[0]}. Is spills_to missing?"
            yield ConfigWarning(f"reservoirs.{name}", cause)
