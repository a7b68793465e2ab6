"""Units whose readings stay far below what they were advised, as after a trip that nobody has reported yet."""

from dataclasses import dataclass, field

from headrace.agent.domain.periods import HOUR, local, period_of_reading
from headrace.agent.domain.series import Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import Unit

FAR_SHARE, FAR_SHARE_OF_SIZE = 0.2, 0.1
"""A reading is far below if it misses both this share of the advice and this share of the unit's size."""
RAMP_SECONDS = 300.0
"""For so long into a period, a unit may still be where it was in the one before."""
ALARM_SECONDS = 300.0
EXCUSED_SECONDS = HOUR
"""After a resume, the unit's meter is not judged for so long."""
WATER_SECONDS = 6 * HOUR
"""For so long, the plants below must be able to do without a unit's water."""


@dataclass
class Shortfall:
    since: float
    advised_mw: float
    stated_mw: float
    """The unit's availability for the next hour, as the desk had stated it then."""


@dataclass
class OffAdvice:
    units: dict[str, Shortfall] = field(default_factory=dict)
    judged_from: dict[str, float] = field(default_factory=dict)
    """Earlier readings of a unit are not held against it."""

    def excuse(self, now: float) -> None:
        self.judged_from |= dict.fromkeys(self.units, now + EXCUSED_SECONDS)
        self.units = {}

    def read(self, state: State, name: str, reading: Stamped) -> None:
        if reading.time <= self.judged_from.get(name, 0):
            return
        least_mw, made_mw = _least_mw(state, name, reading.time), abs(reading.value)
        known, size_mw = self.units.get(name), state.portfolio.capacity_mw[name]
        if _is_far_below(made_mw, least_mw, size_mw):
            self.units.setdefault(name, Shortfall(min(reading.time, state.now), least_mw, _stated_mw(state, name)))
        elif known and made_mw > FAR_SHARE_OF_SIZE * size_mw and (least_mw or made_mw >= known.advised_mw / 2):
            del self.units[name]

    def review(self, state: State, readings_hold: bool) -> None:
        """With `readings_hold`, a meter that is silent has not changed, as its feed's heartbeat says."""
        for name, known in list(self.units.items()):
            if name not in state.portfolio.units or _stated_mw(state, name) < known.stated_mw:
                # The desk has said what the unit can do.
                del self.units[name]
                self.judged_from[name] = state.now
        for name in [name for name in state.portfolio.units if readings_hold and name in state.powers]:
            self.read(state, name, Stamped(state.now, state.powers[name].value))

    def capped(self, state: State) -> frozenset[str]:
        """With the units below them, as far down as the reservoirs could not do without their water."""
        portfolio, capped = state.portfolio, set(self.units)
        for name in self.units:
            unit, below = portfolio.units[name], portfolio.plants[name.partition("/")[0]].to
            lacking_mm3 = unit.flow_range_m3s[1] * WATER_SECONDS / 1e6 if isinstance(unit, Unit) else 0.0
            while below is not None:
                lake = portfolio.reservoirs[below]
                volume_mm3 = state.volumes[below].value if below in state.volumes else lake.initial_mm3
                if (lacking_mm3 := lacking_mm3 - max(volume_mm3 - max(lake.min_mm3.values()), 0)) <= 0:
                    break
                plants = {name: plant for name, plant in portfolio.plants.items() if plant.source == below}
                capped |= {f"{name}/{unit}" for name, plant in plants.items() for unit in plant.units}
                below = next((plant.to for plant in plants.values() if plant.units), lake.spills_to)
        return frozenset(capped)

    def describe(self, state: State, name: str) -> str:
        known, reading = self.units[name], state.powers[name]
        return (
            f"{name} reads {abs(reading.value):.1f} MW, and has been far below its advice of {known.advised_mw:.1f} MW "
            f"since {local(known.since, state.portfolio.timezone)}. No more is asked of it, and nothing is bought "
            "back. Send an availability, or resume if the meter is wrong"
        )


def _stated_mw(state: State, name: str) -> float:
    return available_mw(state.deratings.get(name, ()), state.now, state.now + HOUR)


def _is_far_below(made_mw: float, least_mw: float, size_mw: float) -> bool:
    return least_mw - made_mw > max(FAR_SHARE * least_mw, FAR_SHARE_OF_SIZE * size_mw)


def _least_mw(state: State, name: str, time: float) -> float:
    """The least that a unit which follows its advice, and answers its reserves, may read at this time."""
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    period, unit = period_of_reading(time, step), portfolio.units[name]
    u = list(portfolio.units).index(name)

    def advised_mw(period: int) -> float:
        told = abs(state.advice[period].unit_mw[u]) if period in state.advice else _committed_mw(state, name, period)
        return float(min(told, state.setpoints[period][u]) if period in state.setpoints else told)

    mw, rate = advised_mw(period), unit.ramp_up_mw_min if isinstance(unit, Unit) else None
    if not mw:
        return 0.0
    if time - period < RAMP_SECONDS + (60 * mw / rate if rate else 0):
        mw = min(mw, advised_mw(period - step))
    mw = min(mw, available_mw(state.deratings.get(name, ()), period, period + step))
    lowering = -1 if isinstance(unit, Unit) else 1
    for product_name, product in portfolio.reserves.items():
        if product.qualifies(name) and product.goes(lowering):
            sold, called = (
                state.get(kind, product_name).values.get(period, 0.0)
                for kind in (SeriesKind.RESERVE, SeriesKind.ACTIVATION)
            )
            mw -= max(sold, abs(called))
    return max(mw, 0.0)


def _committed_mw(state: State, name: str, period: int) -> float:
    """With no advice, as just after a first start: what the others leave of the commitment, to a unit that has run."""
    portfolio, plant = state.portfolio, name.partition("/")[0]
    if not state.get(SeriesKind.MEAN_POWER, name).values.get(period) or not isinstance(portfolio.units[name], Unit):
        return 0.0
    others = [f"{plant}/{unit}" for unit in portfolio.plants[plant].units if f"{plant}/{unit}" != name]
    made_mw = sum(state.powers[unit].value if unit in state.powers else portfolio.capacity_mw[unit] for unit in others)
    left_mw = state.get(SeriesKind.COMMITMENT, plant).values.get(period, 0.0) - made_mw
    return min(max(left_mw, 0.0), portfolio.capacity_mw[name])
