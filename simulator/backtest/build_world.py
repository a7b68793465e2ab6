"""The one way to get a world that is ready to play."""

from collections.abc import Sequence
from datetime import date

from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.backtest.day_ahead_seller import PriceTakerSeller
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions, World


def build_world(
    portfolio: Portfolio, recording: Recording, days: Sequence[date], conditions: Conditions, *, foreseen: bool = False
) -> World:
    """A world in which the optimiser makes the day-ahead sale."""
    return World(portfolio, recording, days, conditions, seller=PriceTakerSeller(portfolio), foreseen=foreseen)
