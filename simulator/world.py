"""Everything around the agent, speaking the agent's messages. It moves in ticks of half a period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from agent.domain.commands import Cancel, Command, Order, Schedule
from agent.domain.errors import BadInput
from agent.domain.lots import to_kw
from agent.domain.messages import Commitment, Execution, Forecast, Message, Scada, Settlement
from agent.domain.periods import Period, auction_result_time, day_periods, period_at, utc
from agent.domain.portfolio import Portfolio
from simulator.exchange import Exchange
from simulator.forecaster import Forecaster
from simulator.ledger import Ledger, water_gain_eur
from simulator.markets import MarketKind, market_of
from simulator.plants import Plants
from simulator.prices import SettlementRule, prices_of
from simulator.recording import Recording
from strategies.day_ahead.commitment import DayAhead
from strategies.hydro.water_values import WaterValue
from strategies.model.inputs import Start, periods_unswitched


@dataclass(frozen=True)
class Conditions:
    market: MarketKind = "depth"
    settlement: SettlementRule = "one-price"
    seed: int = 0


@dataclass
class _Delivery:
    """A committed period that has not ended."""

    sold_mw: float
    water_values: dict[str, WaterValue]
    setpoints: dict[str, float]
    """MW for units, and m³/s for gates."""
    wind_limit_mw: dict[str, float | None]


class World:
    def __init__(
        self, portfolio: Portfolio, recording: Recording, days: Sequence[date], conditions: Conditions
    ) -> None:
        self.portfolio, self._recording, self._days = portfolio, recording, days
        self._step = portfolio.market.period_seconds
        periods = [period for day in days for period in day_periods(day, self._step)]
        prices = prices_of(portfolio, recording, periods, conditions.settlement, conditions.seed)
        self.market = market_of(conditions.market, prices, conditions.seed)
        self.exchange = Exchange(portfolio.market)
        self.plants = Plants(portfolio)
        self.ledger = Ledger(portfolio.market, prices)
        self.notes = [*recording.notes, self.market.note, *prices.notes]
        self.now = 0
        self._forecaster = Forecaster(portfolio, recording, days)
        self._day_ahead = DayAhead(portfolio)
        self._auctions = {auction_result_time(day): day for day in days}
        self._water_value = dict.fromkeys(portfolio.reservoirs, np.nan)
        """The last recorded. Until there is one, the portfolio file's holds."""
        self._deliveries: dict[Period, _Delivery] = {}
        self._unreported: list[Message] = []
        self._booked_fills = 0

    def ticks(self) -> list[int]:
        spans = ((auction_result_time(day), day_periods(day, self._step).stop) for day in self._days)
        return sorted({now for first, last in spans for now in range(first, last + 1, self._step // 2)})

    def is_trading_tick(self) -> bool:
        """Periods end and begin on the whole ticks. Books come between them, the last just before a gate."""
        return self.now % self._step != 0

    def advance(self, now: int) -> list[Message]:
        self.now = now
        messages: list[Message] = [*self.exchange.expire(now)]
        if now - self._step in self._deliveries:
            self._deliver(now - self._step)
        if now % self._recording.row_seconds == 0:
            messages += [message.model_copy(update={"time": utc(now)}) for message in self._unreported]
            self._unreported = []
        if not self.is_trading_tick():
            messages += self._readings()
        messages += self._forecaster.release(now)
        if now in self._auctions:
            messages += self._auction(self._auctions[now])
        if self.is_trading_tick():
            messages += self._books()
        return messages

    def receive(self, command: Command) -> list[Message]:
        match command:
            case Order():
                reports = self.exchange.submit(command, self.now)
                traded = self._book_fills()
                return [*reports, self.exchange.book(period_at(command.start), self.now)] if traded else [*reports]
            case Cancel():
                return [*self.exchange.cancel(command, self.now)]
            case Schedule():
                self._follow(command)
        return []

    def _follow(self, schedule: Schedule) -> None:
        setpoints = schedule.units | schedule.gates
        if {*map(len, setpoints.values()), *map(len, schedule.wind_limits.values())} - {len(schedule.periods)}:
            raise BadInput("a schedule needs one value for each period")
        for t, start in enumerate(schedule.periods):
            if (delivery := self._deliveries.get(period_at(start))) and start.timestamp() >= self.now:
                delivery.setpoints = {name: values[t] for name, values in setpoints.items()}
                delivery.wind_limit_mw = {farm: mw[t] for farm, mw in schedule.wind_limits.items()}

    def _book_fills(self) -> bool:
        fills: list[Execution] = self.exchange.fills[self._booked_fills :]
        self._booked_fills += len(fills)
        for fill in fills:
            assert fill.start and fill.side and fill.mw
            self.ledger.book_fill(fill)
            self.market.traded(self.now, period_at(fill.start), fill.side, to_kw(fill.mw))
        return bool(fills)

    def _books(self) -> Iterator[Message]:
        periods = [p for p in self._deliveries if self.portfolio.market.gate_closure(p) > self.now]
        quotes = self.market.quotes(self.now, periods, self._forecaster.wind_surplus(periods))
        for period, quoted in zip(periods, quotes, strict=True):
            yield from self.exchange.quote(period, quoted, self.now)
            yield self.exchange.book(period, self.now)
        self._book_fills()

    def _readings(self) -> Iterator[Scada]:
        time = utc(self.now)
        for name, mm3 in self.plants.volume_mm3.items():
            yield Scada(time=time, asset=name, quantity="volume_mm3", value=mm3)
        for name, mw in self.plants.unit_mw.items():
            yield Scada(time=time, asset=name, quantity="power_mw", value=mw)

    def _deliver(self, period: Period) -> None:
        delivery, reservoirs = self._deliveries.pop(period), tuple(self.portfolio.reservoirs)
        before = self.plants.twin()
        inflow = self._recording.true_inflow(reservoirs, [period])[:, 0].tolist()
        hydro = self.plants.run(period, delivery.setpoints, dict(zip(reservoirs, inflow, strict=True)))
        water_eur = water_gain_eur(delivery.water_values, before, self.plants)
        time, start, wind_mw = utc(self.now), utc(period), 0.0
        for farm in self.portfolio.wind_farms:
            limit = delivery.wind_limit_mw.get(farm)
            mw = min(self._recording.columns[farm][period], np.inf if limit is None else limit)
            wind_mw += mw
            self._unreported += [
                Scada(time=time, asset=farm, quantity="power_mw", value=mw),
                Settlement(time=time, kind="production", asset=farm, start=start, values=(mw,)),
            ]
        prices = self.ledger.prices
        self._unreported += [
            Settlement(time=time, kind="imbalance_short", start=start, values=(prices.short[period],)),
            Settlement(time=time, kind="imbalance_long", start=start, values=(prices.long[period],)),
        ]
        self.ledger.settle(period, delivery.sold_mw, wind_mw, hydro, water_eur)

    def _auction(self, day: date) -> Iterator[Message]:
        """Sell the best plan for the day, from the reservoirs as they are expected to stand when it starts."""
        portfolio, recording, periods = self.portfolio, self._recording, tuple(day_periods(day, self._step))
        reservoirs, farms = tuple(portfolio.reservoirs), tuple(portfolio.wind_farms)
        for name, row in zip(reservoirs, recording.table(reservoirs, periods, "@value"), strict=True):
            self._water_value[name] = float([self._water_value[name], *row[~np.isnan(row)]][-1])
        spot, wind = recording.table(["spot"], periods)[0], recording.table(farms, periods, "@da")
        inflow = np.nan_to_num(recording.table(reservoirs, periods, "@da"))
        hydro = self._day_ahead.hydro(
            periods, self._expected_start(), spot, inflow, np.array([*self._water_value.values()])
        )
        wind_sold = self._day_ahead.wind(spot, wind)
        sold = np.vstack([hydro.plant_mw, wind_sold])
        recorded = {name: value for name, value in self._water_value.items() if not np.isnan(value)}
        values = dict(zip(reservoirs, self._day_ahead.river.water_values, strict=True))
        values |= {name: WaterValue(((0.0, value),)) for name, value in recorded.items()}
        setpoints = np.vstack([hydro.unit_mw, hydro.gate_m3s]).round(4)
        for t, period in enumerate(periods):
            self._deliveries[period] = _Delivery(
                sold_mw=float(sold[:, t].sum()),
                water_values=values,
                setpoints=dict(zip((*portfolio.units, *portfolio.gates), setpoints[:, t].tolist(), strict=True)),
                wind_limit_mw={farm: 0.0 for f, farm in enumerate(farms) if wind_sold[f, t] < wind[f, t]},
            )
        time, start = utc(self.now), utc(periods[0])
        yield Forecast(time=time, kind="spot", start=start, values=tuple(spot.tolist()))
        for name, value in recorded.items():
            # The ledger counts each day's water at that day's value, so the agent is told to do the same.
            yield Forecast(time=time, kind="dated_water_value", asset=name, start=start, values=(value,) * len(periods))
        for asset, mw in zip(portfolio.assets, sold.tolist(), strict=True):
            yield Commitment(time=time, asset=asset, start=start, mw=tuple(mw))

    def _expected_start(self) -> Start:
        twin, latest = self.plants.twin(), self._forecaster.latest
        for period, delivery in self._deliveries.items():
            twin.run(period, delivery.setpoints, {r: latest[r].get(period, 0.0) for r in self.portfolio.reservoirs})
        river = self._day_ahead.river
        history = np.array([[made.get(unit, np.nan) for unit in river.units] for made in twin.history]).T
        arriving = np.zeros((len(river.reservoirs), river.longest_travel))
        for (name, lag), mm3 in twin.on_its_way_mm3.items():
            arriving[river.reservoirs.index(name), lag] = mm3 / river.mm3_per_flow_period
        return Start(np.array([*twin.volume_mm3.values()]), history[:, -1], periods_unswitched(history), arriving)
