"""Notes where a farm's forecast jumps or swings back, so that trading can wait to see whether that lasts."""

from math import copysign, inf

from headrace.agent.domain.forecast_range import ForecastRange
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.swing import Swing

SWING_SECONDS = 2 * HOUR
"""A forecast that has stood for longer may be revised either way."""
SWING_SHARE = 0.5
"""Of the last move. To take back less is no swing."""
PATIENCE, LEAST_WAIT_SECONDS = 1.5, 300
"""A swing has lasted once it has stood this many times as long as the move that it takes back."""
JUMP_SHARE, JUMP_WAIT_SECONDS = 0.25, 65 * 60
"""A revision by this share of the farm's capacity waits for the next issue, but no longer than this."""
TIME_TO_TRADE_SECONDS, LAST_CALL_SECONDS = HOUR, HOUR / 2
"""What must be left before the gate: after a jump's wait, and for a forecast that keeps swinging to wait at all."""
TURN_SHARE = 0.1
"""Of the farm's capacity: a forecast that has come back so far, in however many steps, has turned."""


def note_swings(state: State, farm: str, time: float) -> None:
    """After the farm's forecast of this `time` has been folded in."""
    forecast, last_issue = state.get(SeriesKind.FARM_FORECAST, farm), state.get(SeriesKind.LAST_ISSUE, farm)
    sold = state.get(SeriesKind.COMMITMENT, farm).values
    for period in [p for p, issued in forecast.times.items() if issued == time and p + forecast.period_seconds > time]:
        mw, is_revision = forecast.values[period], period in last_issue.values
        change_mw = mw - last_issue.values.get(period, sold.get(period, mw))
        last_issue.update(time, period, forecast.period_seconds, [mw])
        if change_mw:
            _follow_range(state, farm, period, time, change_mw)
        if swing := Swing.of(state, farm, period):
            _follow(state, farm, period, swing, time, change_mw)
        elif change_mw:
            _note_change(state, farm, period, time, change_mw, is_revision)


def end_lasting_swings(state: State) -> tuple[bool, float]:
    """Says whether any has ended, and when the next will."""
    ended, due = False, inf
    for farm in state.portfolio.farms:
        for period, mw in list(state.get(SeriesKind.SWING_MW, farm).values.items()):
            if mw and period >= state.now and (swing := Swing.of(state, farm, period)):
                if swing.lasts_at <= state.now:
                    _end(state, farm, period, swing)
                    ended = True
                else:
                    due = min(due, swing.lasts_at)
        for period, until in list(state.get(SeriesKind.RANGE_WAITS_UNTIL, farm).values.items()):
            if until > state.now:
                due = min(due, until)
            elif until and (known := ForecastRange.of(state, farm, period)):
                known._replace(waits_until=0.0).store(state, farm, period)
                ended = True
    return ended, due


def _follow_range(state: State, farm: str, period: PeriodStart, time: float, change_mw: float) -> None:
    """A swing in small steps shows only in its turning points. From the second, trading waits between them."""
    mw, least_mw = (
        state.get(SeriesKind.FARM_FORECAST, farm).values[period],
        TURN_SHARE * state.portfolio.capacity_mw[farm],
    )
    known = ForecastRange.of(state, farm, period) or ForecastRange(mw - change_mw)
    if (beyond_mw := mw - known.peak_mw) * known.heading > 0:
        known = known._replace(peak_mw=mw)
    elif abs(beyond_mw) >= least_mw and not known.heading:
        known = ForecastRange(mw, copysign(1, beyond_mw))
    elif abs(beyond_mw) >= least_mw:
        turned = ForecastRange(mw, -known.heading, known.peak_mw, time)
        if (leg_seconds := time - known.turned_at) <= PATIENCE * SWING_SECONDS:
            low_mw, high_mw = sorted((known.turn_mw, known.peak_mw))
            last_call = state.portfolio.market.gate_closure(period) - LAST_CALL_SECONDS
            until = min(_lasts_at(time, max(leg_seconds, known.leg_seconds)), last_call)
            turned = turned._replace(leg_seconds=leg_seconds, low_mw=low_mw, high_mw=high_mw, waits_until=until)
        known = turned
    if not known.low_mw - least_mw < mw < known.high_mw + least_mw:
        known = known._replace(waits_until=0.0)
    known.store(state, farm, period)


