"""Everything around the agent: it sends the agent's messages and takes its commands. A tick is half a period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil, inf

import numpy as np

from headrace.agent.domain.commands import Cancel, Command, NewOrder, Schedule
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.messages import Commitment, Forecast, Message, Scada, Settlement
from headrace.agent.domain.periods import PeriodStart, auction_result_time, day_periods, period_at, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.accounting.ledger import Ledger, PhysicalPeriod
from headrace.simulator.accounting.water_values import WaterValueCurve, water_gain_eur
from headrace.simulator.day_ahead import DayAheadSale, DayAheadSeller, SaleRequest
from headrace.simulator.faults.fault import TrueState
from headrace.simulator.faults.names import FaultName
from headrace.simulator.faults.schedule import FaultSchedule
from headrace.simulator.market.depth_market import DepthMarket
from headrace.simulator.market.prices import Prices, SettlementRule, prices_of
from headrace.simulator.market.recorded_market import RecordedMarket
from headrace.simulator.market.traders import FixedSpreadMarket, MarketKind, OtherTraders
from headrace.simulator.plants.activations import GridOperator
from headrace.simulator.plants.river import Plants
from headrace.simulator.recording.days import Recording
from headrace.simulator.recording.forecaster import Forecaster
from headrace.simulator.venue import SimulatedVenue

SETPOINT_DECIMALS = 4
"""Drops the solver's noise, which would otherwise start a unit that is planned to stand."""


@dataclass(frozen=True)
class Conditions:
    market: MarketKind = "depth"
    settlement: SettlementRule = "one-price"
    seed: int = 0
    price_delay_minutes: int = 0
    """From the end of a period until its imbalance price is known."""
    share_per_system_mw: float = FixedSpreadMarket.SHARE_PER_SYSTEM_MW
    """In the fixed-spread market, the share of the farms' capacity that counts as one MW of system imbalance."""
    faults: tuple[FaultName, ...] = ()


def _market(portfolio: Portfolio, recording: Recording, prices: Prices, conditions: Conditions) -> OtherTraders:
    if conditions.market == "recorded":
        return RecordedMarket(recording.books, list(prices.spot))
    if conditions.market == "paper":
        return FixedSpreadMarket(prices, conditions.share_per_system_mw)
    return DepthMarket(conditions.market, portfolio.market, prices, conditions.seed)


