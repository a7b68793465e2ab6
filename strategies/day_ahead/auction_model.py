"""The intraday model's river, with the auction in place of the book."""

import numpy as np

from headrace.strategies.model.model import Model

STEPS = np.array([0, 0.004, 0.016, 0.06, 0.2, 0.6])
"""The breakpoints of the piecewise linear penalty, in shares of the group's capacity. The last step has no end."""


class AuctionModel(Model):
    def _build(self, levels: int) -> None:
        """sold = load + Σ more − Σ less, for each group. The steps have prices of their own, as a book's levels do.

        offered[t] = offered[t−1], for each reserve product. Whoever offers any frees the rows where it may change.
        """
        super()._build(levels)
        steps = np.eye(len(self.groups)).repeat(len(STEPS) - 1, axis=1)
        labels = [f"{group.name},step{step}".lstrip(",") for group in self.groups for step in range(len(STEPS) - 1)]
        self.more, self.less = self.program.columns("sell_more", labels), self.program.columns("sell_less", labels)
        self.program.add(self.load_rows, self.more, -steps)
        self.program.add(self.load_rows, self.less, steps)
        if self.reserves:
            self.same_offer = self.program.rows("same_offer", list(self.river.portfolio.reserves))
            self.program.add(self.same_offer, self.reserves.offered, 1.0)
            self.program.add(self.same_offer, self.reserves.offered, -1.0, lags=[1])
        # Half the memory. All solves of a scenario lie near each other, so one basis serves.
        self.fixed_lp = self.relaxed_lp
