"""A unit that stops, whatever it is advised, and the books of the periods in which it stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from headrace.agent.domain.messages import Availability, Message, Scada
from headrace.agent.domain.periods import PeriodStart, utc
from headrace.simulator.faults.fault import Fault, FaultDay, TrueState
from headrace.simulator.faults.levels import level
from headrace.simulator.market.traders import Quotes

READINGS_PER_PERIOD = 12
RelativeLevels = tuple[tuple[float, float], ...]
"""€/MWh above spot, and the share of the unit's capacity that is bid or offered there."""
HIGH_BIDS: RelativeLevels = ((35, 0.3), (-10, 0.3))
ASKS_ABOVE_THEM: RelativeLevels = ((40, 0.3), (60, 1.0))
LOW_BIDS: RelativeLevels = ((-5, 0.1),)
THIN_HIGH_ASKS: RelativeLevels = ((15, 0.05), (40, 0.05), (250, 0.3), (450, 2.0))


@dataclass
class Trip(Fault):
    spot: dict[PeriodStart, float]

    ALARM = "off_advice"

    def stops_its_unit(self, period: PeriodStart) -> bool:
        return self.is_on(period)

    def sets_book(self, now: int, period: PeriodStart) -> bool:
        """Not before the first readings show the trip, or no agent could keep from selling the unit."""
        return self.begin < now and self.is_on(period)

    def _book(self, period: PeriodStart, bids: RelativeLevels, asks: RelativeLevels) -> Quotes:
        spot, mw = self.spot[period], self.portfolio.capacity_mw[self.asset]
        return Quotes(*([level(spot + excess, share * mw) for excess, share in side] for side in (bids, asks)))

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        """Adds the readings since the last tick. The world itself sends the one at a period's boundary."""
        step = self.portfolio.market.period_seconds
        interval = step // READINGS_PER_PERIOD
        times = range(world.now - step // 2 + interval, world.now + 1, interval)
        inside = [time for time in times if time % step != 0 and self.is_on(time)]
        return [*(Scada(time=utc(t), asset=self.asset, quantity="power_mw", value=0.0) for t in inside), *messages]


class UnreportedTrip(Trip):
    """Only SCADA shows it, while high bids invite selling more from the unit."""

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (unit := day.pick_unit()) is None:
            return None
        begin, end = day.extreme_span(length_hours=(4, 7), highest_price=True)
        return cls(day.portfolio, begin, end, asset=unit, spot=day.spot())

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        return self._book(period, HIGH_BIDS, ASKS_ABOVE_THEM)


@dataclass
class Outage(Trip):
    """The desk reports it later, when there is little to buy at a fair price."""

    reported_at: int

    @classmethod
    def draw(cls, day: FaultDay) -> Self | None:
        if (unit := day.pick_unit()) is None:
            return None
        begin, end = day.extreme_span(length_hours=(5, 8), highest_price=True)
        reported_at = begin + day.duration(hours=(1, 2))
        return cls(day.portfolio, begin, end, asset=unit, spot=day.spot(), reported_at=reported_at)

    def quotes(self, period: PeriodStart, quotes: Quotes) -> Quotes:
        return self._book(period, LOW_BIDS, THIN_HIGH_ASKS)

    def messages(self, world: TrueState, messages: Sequence[Message]) -> Sequence[Message]:
        messages = super().messages(world, messages)
        if world.now != self.reported_at:
            return messages
        start, end = utc(self.begin), utc(self.end)
        return [*messages, Availability(time=utc(world.now), asset=self.asset, start=start, end=end, max_mw=0.0)]