@dataclass
class _PendingDelivery:
    """A period that was sold day-ahead and has not ended."""

    sold_mw: tuple[float, ...]
    planned_unit_mw: tuple[float, ...]
    water_values: Mapping[str, WaterValueCurve]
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
        *,
        seller: DayAheadSeller,
        foreseen: bool = False,
        faults: FaultSchedule | None = None,
    ) -> None:
        """`backtest.build_world` supplies the usual `seller`.

        With `foreseen`, our own forecasts all come true, while the market and its prices stay as they were.
        `faults` takes the place of those that `conditions` would draw.
        """
        self.portfolio, self._days, self._seller = portfolio, days, seller
        self.faults = faults or FaultSchedule.draw(
            portfolio, recording, days, names=conditions.faults, seed=conditions.seed, ratings=seller.ratings
        )
        recording = self.faults.recording(recording)
        self._recording = recording.foreseen(portfolio) if foreseen else recording
        self._period_seconds = portfolio.market.period_seconds
        periods = [period for day in days for period in day_periods(day, self._period_seconds)]
        prices = prices_of(portfolio, recording, periods, conditions.settlement, conditions.seed)
        self.market = _market(portfolio, recording, prices, conditions)
        self.plants = Plants(portfolio)
        self.ledger = Ledger(portfolio.market, prices)
        self.notes = [*recording.notes, self.market.note, *prices.notes, *self.faults.notes()]
        self.now = 0
        self._our_forecaster = Forecaster(portfolio, self._recording, days)
        self._market_forecaster = Forecaster(portfolio, recording, days) if foreseen else self._our_forecaster
        self._venue = SimulatedVenue(self.market, self.ledger, self._market_forecaster.farm_surplus, self.faults)
        self.exchange = self._venue.exchange
        self._price_delay_seconds = 60 * conditions.price_delay_minutes
        self._grid = GridOperator(portfolio, recording, conditions.seed)
        self._auctions = {auction_result_time(day): day for day in days}
        self._recorded_water_values: dict[str, float] = {}
        """The last recorded, in €/Mm³. Until a reservoir has one, the portfolio file's holds."""
        self._deliveries: dict[PeriodStart, _PendingDelivery] = {}
        self._unreported: list[tuple[int, Message]] = []
        """Each with the time from which the agent may know it."""

    def ticks(self) -> list[int]:
        """The times to advance to, from each day's auction to the day's end."""
        spans = ((auction_result_time(day), day_periods(day, self._period_seconds).stop) for day in self._days)
        return sorted({now for first, last in spans for now in range(first, last + 1, self._period_seconds // 2)})

    def is_trading_tick(self) -> bool:
        """Books come on the tick in the middle of each period. On the other ticks, periods end and begin."""
        return self.now % self._period_seconds != 0

    def closing_periods(self) -> list[PeriodStart]:
        """The periods whose gate closes before the next trading tick."""
        gate = self.portfolio.market.gate_closure
        return [period for period in self._deliveries if self.now < gate(period) <= self.now + self._period_seconds]

    def advance(self, now: int, with_books: bool = True) -> list[Message]:
        """Moves to the next tick, and returns what the agent hears at it."""
        self.now, gate = now, self.portfolio.market.gate_closure
        messages: list[Message] = [*self._venue.pass_time(now, [p for p in self._deliveries if gate(p) >= now])]
        if (ended := now - self._period_seconds) in self._deliveries:
            self._deliver(ended)
        messages += [message.model_copy(update={"time": utc(now)}) for due, message in self._unreported if due <= now]
        self._unreported = [(due, message) for due, message in self._unreported if due > now]
        if not self.is_trading_tick():
            messages += self._readings()
        messages += self._our_forecaster.release(now)
        self._market_forecaster.release(now)
        if now in self._auctions:
            messages += self._auction(self._auctions[now])
        if self.is_trading_tick() and with_books:
            messages += self._venue.books(now, [p for p in self._deliveries if gate(p) > now])
        return self.faults.messages(TrueState(now, self._our_forecaster.latest, self.plants.volume_mm3), messages)

    def receive(self, command: Command) -> list[Message]:
        """Acts on a command of the agent, and returns the answers."""
        match command:
            case NewOrder():
                return self.faults.answers(self.now, self._venue.submit(command, self.now))
            case Cancel():
                return [*self.exchange.cancel(command, self.now)]
            case Schedule():
                self._follow(command)
        return []

    def _follow(self, schedule: Schedule) -> None:
        setpoints = schedule.units | schedule.gates
        lengths = {*map(len, setpoints.values()), *map(len, schedule.wind_limits.values())}
        if lengths - {len(schedule.periods)}:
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
        """Runs the plants and farms through a period that has just ended, and settles it."""
        delivery, reservoirs = self._deliveries.pop(period), tuple(self.portfolio.reservoirs)
        before = self.plants.copy()
        inflow_m3s = dict(
            zip(reservoirs, self._recording.true_inflow(reservoirs, [period])[:, 0].tolist(), strict=True)
        )
        called_mw = self._grid.called_mw(period)
        hydro = self.plants.run(
            period, delivery.setpoints, inflow_m3s, called_mw=called_mw, stopped=self.faults.stopped_units(period)
        )
        farm_mw = {}
        for farm in self.portfolio.farms:
            limit_mw = delivery.farm_limit_mw.get(farm)
            farm_mw[farm] = min(self._recording.columns[farm][period], inf if limit_mw is None else limit_mw)
        plant_mw = dict.fromkeys(self.portfolio.plants, 0.0)
        for unit, mw in hydro.unit_mw.items():
            plant_mw[unit.partition("/")[0]] += mw
        physical = PhysicalPeriod(
            sold_mw=delivery.sold_mw,
            produced_mw=(*plant_mw.values(), *farm_mw.values()),
            planned_unit_mw=delivery.planned_unit_mw,
            unit_mw=tuple(hydro.unit_mw.get(unit, 0.0) for unit in self.portfolio.units),
            volume_mm3=tuple(self.plants.volume_mm3.values()),
            spill_mm3=tuple(hydro.spill_mm3[name] for name in reservoirs),
            water_value_eur_mm3=tuple(delivery.water_values[name].at(before.volume_mm3[name]) for name in reservoirs),
            to_sea_mm3=hydro.to_sea_mm3,
            switching_eur=hydro.switching_eur,
            water_eur=water_gain_eur(delivery.water_values, before, self.plants),
        )
        self.ledger.settle(period, physical, sum(called_mw.values()))
        self._queue_reports(period, farm_mw)

    def _queue_reports(self, period: PeriodStart, farm_mw: Mapping[str, float]) -> None:
        """What happened in a row of the recording is known only when all of the row is over."""
        time, start, prices = utc(self.now), utc(period), self.ledger.prices
        row_end = ceil(self.now / self._recording.row_seconds) * self._recording.row_seconds
        for farm, mw in farm_mw.items():
            self._unreported += [
                (row_end, Scada(time=time, asset=farm, quantity="power_mw", value=mw)),
                (row_end, Settlement(time=time, kind="production", asset=farm, start=start, values=(mw,))),
            ]
        self._unreported += [(self.now, message) for message in self._grid.activations(self.now, period)]
        published = row_end + self._price_delay_seconds
        self._unreported += [
            (published, Settlement(time=time, kind="imbalance_short", start=start, values=(prices.short[period],))),
            (published, Settlement(time=time, kind="imbalance_long", start=start, values=(prices.long[period],))),
        ]

    def _auction(self, day: date) -> Iterator[Message]:
        """Has the seller sell the day, and tells the agent the result."""
        request = self._sale_request(tuple(day_periods(day, self._period_seconds)))
        sale = self._seller.sell(request)
        self._schedule_deliveries(request, sale)
        time, start = utc(self.now), utc(request.periods[0])
        yield Forecast(time=time, kind="spot", start=start, values=tuple(request.spot.tolist()))
        for name, eur_mm3 in request.recorded_water_value_eur_mm3.items():
            # The ledger counts each day's water at that day's value, so the agent is told to do the same.
            values = (eur_mm3,) * len(request.periods)
            yield Forecast(time=time, kind="dated_water_value", asset=name, start=start, values=values)
        yield from self._grid.contracts(self.now, request.periods)
        for asset, mw in zip(self.portfolio.assets, sale.asset_mw.tolist(), strict=True):
            yield Commitment(time=time, asset=asset, start=start, mw=tuple(mw))

    def _sale_request(self, periods: tuple[PeriodStart, ...]) -> SaleRequest:
        recording, reservoirs = self._recording, tuple(self.portfolio.reservoirs)
        known = self._recorded_water_values
        for name, values in zip(reservoirs, recording.table(reservoirs, periods, "@value"), strict=True):
            if recorded := values[~np.isnan(values)].tolist():
                known[name] = recorded[-1]
        return SaleRequest(
            periods=periods,
            spot=recording.table(["spot"], periods)[0],
            farm_forecast_mw=recording.table(tuple(self.portfolio.farms), periods, "@da"),
            inflow_forecast_m3s=np.nan_to_num(recording.table(reservoirs, periods, "@da")),
            reserve_mw=self._grid.sold_mw(periods),
            recorded_water_value_eur_mm3={name: known[name] for name in reservoirs if name in known},
            expected_plants=self._expected_plants(),
        )

    def _expected_plants(self) -> Plants:
        """The plants after all pending periods, if they follow their setpoints and the inflow is as forecast."""
        plants, forecasts = self.plants.copy(), self._our_forecaster.latest
        for period, delivery in self._deliveries.items():
            inflow_m3s = {name: forecasts[name].get(period, 0.0) for name in self.portfolio.reservoirs}
            plants.run(period, delivery.setpoints, inflow_m3s)
        return plants

    def _schedule_deliveries(self, request: SaleRequest, sale: DayAheadSale) -> None:
        portfolio = self.portfolio
        curves = {name: WaterValueCurve.stated(portfolio, self._seller.ratings, name) for name in portfolio.reservoirs}
        curves |= {name: WaterValueCurve.constant(v) for name, v in request.recorded_water_value_eur_mm3.items()}
        sold_mw = sale.asset_mw
        setpoints = np.vstack([sale.unit_mw, sale.gate_m3s]).round(SETPOINT_DECIMALS)  # [unit and then gate, period]
        is_curtailed = sale.farm_mw < request.farm_forecast_mw  # [farm, period]
        for t, period in enumerate(request.periods):
            self._deliveries[period] = _PendingDelivery(
                sold_mw=tuple(sold_mw[:, t].tolist()),
                planned_unit_mw=tuple(sale.unit_mw[:, t].tolist()),
                water_values=curves,
                setpoints=dict(zip((*portfolio.units, *portfolio.gates), setpoints[:, t].tolist(), strict=True)),
                farm_limit_mw={farm: 0.0 for f, farm in enumerate(portfolio.farms) if is_curtailed[f, t]},
            )
