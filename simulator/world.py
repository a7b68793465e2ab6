"""Everything around the agent, speaking the agent's messages. It moves in ticks of half a period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from headrace.agent.domain.commands import Cancel, Command, NewOrder, Schedule
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Commitment, Forecast, Message, Scada, Settlement
from headrace.agent.domain.periods import PeriodStart, auction_result_time, day_periods, period_at, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.accounting.ledger import Ledger, Physical, water_gain_eur
from headrace.simulator.faults.fault import Truth
from headrace.simulator.faults.names import FaultName
from headrace.simulator.faults.schedule import FaultSchedule
from headrace.simulator.market.depth_market import DepthMarket
from headrace.simulator.market.prices import Prices, SettlementRule, prices_of
from headrace.simulator.market.recorded_market import RecordedMarket
from headrace.simulator.market.traders import MarketKind, OtherTraders, PaperMarket
from headrace.simulator.market.venue import SimulatedVenue
from headrace.simulator.plants.activations import GridOperator
from headrace.simulator.plants.river import Plants
from headrace.simulator.recording.days import Recording
from headrace.simulator.recording.forecaster import Forecaster
from headrace.strategies.day_ahead.price_taker import PriceTaker
from headrace.strategies.hydro.water_values import WaterValue
from headrace.strategies.model.inputs import InitialState, periods_unswitched


@dataclass(frozen=True)
class Conditions:
    market: MarketKind = "depth"
    settlement: SettlementRule = "one-price"
    seed: int = 0
    price_delay_minutes: int = 0
    """From the end of a period until its imbalance price is known."""
    share_per_system_mw: float = PaperMarket.SHARE_PER_SYSTEM_MW
    """Of wind capacity: the revision that counts as one MW of system imbalance in the paper's market."""
    faults: tuple[FaultName, ...] = ()


def _market(portfolio: Portfolio, recording: Recording, prices: Prices, conditions: Conditions) -> OtherTraders:
    if conditions.market == "recorded":
        return RecordedMarket(recording.books, list(prices.spot))
    if conditions.market == "paper":
        return PaperMarket(prices, conditions.share_per_system_mw)
    return DepthMarket(conditions.market, portfolio.market, prices, conditions.seed)


@dataclass
class _Delivery:
    """A committed period that has not ended."""

    sold_mw: tuple[float, ...]
    planned_unit_mw: tuple[float, ...]
    water_values: dict[str, WaterValue]
    setpoints: dict[str, float]
    """MW for units, and m³/s for gates."""
    farm_limit_mw: dict[str, float | None]


