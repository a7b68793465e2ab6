"""`plan --json`."""

from collections.abc import Mapping, Sequence

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.commands import Ladder
from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import iso
from headrace.agent.domain.portfolio import Portfolio
from headrace.report.formats import rounded
from headrace.strategies.intraday.best_plan import BestPlan

NO_LADDER = Ladder(up=[], down=[])
DECIMALS = 6
VOLUME_DECIMALS = 9
"""In Mm³, this is a litre."""


def plan_document(
    portfolio: Portfolio,
    best: BestPlan,
    portfolio_ladders: Sequence[Ladder],
    plant_ladders: Sequence[Mapping[str, Ladder]],
) -> dict[str, object]:
    """The ladders have an entry for each planned period, or none at all.

    Every list covers the whole horizon. In a period with no day-ahead position, flows are 0 and volumes stand still.
    """
    plan = best.plan
    periods = range(plan.periods[0], plan.periods[-1] + 1, portfolio.market.period_seconds)
    index_of = {period: t for t, period in enumerate(plan.periods)}
    indexes = [index_of.get(period) for period in periods]

    def flows(values: Floats) -> list[float]:
        return [0.0 if t is None else rounded(float(values[t]), DECIMALS) for t in indexes]

    def volumes(values: Floats) -> list[float]:
        mm3: list[float] = []
        for t in indexes:
            mm3.append(mm3[-1] if t is None else rounded(float(values[t]), VOLUME_DECIMALS))
        return mm3

    def steps(ladders: Sequence[Ladder]) -> list[object]:
        return [(NO_LADDER if t is None or not ladders else ladders[t]).model_dump() for t in indexes]

    return {
        "periods": [iso(period) for period in periods],
        "units": {
            name: {"mw": flows(plan.unit_mw[u]), "m3s": flows(plan.unit_m3s[u])}
            for u, name in enumerate(portfolio.units)
        },
        "reservoirs": {
            name: {"mm3": volumes(plan.volume_mm3[r]), "spill_m3s": flows(plan.spill_m3s[r])}
            for r, name in enumerate(portfolio.reservoirs)
        },
        "gates": {name: {"m3s": flows(plan.gate_m3s[g])} for g, name in enumerate(portfolio.gates)},
        **{
            kind.section: {
                name: {"mw": flows(mw)}
                for (name, farm), mw in zip(portfolio.farms.items(), plan.farm_mw, strict=True)
                if farm.kind is kind
            }
            for kind in FARM_KINDS.values()
        },
        "trades": [
            {"start": iso(trade.period), "side": trade.side, "price": trade.price, "mw": to_mw(trade.kw)}
            for trade in plan.trades
        ],
        "imbalance_mw": flows(plan.imbalance_mw),
        "marginal_cost": {
            "portfolio": steps(portfolio_ladders),
            "plants": {name: steps([by_plant[name] for by_plant in plant_ladders]) for name in portfolio.plants},
        },
        "value_eur": rounded(sum(plan.value), 2),
        "value_parts": {name: rounded(eur, 2) for name, eur in plan.value._asdict().items()},
        "gap_eur": round(best.gap_eur, 2),
        "breaches": [
            {
                "start": iso(each.period),
                "asset": each.asset,
                "limit": each.limit,
                "amount": each.amount,
                "unit": each.unit,
            }
            for each in plan.breaches
        ],
    }
