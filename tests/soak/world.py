"""A world in which luck plays no part in what an imbalance costs."""

from dataclasses import replace
from statistics import fmean

from headrace.agent.domain.messages import Forecast
from headrace.agent.domain.periods import period_at
from headrace.simulator.backtest.day_ahead_seller import PriceTakerSeller
from headrace.simulator.backtest.synthetic_days import ERROR_SHARE_BY_LEAD, synthetic_days
from headrace.simulator.faults.names import switched_on
from headrace.simulator.faults.schedule import FaultSchedule
from headrace.simulator.world import Conditions, World

EXCESS_EUR_MWH = {"imbalance_short": 5.0, "imbalance_long": -5.0}
"""Over spot."""
CALM_ERROR_SHARE = 0.25


class KnownPricesWorld(World):
    """It forecasts the imbalance prices along with the spot prices, and they come true."""

    def __init__(self, day):
        portfolio, names = day.portfolio, switched_on(day.faults.split())
        assert len(names) == len(day.faults.split()), f"no such fault in {day}"
        self.weather = with_prices(synthetic_days(portfolio, day.dates, day.seed), day.spot_swing)
        if names:
            self.weather = with_smaller_wind_errors(portfolio, self.weather, CALM_ERROR_SHARE if day.is_calm else 1)
        if day.is_calm:
            columns = self.weather.columns
            self.weather = replace(self.weather, columns={**columns, "intraday": columns["spot"]})
        conditions = Conditions(day.market, seed=day.seed)
        seller = PriceTakerSeller(portfolio)
        drawn = FaultSchedule.draw(
            portfolio, self.weather, day.dates, names=names, seed=day.seed, ratings=seller.ratings
        )
        on_last_day = FaultSchedule({name: faults[-1:] for name, faults in drawn.by_name.items()})
        super().__init__(portfolio, self.weather, day.dates, conditions, seller=seller, faults=on_last_day)

    def advance(self, now, with_books=True):
        messages, step = super().advance(now, with_books), self.portfolio.market.period_seconds
        for spot in [message for message in messages if isinstance(message, Forecast) and message.kind == "spot"]:
            periods = [period_at(spot.start) + t * step for t in range(len(spot.values))]
            for kind in EXCESS_EUR_MWH:
                values = tuple(self.weather.columns[kind][period] for period in periods)
                messages.append(Forecast(time=spot.time, kind=kind, start=spot.start, values=values))
        return messages


def with_prices(recording, spot_swing):
    mean = fmean(recording.columns["spot"].values())
    spot = {p: round(mean + spot_swing * (price - mean), 2) for p, price in recording.columns["spot"].items()}
    prices = {kind: {p: price + excess for p, price in spot.items()} for kind, excess in EXCESS_EUR_MWH.items()}
    return replace(recording, columns={**recording.columns, "spot": spot, **prices})


def with_smaller_wind_errors(portfolio, recording, share):
    """The last forecast comes true, or the wind after the gate would be scored against whoever closed the error."""
    columns = dict(recording.columns)

    def nearer(farm, period, mw, kept):
        return round(columns[farm][period] + kept * (mw - columns[farm][period]), 1)

    def revised(revision):
        if revision.asset not in portfolio.farms:
            return revision
        is_last = revision.period - revision.known_at == min(ERROR_SHARE_BY_LEAD)
        return revision._replace(value=nearer(revision.asset, revision.period, revision.value, 0 if is_last else share))

    for farm in portfolio.farms:
        columns[f"{farm}@da"] = {p: nearer(farm, p, mw, share) for p, mw in columns[f"{farm}@da"].items()}
    return replace(recording, columns=columns, revisions=[*map(revised, recording.revisions)])
