"""Assets that are out of trading while the rest of the portfolio goes on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from headrace.agent.domain.arrays import Flags
from headrace.agent.domain.periods import PeriodStart


@dataclass(frozen=True)
class HeldAssets:
    uncommitted: Mapping[str, frozenset[PeriodStart]] = field(default_factory=dict)
    """Where it is not known what a plant or farm has sold. It is left out of the balance."""
    doubted: Mapping[str, frozenset[PeriodStart]] = field(default_factory=dict)
    """Where a day-ahead position was set aside, or a forecast is stale. The advice stands, and no error is traded."""
    capped: frozenset[str] = frozenset()
    """Units that are asked for no more than their advice so far: they are off it, or need the water of one that is."""

    def any_in(self, period: PeriodStart) -> bool:
        return any(period in periods for held in (self.uncommitted, self.doubted) for periods in held.values())


def flags_of(
    held: Mapping[str, frozenset[PeriodStart]], assets: Sequence[str], periods: Sequence[PeriodStart]
) -> Flags:
    """A row for each asset and a column for each period. A unit is held with its plant."""
    flags = np.zeros((len(assets), len(periods)), dtype=bool)
    for row, asset in zip(flags, assets, strict=True):
        if own := held.get(asset.partition("/")[0]):
            row[:] = [period in own for period in periods]
    return flags
