"""A seeded portfolio of cascades, its days, and the updates that a desk would hear."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headrace.agent.domain.commands import Cancel, Command, NewOrder
from headrace.agent.domain.messages import Book, Commitment, Execution, Forecast, Message, Scada
from headrace.agent.domain.periods import utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.strategies.day_ahead.price_taker import PriceTaker
from headrace.strategies.hydro.water_values import MM3_PER_M3S_HOUR
from headrace.strategies.model.inputs import InitialState
from headrace.strategies.model.solvers.search import Effort

STEP = 900
FIRST_PERIOD = 1_791_410_400
"""Midnight before 8 October 2026, Central European time."""
LEAD_SECONDS = 3 * 3600
"""The clock starts so long before the first period."""


def portfolio_fields(units: int, seed: int = 0) -> dict[str, Any]:
    """Rivers of up to five plants under one reservoir, with a few hours of storage between them, and two wind farms."""
    rng, per_plant = np.random.default_rng([seed, units]), 1 if units == 2 else 2
    count = units // per_plant
    reservoirs: dict[str, Any] = {}
    plants: dict[str, Any] = {}
    value = 0.0
    for n in reversed(range(count)):
        below = f"r{n + 1}" if (n + 1) % 5 and n + 1 < count else None
        mw_per_m3s, curves = rng.uniform(2, 4), []
        value_below = value if below else 0.0
        value = value_below + rng.uniform(42, 54) * mw_per_m3s / MM3_PER_M3S_HOUR
        for _ in range(per_plant):
            m3s = np.cumsum([rng.uniform(10, 13), *rng.uniform(3.5, 5.5, 3)])
            mw = np.cumsum(np.diff(m3s, prepend=0) * mw_per_m3s * np.array([0.95, 1.1, 0.98, 0.86]))
            curves.append(np.array([m3s.round(2), mw.round(1)]).T.tolist())
        size = 300 if n % 5 == 0 else round(rng.uniform(0.5, 2), 2)
        reservoirs[f"r{n}"] = {
            "max_mm3": size,
            "initial_mm3": size / 2,
            "water_value_eur_mm3": value,
            "spills_to": below,
        }
        own = {f"g{u}": {"curve": c, "start_cost_eur": int(rng.choice([100, 200, 300]))} for u, c in enumerate(curves)}
        plants[f"p{n}"] = {"from": f"r{n}", "to": below, "units": own}
    market = {"period_minutes": 15, "trade_fee_eur_mwh": 0.12, "imbalance_fee_eur_mwh": 1.15}
    farms = {name: {"capacity_mw": 15 * units + 50} for name in ("w0", "w1")}
    return {
        "name": "bench",
        "zone": "NO2",
        "market": market,
        "reservoirs": reservoirs,
        "plants": plants,
        "wind_farms": farms,
    }


@dataclass
class Desk:
    units: int
    periods: int = 96
    first: int = FIRST_PERIOD
    spot: dict[int, float] = field(default_factory=dict)
    wind: dict[tuple[str, int], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.portfolio = Portfolio.model_validate(portfolio_fields(self.units))
        self.now = float(self.first - LEAD_SECONDS)
        self.rng = np.random.default_rng(self.units)
        self._day_ahead = PriceTaker(self.portfolio, Effort(1e-4))

    def day(self, number: int = 0) -> list[Message]:
        """The auction's result for a day: the best plan against spot, and wind that is then forecast otherwise."""
        portfolio, rng = self.portfolio, self.rng
        periods = tuple(self.first + (number * self.periods + t) * STEP for t in range(self.periods))
        spot = (50 - 12 * np.cos(np.arange(self.periods) * 4 * np.pi / 96) + rng.normal(0, 2, self.periods)).round(2)
        inflow = np.full((len(portfolio.reservoirs), self.periods), 3.0)
        volumes, unknown = np.array([r.initial_mm3 for r in portfolio.reservoirs.values()]), np.full(self.units, np.nan)
        start = InitialState(volumes, unknown, np.full(self.units, np.inf), np.zeros((len(volumes), 0)))
        hydro = self._day_ahead.hydro(periods, start, spot, inflow, np.full(len(volumes), np.nan)).plant_mw
        self.spot.update(zip(periods, spot.tolist(), strict=True))
        when: dict[str, Any] = {"time": utc(self.now), "start": utc(periods[0])}
        messages: list[Message] = [Forecast(kind="spot", values=spot.tolist(), **when)]
        messages += [
            Forecast(kind="inflow", asset=name, values=(3.0,) * self.periods, **when) for name in portfolio.reservoirs
        ]
        messages += [
            Commitment(asset=name, mw=mw, **when) for name, mw in zip(portfolio.plants, hydro.tolist(), strict=True)
        ]
        for name, farm in portfolio.wind_farms.items():
            sold = farm.capacity_mw * (0.5 + 0.2 * np.sin(np.arange(self.periods) / 15 + rng.uniform(0, 6)))
            mw = (sold + 0.08 * farm.capacity_mw * np.sin(np.arange(self.periods) / 7 + rng.uniform(0, 6))).round(1)
            self.wind.update({(name, period): value for period, value in zip(periods, mw.tolist(), strict=True)})
            messages.append(Commitment(asset=name, mw=sold.round(1).tolist(), **when))
            messages.append(Forecast(kind="wind", asset=name, values=mw.tolist(), **when))
        return messages + self.books()

    def open_periods(self) -> list[int]:
        return [period for period in self.spot if period - 3600 > self.now]

    def books(self) -> list[Message]:
        return [self.book(period) for period in self.open_periods()]

    def book(self, period: int) -> Book:
        mid = self.spot[period] + self.rng.normal(0, 1.5)
        bids, asks = (
            [
                (round(mid + side * (3 + 1.5 * n), 2), round(mw, 1))
                for n, mw in enumerate(self.rng.uniform(3, 25, 5).tolist())
            ]
            for side in (-1, 1)
        )
        return Book(time=utc(self.now), start=utc(period), bids=bids, asks=asks)

    def profitable_book(self, n: int) -> Book:
        """A book with one lot that is well worth taking: by turns an ask, and a bid to sell it back to."""
        periods = self.open_periods()
        spot = self.spot[period := periods[n // 2 * 7 % len(periods)]]
        bids, asks = (((spot + 100, 0.1),), ()) if n % 2 else ((), ((spot - 100, 0.1),))
        return Book(time=utc(self.now), start=utc(period), bids=bids, asks=asks)

    def updates(self, count: int) -> Iterator[Message]:
        """80 % books, 10 % wind forecasts for the whole horizon and 10 % reservoir readings, 50 ms apart."""
        for draw in self.rng.random(count):
            self.now += 0.05
            periods = self.open_periods()
            if draw < 0.8:
                yield self.book(periods[self.rng.integers(len(periods))])
            elif draw < 0.9:
                farm = f"w{self.rng.integers(2)}"
                values = [round(self.wind[farm, period] + self.rng.normal(0, 1), 1) for period in periods]
                yield Forecast(time=utc(self.now), kind="wind", asset=farm, start=utc(periods[0]), values=values)
            else:
                name, reservoir = list(self.portfolio.reservoirs.items())[
                    self.rng.integers(len(self.portfolio.reservoirs))
                ]
                yield Scada(
                    time=utc(self.now),
                    asset=name,
                    quantity="volume_mm3",
                    value=reservoir.initial_mm3 + self.rng.normal(0, 0.002),
                )

    def reports(self, commands: Iterable[Command]) -> list[Execution]:
        """From a venue that fills every IOC order, and lets quotes rest until they are cancelled."""
        return [self._report(command) for command in commands if isinstance(command, NewOrder | Cancel)]

    def _report(self, command: NewOrder | Cancel) -> Execution:
        now = utc(self.now)
        if isinstance(command, Cancel):
            return Execution(time=now, order_id=command.order_id, state="cancelled", filled_mw=0)
        if command.kind == "limit":
            return Execution(time=now, order_id=command.id, state="accepted")
        terms = command.model_dump(include={"start", "side", "price", "mw"})
        return Execution(time=now, order_id=command.id, state="fill", fill_id=command.id, **terms)
