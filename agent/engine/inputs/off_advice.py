"""Finds units that read far below their advised output, as after a trip that nobody has reported yet."""

from dataclasses import dataclass, field

from headrace.agent.domain.periods import HOUR, PeriodStart, local, period_of_reading
from headrace.agent.domain.series import Stamped, available_mw
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.units import M3_PER_MM3, Unit

FAR_SHARE_OF_ADVICE, FAR_SHARE_OF_CAPACITY = 0.2, 0.1
"""A reading is far below the advice if it falls short by more than both of these."""
RECOVERED_SHARE = 0.5
"""A unit that is advised nothing now has recovered once it makes this share of the advice that it missed."""
RAMP_SECONDS = 300.0
"""For this long into a period, a unit may still be at its output of the period before."""
ALARM_SECONDS = 300.0
"""A shortfall raises an alarm once it has lasted this long."""
SUSPENDED_SECONDS = HOUR
"""After a resume, the unit's readings are not checked for this long."""
LOST_WATER_SECONDS = 6 * HOUR
"""The plants below a unit are capped too, unless they can run this long without its water."""


@dataclass
class Shortfall:
    since: float
    advised_mw: float
    stated_mw: float
    """The unit's availability for the next hour, as the desk had stated it when the shortfall began."""


@dataclass
class OffAdvice:
    """The fields are saved in snapshots."""

    units: dict[str, Shortfall] = field(default_factory=dict)
    judged_from: dict[str, float] = field(default_factory=dict)
    """By unit: readings up to this time are not checked."""

    def suspend(self, now: float) -> None:
        """Suspends the check for the units that are off their advice, as the desk has said that the meter is wrong."""
        self.judged_from |= dict.fromkeys(self.units, now + SUSPENDED_SECONDS)
        self.units = {}

    def check_reading(self, state: State, name: str, reading: Stamped) -> None:
        """Begins or ends the unit's shortfall, by its newest reading."""
        if reading.time <= self.judged_from.get(name, 0):
            return
        least_mw, made_mw = _least_expected_mw(state, name, reading.time), abs(reading.value)
        capacity_mw = state.portfolio.capacity_mw[name]
        if least_mw - made_mw > max(FAR_SHARE_OF_ADVICE * least_mw, FAR_SHARE_OF_CAPACITY * capacity_mw):
            since = min(reading.time, state.now)
            self.units.setdefault(name, Shortfall(since, advised_mw=least_mw, stated_mw=_stated_mw(state, name)))
        elif shortfall := self.units.get(name):
            is_running = made_mw > FAR_SHARE_OF_CAPACITY * capacity_mw
            if is_running and (least_mw > 0 or made_mw >= RECOVERED_SHARE * shortfall.advised_mw):
                del self.units[name]

    def review(self, state: State, readings_hold: bool) -> None:
        """`readings_hold` says that SCADA's heartbeat is alive, so a silent meter still reads the same."""
        for name, shortfall in list(self.units.items()):
            if name not in state.portfolio.units or _stated_mw(state, name) < shortfall.stated_mw:
                # The desk has removed or derated the unit, and the plan now follows that.
                del self.units[name]
                self.judged_from[name] = state.now
        if readings_hold:
            for name in state.portfolio.units:
                if name in state.powers:
                    self.check_reading(state, name, Stamped(state.now, state.powers[name].value))

    def capped(self, state: State) -> frozenset[str]:
        """The units that are asked for no more: those off their advice, and those that depend on their water."""
        return frozenset(self.units).union(*(_dependent_units(state, name) for name in self.units))

    def describe(self, state: State, name: str) -> str:
        shortfall, reading = self.units[name], state.powers[name]
        return (
            f"{name} reads {abs(reading.value):.1f} MW, and has been far below its advice of "
            f"{shortfall.advised_mw:.1f} MW since {local(shortfall.since, state.portfolio.timezone)}. "
            "The agent asks no more of it, and buys nothing back. Send an availability, or resume if the meter is wrong"
        )