class World:
    def __init__(
        self,
        portfolio: Portfolio,
        recording: Recording,
        days: Sequence[date],
        conditions: Conditions,
        foreseen: bool = False,
        faults: FaultSchedule | None = None,
    ) -> None:
        """With `foreseen`, our own forecasts all come true, while the market and its prices stay as they were.

        `faults` takes the place of those that `conditions` would draw.
        """
        self.portfolio, self._days = portfolio, days
        self.faults = faults or FaultSchedule.draw(portfolio, recording, days, conditions.faults, conditions.seed)
        recording = self.faults.recording(recording)
        self._recording = recording.foreseen(portfolio) if foreseen else recording
        self._step = portfolio.market.period_seconds
        periods = [period for day in days for period in day_periods(day, self._step)]
        prices = prices_of(portfolio, recording, periods, conditions.settlement, conditions.seed)
        self.market = _market(portfolio, recording, prices, conditions)
        self.plants = Plants(portfolio)
        self.ledger = Ledger(portfolio.market, prices)
        self.notes = [*recording.notes, self.market.note, *prices.notes, *self.faults.notes()]
        self.now = 0
        self._forecaster = Forecaster(portfolio, self._recording, days)
        self._public = Forecaster(portfolio, recording, days) if foreseen else self._forecaster
        self._floor = SimulatedVenue(self.market, self.ledger, self._public.farm_surplus, self.faults)
        self.exchange = self._floor.exchange
        self._price_delay = 60 * conditions.price_delay_minutes
        self._day_ahead = PriceTaker(portfolio)
        self._grid = GridOperator(portfolio, recording, conditions.seed)
        self._auctions = {auction_result_time(day): day for day in days}
        self._water_value = dict.fromkeys(portfolio.reservoirs, np.nan)
        """The last recorded. Until there is one, the portfolio file's holds."""
        self._deliveries: dict[PeriodStart, _Delivery] = {}
        self._unreported: list[tuple[int, Message]] = []
        """With the time from which each may be known."""

    def ticks(self) -> list[int]:
        spans = ((auction_result_time(day), day_periods(day, self._step).stop) for day in self._days)
        return sorted({now for first, last in spans for now in range(first, last + 1, self._step // 2)})

    def is_trading_tick(self) -> bool:
        """Periods end and begin on the whole ticks. Books come between them, the last just before a gate."""
        return self.now % self._step != 0

    def closing_periods(self) -> list[PeriodStart]:
        """Those whose gate closes before the next trading tick."""
        gate = self.portfolio.market.gate_closure
        return [period for period in self._deliveries if self.now < gate(period) <= self.now + self._step]

    def advance(self, now: int, with_books: bool = True) -> list[Message]:
        self.now, gate = now, self.portfolio.market.gate_closure
        messages: list[Message] = [*self._floor.pass_time(now, [p for p in self._deliveries if gate(p) >= now])]
        if now - self._step in self._deliveries:
            self._deliver(now - self._step)
        messages += [message.model_copy(update={"time": utc(now)}) for due, message in self._unreported if due <= now]
        self._unreported = [(due, message) for due, message in self._unreported if due > now]
        if not self.is_trading_tick():
            messages += self._readings()
        messages += self._forecaster.release(now)
        self._public.release(now)
        if now in self._auctions:
            messages += self._auction(self._auctions[now])
        if self.is_trading_tick() and with_books:
            messages += self._floor.books(now, [p for p in self._deliveries if gate(p) > now])
        return self.faults.messages(Truth(now, self._forecaster.latest, self.plants.volume_mm3), messages)

    def receive(self, command: Command) -> list[Message]:
        match command:
            case NewOrder():
                return self.faults.answers(self.now, self._floor.submit(command, self.now))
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
                delivery.farm_limit_mw = {farm: mw[t] for farm, mw in schedule.wind_limits.items()}

    def _readings(self) -> Iterator[Scada]:
        time = utc(self.now)
        for name, mm3 in self.plants.volume_mm3.items():
            yield Scada(time=time, asset=name, quantity="volume_mm3", value=mm3)
        for name, mw in self.plants.unit_mw.items():
            yield Scada(time=time, asset=name, quantity="power_mw", value=mw)

    def _deliver(self, period: PeriodStart) -> None:
        delivery, reservoirs = self._deliveries.pop(period), tuple(self.portfolio.reservoirs)
        before = self.plants.twin()
        inflow = self._recording.true_inflow(reservoirs, [period])[:, 0].tolist()
        called = self._grid.called_mw(period)
        stopped = self.faults.stopped_units(period)
        hydro = self.plants.run(period, delivery.setpoints, dict(zip(reservoirs, inflow, strict=True)), called, stopped)
        wind = {
            farm: min(self._recording.columns[farm][period], np.inf if limit is None else limit)
            for farm in self.portfolio.farms
            for limit in [delivery.farm_limit_mw.get(farm)]
        }
        plant_mw = dict.fromkeys(self.portfolio.plants, 0.0)
        for unit, mw in hydro.unit_mw.items():
            plant_mw[unit.partition("/")[0]] += mw
        physical = Physical(
            sold_mw=delivery.sold_mw,
            made_mw=(*plant_mw.values(), *wind.values()),
            planned_unit_mw=delivery.planned_unit_mw,
            unit_mw=tuple(hydro.unit_mw.get(unit, 0.0) for unit in self.portfolio.units),
            volume_mm3=tuple(self.plants.volume_mm3.values()),
            spill_mm3=tuple(hydro.spill_mm3[name] for name in reservoirs),
            water_value_eur_mm3=tuple(delivery.water_values[r].at(before.volume_mm3[r]) for r in reservoirs),
            to_sea_mm3=hydro.to_sea_mm3,
            switching_eur=hydro.switching_eur,
            water_eur=water_gain_eur(delivery.water_values, before, self.plants),
        )
        self.ledger.settle(period, physical, sum(called.values()))
        self._report(period, wind)

    def _report(self, period: PeriodStart, farm_mw: dict[str, float]) -> None:
        """What happened in a row of the recording is known only when all of the row is over."""
        time, start, prices = utc(self.now), utc(period), self.ledger.prices
        over = self.now + -self.now % self._recording.row_seconds
        for farm, mw in farm_mw.items():
            self._unreported += [
                (over, Scada(time=time, asset=farm, quantity="power_mw", value=mw)),
                (over, Settlement(time=time, kind="production", asset=farm, start=start, values=(mw,))),
            ]
        self._unreported += [(self.now, message) for message in self._grid.activations(self.now, period)]
        published = over + self._price_delay
        self._unreported += [
            (published, Settlement(time=time, kind="imbalance_short", start=start, values=(prices.short[period],))),
            (published, Settlement(time=time, kind="imbalance_long", start=start, values=(prices.long[period],))),
        ]

    def _auction(self, day: date) -> Iterator[Message]:
        """Sell the best plan for the day, from the reservoirs as they are expected to stand when it starts."""
        portfolio, recording, periods = self.portfolio, self._recording, tuple(day_periods(day, self._step))
        reservoirs, farms = tuple(portfolio.reservoirs), tuple(portfolio.farms)
        for name, row in zip(reservoirs, recording.table(reservoirs, periods, "@value"), strict=True):
            self._water_value[name] = float([self._water_value[name], *row[~np.isnan(row)]][-1])
        spot, wind = recording.table(["spot"], periods)[0], recording.table(farms, periods, "@da")
        inflow = np.nan_to_num(recording.table(reservoirs, periods, "@da"))
        hydro = self._day_ahead.hydro(
            periods,
            self._expected_start(),
            spot,
            inflow,
            np.array([*self._water_value.values()]),
            self._grid.sold_mw(periods),
        )
        farm_sold = self._day_ahead.wind(spot, wind)
        sold = np.vstack([hydro.plant_mw, farm_sold])
        recorded = {name: value for name, value in self._water_value.items() if not np.isnan(value)}
        values = dict(zip(reservoirs, self._day_ahead.river.water_values, strict=True))
        values |= {name: WaterValue(((0.0, value),)) for name, value in recorded.items()}
        setpoints = np.vstack([hydro.unit_mw, hydro.gate_m3s]).round(4)
        for t, period in enumerate(periods):
            self._deliveries[period] = _Delivery(
                sold_mw=tuple(sold[:, t].tolist()),
                planned_unit_mw=tuple(hydro.unit_mw[:, t].tolist()),
                water_values=values,
                setpoints=dict(zip((*portfolio.units, *portfolio.gates), setpoints[:, t].tolist(), strict=True)),
                farm_limit_mw={farm: 0.0 for f, farm in enumerate(farms) if farm_sold[f, t] < wind[f, t]},
            )
        time, start = utc(self.now), utc(periods[0])
        yield Forecast(time=time, kind="spot", start=start, values=tuple(spot.tolist()))
        for name, value in recorded.items():
            # The ledger counts each day's water at that day's value, so the agent is told to do the same.
            yield Forecast(time=time, kind="dated_water_value", asset=name, start=start, values=(value,) * len(periods))
        yield from self._grid.contracts(self.now, periods)
        for asset, mw in zip(portfolio.assets, sold.tolist(), strict=True):
            yield Commitment(time=time, asset=asset, start=start, mw=tuple(mw))

    def _expected_start(self) -> InitialState:
        twin, latest = self.plants.twin(), self._forecaster.latest
        for period, delivery in self._deliveries.items():
            twin.run(period, delivery.setpoints, {r: latest[r].get(period, 0.0) for r in self.portfolio.reservoirs})
        river = self._day_ahead.river
        history = np.array([[made.get(unit, np.nan) for unit in river.units] for made in twin.history]).T
        arriving = np.zeros((len(river.reservoirs), river.longest_travel))
        for (name, lag), mm3 in twin.on_its_way_mm3.items():
            arriving[river.reservoirs.index(name), lag] = mm3 / river.mm3_per_flow_period
        return InitialState(
            np.array([*twin.volume_mm3.values()]), history[:, -1], periods_unswitched(history), arriving
        )
