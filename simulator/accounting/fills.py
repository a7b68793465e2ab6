"""A finished run's fills. A year of quarter-hours has half a million for each policy, so they are kept as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from headrace.simulator.accounting.ledger import BookedFill

_NUMBERS = {"time": "f8", "period": "i8", "price": "f8", "mw": "f8", "mid": "f8", "closes_mw": "f8", "rested": "?"}
_CHUNK = 10_000
"""So many rows at a time are made into Python objects."""


@dataclass(frozen=True)
class Fills:
    rows: NDArray[Any]
    """With the fields of `BookedFill`, and its texts in UTF-8."""

    @classmethod
    def of(cls, trades: Sequence[BookedFill]) -> Self:
        longest = max((len(trade.order_id.encode()) for trade in trades), default=1)
        types = _NUMBERS | {"order_id": f"S{longest}", "side": "S4"}
        rows = ((time, period, order_id.encode(), *terms) for time, period, order_id, *terms in trades)
        return cls(np.fromiter(rows, [(name, types[name]) for name in BookedFill._fields], len(trades)))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[BookedFill]:
        for first in range(0, len(self.rows), _CHUNK):
            for time, period, order_id, side, *terms in self.rows[first : first + _CHUNK].tolist():
                yield BookedFill(time, period, order_id.decode(), side.decode(), *terms)

    def during(self, periods: range) -> Self:
        return type(self)(self.rows[(periods.start <= self.rows["period"]) & (self.rows["period"] < periods.stop)])
