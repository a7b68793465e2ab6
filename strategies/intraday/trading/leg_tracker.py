"""Remembers the first legs that were sent, so that the orders which depend on them wait, and then follow."""

from collections.abc import Iterable
from typing import NamedTuple

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.domain.plan import OrderIntent
from headrace.agent.domain.state import State

LEG_SECONDS = 30.0
"""For so long after a leg is sent, the start or stop that it began is under way."""


class _SwitchUnderWay(NamedTuple):
    exposure_before_kw: int
    legs: list[OrderIntent]


class LegTracker:
    def __init__(self) -> None:
        self._switches: dict[PeriodStart, _SwitchUnderWay] = {}
        self._sent_at = 0.0
        self._leading: set[PeriodStart] = set()
        self._following: set[PeriodStart] = set()
        """Nothing is traded in these while an order is in flight in one of the leading periods."""

    @property
    def sent(self) -> tuple[OrderIntent, ...]:
        """The legs of the starts and stops that are under way."""
        return tuple(leg for switch in self._switches.values() for leg in switch.legs)

    def is_under_way(self, period: PeriodStart) -> bool:
        return period in self._switches

    def forget_unfilled(self, state: State) -> None:
        """A leg that has missed, or was never sent, leaves its period's position as it was."""
        if abs(state.now - self._sent_at) > LEG_SECONDS:
            self._switches = {}
        self._switches = {
            period: switch
            for period, switch in self._switches.items()
            if _exposure_kw(state, period) != switch.exposure_before_kw
        }

    def note_switch_legs(self, state: State, legs: Iterable[OrderIntent]) -> None:
        for leg in legs:
            self._switches.setdefault(leg.period, _SwitchUnderWay(_exposure_kw(state, leg.period), [])).legs.append(leg)
            self._sent_at = state.now

    def waiting(self, in_flight: set[PeriodStart]) -> set[PeriodStart]:
        """The periods whose orders depend on one that has not been answered."""
        return self._following if in_flight & self._leading else set()

    def note_sequence(
        self, *, sent: set[PeriodStart], following: set[PeriodStart], in_flight: set[PeriodStart]
    ) -> None:
        """Orders have been `sent` in some periods, and those in the `following` ones must wait for their answer."""
        if following or not in_flight & self._leading:
            self._leading = sent | (self._leading & in_flight)
            self._following = following | self.waiting(in_flight)


def _exposure_kw(state: State, period: PeriodStart) -> int:
    return sum(own.filled_kw + own.selling_kw - own.buying_kw for own in state.positions.get(period, {}).values())
