"""Notes where a farm's forecast jumps or swings back, so that trading can wait to see whether that lasts."""

from math import copysign, inf
from typing import NamedTuple

from headrace.agent.domain.forecast_range import ForecastRange
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series import Stamped
from headrace.agent.domain.series_kinds import RANGE_FIELDS, SWING_FIELDS, SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.swing import Swing
from headrace.agent.engine.series_store import SeriesWriter

SWING_SECONDS = 2 * HOUR
"""A forecast that has stood for longer may be revised either way."""
SWING_SHARE = 0.5
"""Of the last move. To take back less is no swing."""
WAIT_FACTOR, LEAST_WAIT_SECONDS = 1.5, 300
"""A swing has lasted once it has stood this many times as long as the move that it takes back."""
JUMP_SHARE, JUMP_WAIT_SECONDS = 0.25, 65 * 60
"""A revision by this share of the farm's capacity waits for the next hourly issue, but no longer than this."""
TIME_TO_TRADE_SECONDS = HOUR
"""What must be left before the gate after a jump's wait."""
NO_WAIT_BEFORE_GATE_SECONDS = HOUR / 2
"""So near the gate, trading no longer waits for a forecast that keeps swinging."""
TURN_SHARE = 0.1
"""Of the farm's capacity: a forecast that has come back so far, in however many steps, has turned."""


class _Issue(NamedTuple):
    """What a new forecast says of one period."""

    farm: str
    period: PeriodStart
    time: float
    mw: float
    change_mw: float
    """From the issue before, or else from the day-ahead position."""
    is_first: bool


