"""Finds water values from messages that override an edit of the portfolio file."""

from headrace.agent.domain.periods import start_of_period
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.domain.water_values import SentWaterValue, SentWaterValues


def sent_in_force(state: State, reservoir: str) -> list[SentWaterValue]:
    """The values from messages that take the place of the portfolio file's, now or later."""
    running = start_of_period(state.now, state.portfolio.market.period_seconds)
    undated = SentWaterValues(state, SeriesKind.WATER_VALUE, reservoir)
    dated = SentWaterValues(state, SeriesKind.DATED_WATER_VALUE, reservoir)
    last_planned = max(running, max(state.committed, default=running))
    in_force = [sent for period, sent in dated.by_period.items() if period >= running]
    in_force += [sent for period, sent in undated.by_period.items() if period > last_planned]
    if at_horizon_end := undated.latest(last_planned):
        in_force.append(at_horizon_end)
    return in_force


def override_text(reservoir: str) -> str:
    return (
        f"The water value of {reservoir} was edited in the portfolio file, but an earlier message overrides it. "
        "Send the value that is to hold as a message"
    )
