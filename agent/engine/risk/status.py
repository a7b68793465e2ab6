"""What the risk controls remember: the halt, and the periods that the guards hold."""

from dataclasses import dataclass, field

from headrace.agent.domain.periods import PeriodStart
from headrace.agent.engine.risk.backoff import Backoff
from headrace.agent.engine.risk.loss_guard import LossGuard


@dataclass
class RiskStatus:
    """Snapshots store these fields by name."""

    halt: str | None = None
    """Its reason. `HaltSwitch` writes this and `control_time`, and `OrderGuards` the rest."""
    control_time: float = 0.0
    """The time of the last halt or resume. Only a resume that is stamped later counts."""
    backoffs: dict[PeriodStart, Backoff] = field(default_factory=dict)
    losses: LossGuard = field(default_factory=LossGuard)
