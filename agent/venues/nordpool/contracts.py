"""Which contract is traded for each period, and whether it is open."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NamedTuple

from headrace.agent.domain.periods import PeriodStart, period_at
from headrace.agent.venues.nordpool.rows import ContractRow


class ListedContract(NamedTuple):
    id: str
    period: PeriodStart
    state: Literal["open", "suspended", "closed"]
    gate_closure: datetime | None


def _preference(contract: ListedContract) -> tuple[int, bool, str]:
    """The lowest is traded. Where the cross-border market (NX_) and a local one list a period, the first is deeper."""
    is_local = not contract.id.startswith("NX_")
    return ("open", "suspended", "closed").index(contract.state), is_local, contract.id


class Contracts:
    """Those of our product and area. Names repeat between markets, so only the id tells two apart."""

    def __init__(self, period_seconds: int) -> None:
        self._seconds = period_seconds
        self._periods: dict[str, PeriodStart] = {}
        self._by_period: dict[PeriodStart, dict[str, ListedContract]] = {}

    def periods(self) -> set[PeriodStart]:
        return set(self._by_period)

    def period_of(self, contract_id: str) -> PeriodStart | None:
        return self._periods.get(contract_id)

    def traded(self, period: PeriodStart) -> ListedContract | None:
        listed = self._by_period.get(period, {}).values()
        return min(listed, key=_preference, default=None)

    def update(self, rows: Iterable[ContractRow], area: int, is_snapshot: bool, time: float) -> set[PeriodStart]:
        """Returns the periods that it touched."""
        touched = self.periods() if is_snapshot else set()
        if is_snapshot:
            self._periods, self._by_period = {}, {}
        for row in rows:
            if (old := self._periods.pop(row.contract_id, None)) is not None:
                touched.add(old)
                del self._by_period[old][row.contract_id]
                if not self._by_period[old]:
                    del self._by_period[old]
            if contract := self._read(row, area, time):
                touched.add(contract.period)
                self._periods[contract.id] = contract.period
                self._by_period.setdefault(contract.period, {})[contract.id] = contract
        return touched

    def _read(self, row: ContractRow, area: int, time: float) -> ListedContract | None:
        in_area = next((state for state in row.dlvry_area_state if state.dlvry_area_id == area), None)
        if row.deleted or not in_area or not row.dlvry_start or not row.dlvry_end:
            return None
        period, product = period_at(row.dlvry_start), f"P{self._seconds // 60}MIN"
        if row.product_type != product or period_at(row.dlvry_end) - period != self._seconds or period % self._seconds:
            return None
        if in_area.state == "ACTI":
            return ListedContract(row.contract_id, period, "open", in_area.closed_at)
        # IACT is also the state of a contract that has yet to open.
        is_over = in_area.state == "IACT" and not (in_area.open_at and in_area.open_at.timestamp() > time)
        return ListedContract(row.contract_id, period, "closed" if is_over else "suspended", in_area.closed_at)
