"""How much of the trading limits has been used."""

from collections import deque
from dataclasses import dataclass, field


@dataclass
class LimitUsage:
    """What the daily limits count, for one Central European trading day."""

    day: int = 0
    turnover_eur: float = 0.0
    loss_eur: float = 0.0
    rejections: int = 0
    sent_at: deque[float] = field(default_factory=deque)
    earlier: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Turnover and loss of the last days that had any, for a clock that was ahead and returns to one of them."""

    def turn_to(self, day: int) -> None:
        if self.turnover_eur or self.loss_eur:
            self.earlier = dict([*list(self.earlier.items())[-2:], (self.day, (self.turnover_eur, self.loss_eur))])
        self.day, (self.turnover_eur, self.loss_eur) = day, self.earlier.pop(day, (0.0, 0.0))