class SwingTracker:
    """Writes the series of `Swing` and `ForecastRange`, for the `StateUpdater`."""

    def __init__(self, state: State, series: SeriesWriter) -> None:
        self._state, self._series, self._market = state, series, state.portfolio.market

    def note_forecast(self, farm: str, time: float) -> None:
        """After the farm's forecast of this `time` has been written."""
        state = self._state
        forecast, sold_mw = state.get(SeriesKind.FARM_FORECAST, farm), state.get(SeriesKind.COMMITMENT, farm).values
        last_issue_mw = self._series.series(SeriesKind.LAST_ISSUE, farm).values
        for period, issued_at in forecast.times.items():
            if issued_at != time or period + forecast.period_seconds <= time:
                continue
            mw = forecast.values[period]
            change_mw = mw - last_issue_mw.get(period, sold_mw.get(period, mw))
            issue = _Issue(farm, period, time, mw=mw, change_mw=change_mw, is_first=period not in last_issue_mw)
            self._series.put(SeriesKind.LAST_ISSUE, farm, period, Stamped(time, mw))
            if change_mw:
                self._follow_range(issue)
            if swing := Swing.of(state, farm, period):
                self._follow_swing(issue, swing)
            elif change_mw:
                self._note_change(issue)

    def end_lasting(self) -> tuple[bool, float]:
        """Ends the waits that are over. Says whether there was any, and when the next will be."""
        state, any_ended, next_end = self._state, False, inf
        for farm in state.portfolio.farms:
            for period, mw in list(state.get(SeriesKind.SWING_MW, farm).values.items()):
                if mw and period >= state.now and (swing := Swing.of(state, farm, period)):
                    if swing.lasts_at <= state.now:
                        self._end_swing(farm, period, swing)
                        any_ended = True
                    else:
                        next_end = min(next_end, swing.lasts_at)
            for period, until in list(state.get(SeriesKind.RANGE_WAITS_UNTIL, farm).values.items()):
                if until > state.now:
                    next_end = min(next_end, until)
                elif until and (known := ForecastRange.of(state, farm, period)):
                    self._put_range(farm, period, known._replace(waits_until=0.0))
                    any_ended = True
        return any_ended, next_end

    def _follow_range(self, issue: _Issue) -> None:
        """A swing in small steps shows only in its turning points. From the second, trading waits between them."""
        mw, least_turn_mw = issue.mw, TURN_SHARE * self._state.portfolio.capacity_mw[issue.farm]
        known = ForecastRange.of(self._state, issue.farm, issue.period) or ForecastRange(peak_mw=mw - issue.change_mw)
        beyond_peak_mw = mw - known.peak_mw
        if beyond_peak_mw * known.heading > 0:
            known = known._replace(peak_mw=mw)
        elif abs(beyond_peak_mw) >= least_turn_mw and not known.heading:
            known = ForecastRange(peak_mw=mw, heading=copysign(1, beyond_peak_mw))
        elif abs(beyond_peak_mw) >= least_turn_mw:
            known = self._turned(known, issue)
        if not known.low_mw - least_turn_mw < mw < known.high_mw + least_turn_mw:
            known = known._replace(waits_until=0.0)
        self._put_range(issue.farm, issue.period, known)

    def _turned(self, known: ForecastRange, issue: _Issue) -> ForecastRange:
        turned = ForecastRange(peak_mw=issue.mw, heading=-known.heading, turn_mw=known.peak_mw, turned_at=issue.time)
        if (leg_seconds := issue.time - known.turned_at) > WAIT_FACTOR * SWING_SECONDS:
            return turned
        low_mw, high_mw = sorted((known.turn_mw, known.peak_mw))
        latest_end = self._market.gate_closure(issue.period) - NO_WAIT_BEFORE_GATE_SECONDS
        until = min(_lasts_at(issue.time, max(leg_seconds, known.leg_seconds)), latest_end)
        return turned._replace(leg_seconds=leg_seconds, low_mw=low_mw, high_mw=high_mw, waits_until=until)

    def _note_change(self, issue: _Issue) -> None:
        """Where no swing is under way."""
        farm, period, time, change_mw = issue.farm, issue.period, issue.time, issue.change_mw
        gate = self._market.gate_closure(period)
        moved_at, move_mw = self._state.get(SeriesKind.LAST_MOVE, farm).stamped(period) or Stamped(0.0, 0.0)
        stood_seconds = time - moved_at
        is_jump = not issue.is_first and abs(change_mw) > JUMP_SHARE * self._state.portfolio.capacity_mw[farm]
        if stood_seconds <= SWING_SECONDS and _takes_back(change_mw, move_mw):
            lasts_at, origin_mw = _lasts_at(time, stood_seconds), issue.mw - change_mw - move_mw
            self._begin_swing(issue, origin_mw=origin_mw, lasts_at=lasts_at, waits=lasts_at < gate)
        elif is_jump and time + JUMP_WAIT_SECONDS + TIME_TO_TRADE_SECONDS <= gate:
            lasts_at, origin_mw = time + JUMP_WAIT_SECONDS, issue.mw - change_mw
            jump = Swing(mw=change_mw, began=time, lasts_at=lasts_at, origin_mw=origin_mw, excess_mw=0.0, waits=1.0)
            self._put_swing(farm, period, jump)
            self._series.put(SeriesKind.LAST_MOVE, farm, period, Stamped(time, 0.0))
        elif stood_seconds > SWING_SECONDS or abs(change_mw) >= SWING_SHARE * abs(move_mw):
            self._series.put(SeriesKind.LAST_MOVE, farm, period, Stamped(time, change_mw))

    def _follow_swing(self, issue: _Issue, swing: Swing) -> None:
        """The forecast has swung again, or has confirmed a jump, or still stands about where it swung to."""
        farm, period, time = issue.farm, issue.period, issue.time
        is_jump = not self._state.get(SeriesKind.LAST_MOVE, farm).values.get(period)
        moved_mw = swing.mw + issue.change_mw
        if _takes_back(issue.change_mw, swing.mw):
            waits = self._market.gate_closure(period) - time > NO_WAIT_BEFORE_GATE_SECONDS
            lasts_at = _lasts_at(time, time - swing.began)
            self._begin_swing(issue, origin_mw=swing.origin_mw, lasts_at=lasts_at, waits=waits)
            self._series.put(SeriesKind.LAST_MOVE, farm, period, Stamped(swing.began, swing.mw))
        elif is_jump and time >= swing.began + LEAST_WAIT_SECONDS:
            self._end_swing(farm, period, swing._replace(mw=moved_mw))
        else:
            excess_mw = 0.0 if is_jump else _excess_mw(issue.mw, moved_mw, swing.origin_mw)
            self._put_swing(farm, period, swing._replace(mw=moved_mw, excess_mw=excess_mw))

    def _begin_swing(self, issue: _Issue, *, origin_mw: float, lasts_at: float, waits: bool) -> None:
        swing = Swing(
            mw=issue.change_mw,
            began=issue.time,
            lasts_at=lasts_at,
            origin_mw=origin_mw,
            excess_mw=_excess_mw(issue.mw, issue.change_mw, origin_mw),
            waits=1.0 if waits else 0.0,
        )
        self._put_swing(issue.farm, issue.period, swing)

    def _end_swing(self, farm: str, period: PeriodStart, swing: Swing) -> None:
        """It is the last move now."""
        self._put_swing(farm, period, swing._replace(mw=0.0, excess_mw=0.0, waits=0.0))
        self._series.put(SeriesKind.LAST_MOVE, farm, period, Stamped(swing.began, swing.mw))

    def _put_swing(self, farm: str, period: PeriodStart, swing: Swing) -> None:
        """Under the stamp of the period's first swing, so that no change is refused as out of date."""
        time = self._state.get(SeriesKind.SWING_MW, farm).times.get(period, swing.began)
        self._series.put_record(SWING_FIELDS, farm, period, swing, time=time)

    def _put_range(self, farm: str, period: PeriodStart, known: ForecastRange) -> None:
        self._series.put_record(RANGE_FIELDS, farm, period, known, time=self._state.now)


def _excess_mw(forecast_mw: float, change_mw: float, origin_mw: float) -> float:
    """Of all values between the last two issues, the one that is nearest to where the swinging began is believed."""
    low, high = sorted((forecast_mw, forecast_mw - change_mw))
    return forecast_mw - min(max(origin_mw, low), high)


def _lasts_at(time: float, stood_seconds: float) -> float:
    return time + max(WAIT_FACTOR * stood_seconds, LEAST_WAIT_SECONDS)


def _takes_back(change_mw: float, move_mw: float) -> bool:
    return change_mw * move_mw < 0 and abs(change_mw) >= SWING_SHARE * abs(move_mw)
