"""Halts all trading, until a resume that is newer than the halt."""

from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.risk.status import RiskStatus


class HaltSwitch:
    def __init__(self, updater: StateUpdater, inputs: InputStatus, risk: RiskStatus) -> None:
        self._updater, self._inputs, self._risk = updater, inputs, risk

    @property
    def is_halted(self) -> bool:
        return bool(self._risk.halt)

    def halt(self, reason: str, time: float) -> None:
        """Every open order is cancelled with the next batch."""
        risk = self._risk
        if risk.halt is None:
            self._updater.blotter.ask_at_once()
        time = min(time, self._inputs.clock_behind or time)
        risk.halt, risk.control_time = reason, max(risk.control_time, time)
        self._updater.note_screening()

    def halt_for_clock(self, reason: str, clock: float) -> None:
        """Only a resume that is issued after this may accept the clock, and any such must be able to."""
        self.halt(self._risk.halt or reason, clock)
        self._risk.control_time = clock

    def lift(self, time: float) -> None:
        self._risk.halt, self._risk.control_time = None, time
