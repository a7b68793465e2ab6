"""`headrace curves`."""

from collections.abc import Collection, Sequence
from math import nan
from pathlib import Path

from headrace.agent.domain.errors import BadInput, no_such, quote
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.file_errors import naming_file
from headrace.report.documents.curves import curves_document
from headrace.report.tables.curves import print_curve
from headrace.report.terminal import out, print_json
from headrace.strategies.hydro.costs import plant_curve
from headrace.strategies.hydro.linked import linked_curve, linked_rivers
from headrace.strategies.hydro.river import River

MAX_INFLOW_M3S = 100_000


def show_curves(
    portfolio_file: Path,
    *,
    units_out: Sequence[str] = (),
    inflows: Sequence[str] = (),
    as_json: bool = False,
    chart: Path | None = None,
) -> None:
    portfolio = read_portfolio(portfolio_file)
    with naming_file(portfolio_file):
        river = River(portfolio)
    for unit in units_out:
        if unit not in portfolio.units:
            raise BadInput(f"--out: {no_such('unit', unit, portfolio.units)} Units are named plant/unit.")
    chains = linked_rivers(portfolio)
    inflow_m3s = _parse_inflows(portfolio, inflows, [stage.source for chain in chains for stage in chain[1:]])
    plants = [plant_curve(river, name, units_out) for name, plant in portfolio.plants.items() if plant.units]
    linked = [linked_curve(river, chain, units_out, inflow_m3s) for chain in chains]
    conditions = ["at the portfolio file's volumes, before start costs"]
    conditions += [f"{unit} out" for unit in dict.fromkeys(units_out)]
    conditions += [f"{m3s:g} m³/s into {pool}" for pool, m3s in inflow_m3s.items()]
    title = f"{portfolio.name}: costs {'; '.join(conditions)}"
    if chart:
        from headrace.report.charts.curves import draw_curves

        draw_curves(chart, title, [*linked, *plants])
    if as_json:
        print_json(curves_document(plants=plants, linked=linked, units_out=units_out, inflow_m3s=inflow_m3s))
        return
    out.print(title if plants else f"{portfolio.name} has no generating units, and so no curves.")
    for curve in (*plants, *linked):
        print_curve(curve)


def _parse_inflows(portfolio: Portfolio, flags: Sequence[str], pools: Collection[str]) -> dict[str, float]:
    inflow_m3s: dict[str, float] = {}
    for flag in flags:
        name, _, number = flag.rpartition("=")
        try:
            m3s = float(number)
        except ValueError:
            m3s = nan
        if not name or not 0 <= m3s <= MAX_INFLOW_M3S:
            raise BadInput(
                f"--inflow: write RESERVOIR=M3S with 0 to {MAX_INFLOW_M3S:,} m³/s, as in pool=2.5, not {quote(flag)}"
            )
        if name not in portfolio.reservoirs:
            raise BadInput(f"--inflow: {no_such('reservoir', name, portfolio.reservoirs)}")
        if name not in pools:
            raise BadInput(f"--inflow: {quote(name)} is not a pool between linked plants, so it changes no curve")
        if name in inflow_m3s:
            raise BadInput(f"--inflow: {quote(name)} is given twice")
        inflow_m3s[name] = m3s
    return inflow_m3s