def _dependent_units(state: State, name: str) -> set[str]:
    """The units below this one, as far down as the reservoirs cannot make up for its water."""
    portfolio = state.portfolio
    unit, below = portfolio.units[name], portfolio.plants[name.partition("/")[0]].to
    if not isinstance(unit, Unit):
        return set()
    _, max_m3s = unit.flow_range_m3s
    lacking_mm3, dependent = max_m3s * LOST_WATER_SECONDS / M3_PER_MM3, set[str]()
    while below is not None:
        reservoir = portfolio.reservoirs[below]
        volume_mm3 = state.volumes[below].value if below in state.volumes else reservoir.initial_mm3
        lacking_mm3 -= max(volume_mm3 - max(reservoir.min_mm3.values()), 0)
        if lacking_mm3 <= 0:
            break
        plants = {plant_name: plant for plant_name, plant in portfolio.plants.items() if plant.source == below}
        dependent |= {f"{plant_name}/{unit_name}" for plant_name, plant in plants.items() for unit_name in plant.units}
        below = next((plant.to for plant in plants.values() if plant.units), reservoir.spills_to)
    return dependent


def _stated_mw(state: State, name: str) -> float:
    return available_mw(state.deratings.get(name, ()), state.now, state.now + HOUR)


def _least_expected_mw(state: State, name: str, time: float) -> float:
    """The least that a unit may read at this time, if it follows its advice and delivers its reserves."""
    portfolio, step = state.portfolio, state.portfolio.market.period_seconds
    period, unit = period_of_reading(time, step), portfolio.units[name]
    if not (mw := _advised_mw(state, name, period)):
        return 0.0
    ramp_mw_min = unit.ramp_up_mw_min if isinstance(unit, Unit) else None
    ramp_seconds = RAMP_SECONDS + (60 * mw / ramp_mw_min if ramp_mw_min else 0)
    if time - period < ramp_seconds:
        mw = min(mw, _advised_mw(state, name, period - step))
    mw = min(mw, available_mw(state.deratings.get(name, ()), period, period + step))
    # A generator reads less when it is activated down, and a pump when it is activated up.
    lowering_direction = -1 if isinstance(unit, Unit) else 1
    for product_name, product in portfolio.reserves.items():
        if product.qualifies(name) and product.goes(lowering_direction):
            sold_mw = state.get(SeriesKind.RESERVE, product_name).values.get(period, 0.0)
            activated_mw = state.get(SeriesKind.ACTIVATION, product_name).values.get(period, 0.0)
            mw -= max(sold_mw, abs(activated_mw))
    return max(mw, 0.0)


def _advised_mw(state: State, name: str, period: PeriodStart) -> float:
    """The lowest output that the unit has been advised for this period. A pump's counts as positive."""
    row = list(state.portfolio.units).index(name)
    mw = (
        abs(state.advice[period].unit_mw[row]) if period in state.advice else _share_of_position_mw(state, name, period)
    )
    return float(min(mw, state.setpoints[period][row]) if period in state.setpoints else mw)


def _share_of_position_mw(state: State, name: str, period: PeriodStart) -> float:
    """Stands in for the advice just after the agent's first start, for a unit that has run in this period.

    It is the plant's day-ahead position, less what the plant's other units make.
    """
    portfolio, plant = state.portfolio, name.partition("/")[0]
    if not state.get(SeriesKind.MEAN_POWER, name).values.get(period) or not isinstance(portfolio.units[name], Unit):
        return 0.0
    others = [f"{plant}/{unit}" for unit in portfolio.plants[plant].units if f"{plant}/{unit}" != name]
    made_mw = sum(state.powers[unit].value if unit in state.powers else portfolio.capacity_mw[unit] for unit in others)
    left_mw = state.get(SeriesKind.COMMITMENT, plant).values.get(period, 0.0) - made_mw
    return min(max(left_mw, 0.0), portfolio.capacity_mw[name])
