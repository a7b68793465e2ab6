"""What each period was worth, with an imbalance at the price that the agent was told to expect."""

from collections import defaultdict
from typing import NamedTuple


class Score(NamedTuple):
    position_mw: float
    imbalance_mw: float
    beyond_wind_mw: float
    """The part of the imbalance that no forecast error explains."""
    premiums_eur: float
    value_eur: float
    """With the settlement, the fees, the starts, the water and the premiums."""
    turnover_eur: float
    """With day-ahead."""
    unit_mw: tuple[float, ...]
    volume_mm3: tuple[float, ...]


def split(imbalance_mw, farm_errors_mw):
    """The part within the forecast error, and the rest.

    There is an error against each forecast of the recording, as one that was traded on may be revised the other way.
    """
    within_mw = min(max(imbalance_mw, min(0, *farm_errors_mw)), max(0, *farm_errors_mw))
    return within_mw, imbalance_mw - within_mw


def premiums_eur(market, within_mw, beyond_mw):
    balancing = market.balancing_premium_eur_mwh
    outage = max(market.outage_premium_eur_mwh, balancing)
    return market.period_hours * (abs(within_mw) * balancing + abs(beyond_mw) * outage)


def scores(world):
    """By period. The ledger has settled the imbalance and charged the fee, so only the premiums are added."""
    portfolio, market, farm_rows = world.portfolio, world.portfolio.market, world.portfolio.farm_rows
    forecast_mw = defaultdict(lambda: defaultdict(float))
    for revision in world.weather.revisions:
        if revision.asset in portfolio.farms:
            forecast_mw[revision.period][revision.known_at] += revision.value
    scored = {}
    for settled, physical in world.ledger.periods:
        farm_mw = sum(physical.produced_mw[row] for row in farm_rows)
        sold_mw = sum(physical.sold_mw[row] for row in farm_rows)
        errors = [farm_mw - mw for mw in (sold_mw, *forecast_mw[settled.period].values())]
        within_mw, beyond_mw = split(settled.imbalance_mw, errors)
        premiums = premiums_eur(market, within_mw, beyond_mw)
        scored[settled.period] = Score(
            position_mw=settled.position_mw,
            imbalance_mw=settled.imbalance_mw,
            beyond_wind_mw=beyond_mw,
            premiums_eur=premiums,
            value_eur=settled.value_eur - premiums,
            turnover_eur=market.period_hours * abs(settled.spot) * sum(map(abs, physical.sold_mw)),
            unit_mw=physical.unit_mw,
            volume_mm3=physical.volume_mm3,
        )
    return scored
