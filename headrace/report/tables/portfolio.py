"""A portfolio as Headrace understands it: the river, the water values, the units and the farms."""

from headrace.agent.domain.farms import FarmKind
from headrace.agent.domain.portfolio import Portfolio
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_table, table
from headrace.strategies.hydro.costs import worth_eur_mm3
from headrace.strategies.hydro.linked import linked_rivers
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR, best_point, outlet


def print_portfolio(river: River) -> None:
    portfolio = river.portfolio
    market = portfolio.market
    out.print(
        f"{portfolio.name}: zone {portfolio.zone}, {market.period_minutes}-minute periods, "
        f"gate closure {market.gate_closure_minutes} minutes ahead"
    )
    if portfolio.strategy:
        out.print(f"Orders come from your strategy, {portfolio.strategy}.")
    if portfolio.reservoirs:
        _print_topology(portfolio)
        _print_water_values(river)
    if not river.is_pump.all():
        _print_units(river)
    if river.is_pump.any():
        _print_pumps(river)
    for kind in portfolio.farm_kinds:
        _print_farms(portfolio, kind)


def _print_topology(portfolio: Portfolio) -> None:
    def towards(target: str | None, minutes: float) -> str:
        return f"→ {target or 'the sea'}" + (f", {minutes:g} minutes" if minutes > 0 else "")

    out.print("\nThe river, from the top", style="bold")
    for name in portfolio.downhill:
        reservoir = portfolio.reservoirs[name]
        held = f"{reservoir.initial_mm3:,g} of {reservoir.max_mm3:,g} Mm³" if reservoir.max_mm3 else "no storage"
        out.print(
            f"{name}: {held}" + (f", at {reservoir.level_m(reservoir.initial_mm3):,.2f} m" if reservoir.levels else "")
        )
        for plant_name, plant in portfolio.plants.items():
            if plant.source == name and plant.units:
                out.print(f"  plant {plant_name} ({', '.join(plant.units)}) {towards(plant.to, plant.travel_minutes)}")
            if plant.source == name and plant.pumps:
                out.print(f"  pumps of {plant_name} ({', '.join(plant.pumps)}) ← {plant.to or 'the sea'}")
        for gate_name, gate in portfolio.gates.items():
            if gate.source == name:
                out.print(f"  gate {gate_name} (up to {gate.max_m3s:g} m³/s) {towards(gate.to, gate.travel_minutes)}")
        out.print(f"  spill {towards(reservoir.spills_to, reservoir.spill_travel_minutes)}")
    for chain in linked_rivers(portfolio):
        out.print(
            f"Linked plants, with no storage between them: {' → '.join(' + '.join(stage.plants) for stage in chain)}"
        )


def _print_water_values(river: River) -> None:
    portfolio = river.portfolio
    out.print("\nWater values: €/Mm³ to the sea, and €/MWh at the best point of the plant below", style="bold")
    shown = table(["reservoir", "€/Mm³", "€/MWh", "given in", "applies"], text_columns=(0, 3, 4))
    for name in portfolio.downhill:
        reservoir, steps = portfolio.reservoirs[name], river.water_values[river.reservoirs.index(name)].steps
        mwh_per_mm3, below = outlet(portfolio, river.machines, name)
        given = "€/MWh" if reservoir.water_value_eur_mwh else "€/Mm³" if reservoir.water_value_eur_mm3 else "(derived)"
        for i, (from_mm3, eur_mm3) in enumerate(steps):
            eur_mwh = (eur_mm3 - worth_eur_mm3(river, below)) / mwh_per_mm3 if mwh_per_mm3 else None
            eur_mwh = reservoir.water_value_eur_mwh[i][1] if reservoir.water_value_eur_mwh else eur_mwh
            if len(steps) == 1:
                applies = "always"
            elif i == 0:
                next_from_mm3, _ = steps[1]
                applies = f"below {next_from_mm3:,g} Mm³"
            else:
                applies = f"from {from_mm3:,g} Mm³"
            shown.add_row(
                name, format_number(eur_mm3), "" if eur_mwh is None else format_number(eur_mwh, 2), given, applies
            )
    print_table(shown)


def _print_units(river: River) -> None:
    out.print("\nUnits, and the best point of each when it runs alone", style="bold")
    shown = table(
        ["unit", "min\nMW", "max\nMW", "best\nMW", "best\nm³/s", "MW per\nm³/s", "marginal\n€/MWh", "average\n€/MWh"]
    )
    for u, name in enumerate(river.units):
        if river.is_pump[u]:
            continue
        cells = [format_number(river.min_mw[u], 1), format_number(river.max_mw[u], 1)]
        if best := best_point([p for machine in river.machines for p in machine.pieces if p.units == (name,)]):
            eur_mm3 = _water_cost_eur_mm3(river, name)
            costs = (eur_mm3 / best.marginal_mwh_mm3, eur_mm3 * MM3_PER_M3S_HOUR * best.m3s / best.mw)
            cells += [format_number(best.mw, 1), format_number(best.m3s, 1), format_number(best.mw / best.m3s, 3)]
            cells += [format_number(cost, 2) for cost in costs]
        shown.add_row(name, *cells)
    print_table(shown)


def _print_pumps(river: River) -> None:
    out.print("\nPumps, at their best points", style="bold")
    shown = table(["pump", "MW", "m³/s", "MW per\nm³/s", "pays below\n€/MWh"])
    for plant_name, plant in river.portfolio.plants.items():
        for pump_name, pump in plant.pumps.items():
            name = f"{plant_name}/{pump_name}"
            m3s, mw = max((point for point in pump.curve if point[1] > 0), key=lambda point: point[0] / point[1])
            price = _water_cost_eur_mm3(river, name) * MM3_PER_M3S_HOUR * m3s / mw
            shown.add_row(
                name, format_number(mw, 1), format_number(m3s, 1), format_number(mw / m3s, 3), format_number(price, 2)
            )
    print_table(shown)


def _print_farms(portfolio: Portfolio, kind: FarmKind) -> None:
    out.print()
    shown = table([kind.noun, "MW", "curtailable"], text_columns=(0, 2))
    for name, farm in portfolio.farms_of(kind).items():
        shown.add_row(name, format_number(farm.capacity_mw, 1), "yes" if farm.curtailable else "no")
    print_table(shown)


def _water_cost_eur_mm3(river: River, unit: str) -> float:
    """How much more water is worth above the unit than below it."""
    plant = river.portfolio.plants[unit.split("/")[0]]
    return worth_eur_mm3(river, plant.source) - worth_eur_mm3(river, plant.to)
