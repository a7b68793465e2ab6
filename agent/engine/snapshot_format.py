"""A snapshot as the journal stores it. No field name may change, here or in the types that it holds."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from headrace.agent.domain.periods import DAY, PeriodStart
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.series import Derating, Series, Stamped, WritableSeries
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import Position
from headrace.agent.engine.inputs.renames import Sizes
from headrace.agent.engine.inputs.state_updater import KEEP_SECONDS
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.orders.blotter import Fill, ManualTradeTerms
from headrace.agent.engine.orders.order_record import OrderRecord
from headrace.agent.engine.risk.limit_usage import LimitUsage
from headrace.agent.engine.risk.status import RiskStatus


class StoredSeries(NamedTuple):
    kind: SeriesKind
    asset: str
    entries: dict[PeriodStart, Stamped]
    slots: dict[PeriodStart, list[Stamped | None]]

    @classmethod
    def of(cls, kind: SeriesKind, asset: str, series: Series) -> Self:
        entries = {period: Stamped(series.times[period], value) for period, value in series.values.items()}
        return cls(kind, asset, entries, {period: list(slots) for period, slots in series.slots.items()})

    def restored(self, period_seconds: int) -> WritableSeries:
        return WritableSeries(
            period_seconds,
            values={period: entry.value for period, entry in self.entries.items()},
            times={period: entry.time for period, entry in self.entries.items()},
            slots=self.slots,
        )


class Layout(NamedTuple):
    """The names that the advice is in the order of."""

    units: list[str]
    gates: list[str]
    reservoirs: list[str]

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        return cls(list(portfolio.units), list(portfolio.gates), list(portfolio.reservoirs))


class FileWaterValue(NamedTuple):
    """A reservoir's, in the portfolio file."""

    eur_mm3: Table | None
    eur_mwh: Table | None


def file_water_values(portfolio: Portfolio) -> dict[str, FileWaterValue]:
    return {
        name: FileWaterValue(reservoir.water_value_eur_mm3, reservoir.water_value_eur_mwh)
        for name, reservoir in portfolio.reservoirs.items()
    }


@dataclass
class StoredStatus(InputStatus, RiskStatus):
    """The format has the two in one object."""

    @classmethod
    def of(cls, inputs: InputStatus, risk: RiskStatus) -> Self:
        return cls(**_fields(InputStatus, inputs), **_fields(RiskStatus, risk))

    def split(self) -> tuple[InputStatus, RiskStatus]:
        return InputStatus(**_fields(InputStatus, self)), RiskStatus(**_fields(RiskStatus, self))


def _fields(kind: type[InputStatus] | type[RiskStatus], status: InputStatus | RiskStatus) -> dict[str, Any]:
    return {field.name: getattr(status, field.name) for field in fields(kind)}


class Snapshot(BaseModel):
    """Books are left out: none outlasts a restart."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    now: float
    began: float
    name: str
    period_seconds: int
    series: list[StoredSeries]
    committed: list[PeriodStart]
    volumes: dict[str, Stamped]
    powers: dict[str, Stamped]
    deratings: dict[str, list[Derating]]
    locks: dict[str, list[Derating]]
    layout: Layout
    advice: dict[PeriodStart, list[list[float]]]
    """The fields of each `Advice`."""
    tickets: list[OrderRecord]
    fills: dict[str, Fill]
    booked: dict[PeriodStart, dict[str, Position]]
    watch: StoredStatus
    tally: LimitUsage
    hand_trades: dict[str, ManualTradeTerms] | None = None
    forgotten_before: int | None = None
    sizes: Sizes = {}
    water_values: dict[str, FileWaterValue] = {}

    def upgraded(self, portfolio: Portfolio) -> Self:
        """One from before manual trades had a length, with what it lacks worked out from what it has."""
        if self.hand_trades is not None:
            return self
        hand_trades = {
            key.removeprefix("trade "): ManualTradeTerms(
                start=fill.period, end=fill.period + self.period_seconds, kw=fill.kw, price=fill.price
            )
            for key, fill in self.fills.items()
            if key.startswith("trade ")
        }
        names = {
            f"{kind} {name}": f"{kind}/{name}" for kind in ("reserve", "activation") for name in portfolio.reserves
        }
        self.watch.disputed = [old._replace(asset=names.get(old.asset, old.asset)) for old in self.watch.disputed]
        has_forgotten = self.now // DAY != self.began // DAY
        forgotten_before = int(self.now) - KEEP_SECONDS if has_forgotten else 0
        return self.model_copy(update={"hand_trades": hand_trades, "forgotten_before": forgotten_before})