def _note_change(
    state: State, farm: str, period: PeriodStart, time: float, change_mw: float, is_revision: bool
) -> None:
    gate, moves = state.portfolio.market.gate_closure(period), state.get(SeriesKind.LAST_MOVE, farm)
    move_mw, stood = moves.values.get(period, 0.0), time - moves.times.get(period, 0.0)
    mw = state.get(SeriesKind.FARM_FORECAST, farm).values[period]
    is_jump = is_revision and abs(change_mw) > JUMP_SHARE * state.portfolio.capacity_mw[farm]
    if stood <= SWING_SECONDS and _takes_back(change_mw, move_mw):
        lasts_at, origin_mw = _lasts_at(time, stood), mw - change_mw - move_mw
        swing = Swing(change_mw, time, lasts_at, origin_mw, _excess_mw(mw, change_mw, origin_mw), lasts_at < gate)
        swing.store(state, farm, period)
    elif is_jump and time + JUMP_WAIT_SECONDS + TIME_TO_TRADE_SECONDS <= gate:
        Swing(change_mw, time, time + JUMP_WAIT_SECONDS, mw - change_mw, 0.0, 1.0).store(state, farm, period)
        moves.update(time, period, moves.period_seconds, [0.0])
    elif stood > SWING_SECONDS or abs(change_mw) >= SWING_SHARE * abs(move_mw):
        moves.update(time, period, moves.period_seconds, [change_mw])


def _follow(state: State, farm: str, period: PeriodStart, swing: Swing, time: float, change_mw: float) -> None:
    """The forecast has swung again, or has confirmed a jump, or still stands about where it swung to."""
    mw, gate = state.get(SeriesKind.FARM_FORECAST, farm).values[period], state.portfolio.market.gate_closure(period)
    is_jump = not state.get(SeriesKind.LAST_MOVE, farm).values.get(period)
    if _takes_back(change_mw, swing.mw):
        lasts_at, excess_mw = _lasts_at(time, time - swing.began), _excess_mw(mw, change_mw, swing.origin_mw)
        swung = Swing(change_mw, time, lasts_at, swing.origin_mw, excess_mw, gate - time > LAST_CALL_SECONDS)
        swung.store(state, farm, period)
        state.get(SeriesKind.LAST_MOVE, farm).update(
            swing.began, period, state.portfolio.market.period_seconds, [swing.mw]
        )
    elif is_jump and time >= swing.began + LEAST_WAIT_SECONDS:
        _end(state, farm, period, swing._replace(mw=swing.mw + change_mw))
    else:
        moved_mw = swing.mw + change_mw
        excess_mw = 0.0 if is_jump else _excess_mw(mw, moved_mw, swing.origin_mw)
        swing._replace(mw=moved_mw, excess_mw=excess_mw).store(state, farm, period)


def _end(state: State, farm: str, period: PeriodStart, swing: Swing) -> None:
    """It is the last move now."""
    swing._replace(mw=0.0, excess_mw=0.0, waits=0.0).store(state, farm, period)
    state.get(SeriesKind.LAST_MOVE, farm).update(swing.began, period, state.portfolio.market.period_seconds, [swing.mw])


def _excess_mw(forecast_mw: float, change_mw: float, origin_mw: float) -> float:
    """Of all values between the last two issues, the one that is nearest to where the swinging began is believed."""
    low, high = sorted((forecast_mw, forecast_mw - change_mw))
    return forecast_mw - min(max(origin_mw, low), high)


def _lasts_at(time: float, stood: float) -> float:
    return time + max(PATIENCE * stood, LEAST_WAIT_SECONDS)


def _takes_back(change_mw: float, move_mw: float) -> bool:
    return change_mw * move_mw < 0 and abs(change_mw) >= SWING_SHARE * abs(move_mw)
