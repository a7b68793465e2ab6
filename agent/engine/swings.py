"""Notes where a farm's forecast swings back from its last move, so that trading can wait to see if that lasts."""

from agent.domain.periods import HOUR, Period
from agent.domain.state import State

SWING_SECONDS = 2 * HOUR
"""A forecast that has stood for longer may be revised either way."""
SWING_SHARE = 0.5
"""Of the last move. To take back less is no swing."""
PATIENCE, LEAST_WAIT_SECONDS = 1.5, 300
"""A swing has lasted once it has stood this many times as long as the move that it takes back."""


def note_swings(state: State, farm: str, time: float) -> None:
    """After the farm's forecast of this `time` has been folded in."""
    forecast, last_issue, swings = (state.get(kind, farm) for kind in ("wind", "last_issue", "swing"))
    sold = state.get("commitment", farm).values
    for period in [p for p, issued in forecast.times.items() if issued == time and p > time]:
        mw = forecast.values[period]
        change = mw - last_issue.values.get(period, sold.get(period, mw))
        last_issue.update(time, period, forecast.period_seconds, [mw])
        if swings.values.get(period):
            _follow_swing(state, farm, period, time, change)
        elif change:
            _note_change(state, farm, period, time, change)


def _note_change(state: State, farm: str, period: Period, time: float, change_mw: float) -> None:
    market, moves, swings = state.portfolio.market, state.get("move", farm), state.get("swing", farm)
    move_mw, stood = moves.values.get(period, 0.0), time - moves.times.get(period, 0.0)
    lasts_at = _lasts_at(time, stood)
    # A period's first swing is believed if its gate closes before it could have lasted.
    can_wait = period in swings.values or lasts_at < market.gate_closure(period)
    if stood <= SWING_SECONDS and _takes_back(change_mw, move_mw) and can_wait:
        _note_swing(state, farm, period, time, change_mw, lasts_at)
    elif stood > SWING_SECONDS or abs(change_mw) >= SWING_SHARE * abs(move_mw):
        moves.update(time, period, market.period_seconds, [change_mw])


def _follow_swing(state: State, farm: str, period: Period, time: float, change_mw: float) -> None:
    """A swing has lasted and is the last move now, or the forecast has swung again, or it still stands."""
    step, moves, swings = state.portfolio.market.period_seconds, state.get("move", farm), state.get("swing", farm)
    swing_mw, began = swings.values[period], swings.times[period]
    if time >= state.get("swing_lasts_at", farm).values[period]:
        swings.update(began, period, step, [0.0])
        moves.update(began, period, step, [swing_mw])
        if change_mw:
            _note_change(state, farm, period, time, change_mw)
    elif _takes_back(change_mw, swing_mw):
        # Neither side of a forecast that keeps swinging is believed.
        _note_swing(state, farm, period, time, change_mw, _lasts_at(time, stood=time - began))
    else:
        swings.update(began, period, step, [swing_mw + change_mw])


def _note_swing(state: State, farm: str, period: Period, time: float, change_mw: float, lasts_at: float) -> None:
    for kind, value in (("swing", change_mw), ("swing_lasts_at", lasts_at)):
        state.get(kind, farm).update(time, period, state.portfolio.market.period_seconds, [value])


def _lasts_at(time: float, stood: float) -> float:
    return time + max(PATIENCE * stood, LEAST_WAIT_SECONDS)


def _takes_back(change_mw: float, move_mw: float) -> bool:
    return change_mw * move_mw < 0 and abs(change_mw) >= SWING_SHARE * abs(move_mw)
