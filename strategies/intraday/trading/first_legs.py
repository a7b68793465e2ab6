"""Which orders of a start or a stop go first. Its orders, or legs, pay only together."""

from collections.abc import Collection, Sequence

from headrace.agent.domain.lots import KW_PER_MW
from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.strategies.model.model import SOLVER_NOISE


def first_legs(trades: Sequence[OrderIntent], gain_eur_h: float, hydro_groups: Collection[str]) -> list[OrderIntent]:
    """The best level of each period, and only of the periods that gain at least half as much a MW as the best.

    If they fail, nothing is lost. If they fill, the next plan sizes the other legs to what has filled. `gain_eur_h`
    is what all the trades gain together. Those of a group without hydro go with their period.
    """
    legs = [trade for trade in trades if trade.group in hydro_groups]
    if not legs:
        return list(trades)
    side = "buy" if any(leg.side == "buy" for leg in legs) else "sell"
    legs = [leg for leg in legs if leg.side == side]

    def signed_price(trade: OrderIntent) -> float:
        return trade.price if side == "sell" else -trade.price

    kw = sum(leg.kw for leg in legs)
    break_even = (sum(signed_price(leg) * leg.kw for leg in legs) - KW_PER_MW * max(gain_eur_h, 0)) / kw
    # Half way from break-even to the best price is half the gain.
    least = (max(map(signed_price, legs)) + break_even) / 2 - SOLVER_NOISE
    best: dict[PeriodStart, float] = {}
    for leg in legs:
        best[leg.period] = max(best.get(leg.period, least), signed_price(leg))
    chosen = [leg for leg in legs if signed_price(leg) == best[leg.period]]
    periods = {leg.period for leg in chosen}
    return chosen + [trade for trade in trades if trade.group not in hydro_groups and trade.period in periods]
