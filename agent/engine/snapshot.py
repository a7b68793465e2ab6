"""What the intake knows, as JSON. It is part of the journal's format."""

from collections import deque
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import Book, Message
from headrace.agent.domain.periods import DAY, PeriodStart
from headrace.agent.domain.plan import Advice
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.sections import Table
from headrace.agent.domain.series import Derating, Stamped, WritableSeries
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import Position
from headrace.agent.engine.inputs.renames import Sizes, carry_over, sizes_of
from headrace.agent.engine.inputs.state_updater import KEEP_SECONDS
from headrace.agent.engine.inputs.status import Dispute, InputStatus
from headrace.agent.engine.inputs.water_value_overrides import override_text, sent_in_force
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.orders.blotter import Fill, HandTradeTerms
from headrace.agent.engine.orders.order_record import OrderRecord
from headrace.agent.engine.risk.limit_usage import LimitUsage
from headrace.agent.engine.risk.status import RiskStatus


@dataclass
class StoredStatus(InputStatus, RiskStatus):
    """The format has the two in one object."""


def _fields_of(kind: type[InputStatus] | type[RiskStatus], status: InputStatus | RiskStatus) -> dict[str, Any]:
    return {field.name: getattr(status, field.name) for field in fields(kind)}


class Snapshot(BaseModel):
    """Books are left out: none outlasts a restart."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    now: float
    began: float
    name: str
    period_seconds: int
    series: list[tuple[str, str, dict[PeriodStart, Stamped], dict[PeriodStart, list[Stamped | None]]]]
    committed: list[PeriodStart]
    volumes: dict[str, Stamped]
    powers: dict[str, Stamped]
    deratings: dict[str, list[Derating]]
    locks: dict[str, list[Derating]]
    layout: list[list[str]]
    """The units, gates and reservoirs that the advice is in the order of."""
    advice: dict[PeriodStart, list[list[float]]]
    tickets: list[OrderRecord]
    fills: dict[str, Fill]
    booked: dict[PeriodStart, dict[str, Position]]
    watch: StoredStatus
    tally: LimitUsage
    hand_trades: dict[str, HandTradeTerms] | None = None
    forgotten_before: int | None = None
    sizes: Sizes = {}
    water_values: dict[str, tuple[Table | None, Table | None]] = {}
    """The portfolio file's, in €/Mm³ and in €/MWh."""


def _layout(portfolio: Portfolio) -> list[list[str]]:
    return [list(names) for names in (portfolio.units, portfolio.gates, portfolio.reservoirs)]


def _water_values(portfolio: Portfolio) -> dict[str, tuple[Table | None, Table | None]]:
    return {name: (lake.water_value_eur_mm3, lake.water_value_eur_mwh) for name, lake in portfolio.reservoirs.items()}


def save(intake: Intake) -> str:
    state, blotter = intake.state, intake.updater.blotter
    status = StoredStatus(**_fields_of(InputStatus, intake.status), **_fields_of(RiskStatus, intake.risk))
    status.early = [message for message in status.early if not isinstance(message, Book)]
    return Snapshot(
        now=state.now,
        began=state.began,
        name=state.portfolio.name,
        period_seconds=state.portfolio.market.period_seconds,
        series=[
            (
                kind,
                asset,
                {p: Stamped(series.times[p], value) for p, value in series.values.items()},
                {p: list(slots) for p, slots in series.slots.items()},
            )
            for (kind, asset), series in sorted(state.series.items())
            if series.values
        ],
        committed=sorted(state.committed),
        volumes=state.volumes,
        powers=state.powers,
        deratings=state.deratings,
        locks=state.locks,
        layout=_layout(state.portfolio),
        advice={period: [values.tolist() for values in advice] for period, advice in state.advice.items()},
        tickets=list(blotter.orders.values()),
        fills=dict(blotter.fills),
        booked={period: dict(groups) for period, groups in blotter.booked.items()},
        watch=status,
        tally=intake.usage,
        hand_trades=dict(blotter.hand_trades),
        forgotten_before=intake.updater.forgotten_before,
        sizes=sizes_of(state.portfolio),
        water_values=_water_values(state.portfolio),
    ).model_dump_json()


def restore(text: str | None, portfolio: Portfolio) -> Intake:
    """The portfolio may have changed since, as long as all that was sold still has a place in it."""
    if text is None:
        return Intake(portfolio)
    saved = _upgraded(Snapshot.model_validate_json(text), portfolio)
    intake = Intake(
        portfolio,
        status=InputStatus(**_fields_of(InputStatus, saved.watch)),
        risk=RiskStatus(**_fields_of(RiskStatus, saved.watch)),
        usage=replace(saved.tally, sent_at=deque(saved.tally.sent_at)),
    )
    state, blotter = intake.state, intake.updater.blotter
    _check_fits(saved, portfolio)
    state.now, state.began, state.committed = saved.now, saved.began, set(saved.committed)
    for kind, asset, stamped, slots in saved.series:
        values, times = {p: s.value for p, s in stamped.items()}, {p: s.time for p, s in stamped.items()}
        intake.updater.series.restore(
            (SeriesKind(kind), asset), WritableSeries(saved.period_seconds, values, times, slots)
        )
    state.volumes, state.powers, state.deratings, state.locks = (
        saved.volumes,
        saved.powers,
        saved.deratings,
        saved.locks,
    )
    renamed = carry_over(saved.sizes, intake.updater, intake.status, intake.alarms.add)
    units, gates, reservoirs = saved.layout
    if [[renamed.get(n, n) for n in units], gates, [renamed.get(n, n) for n in reservoirs]] == _layout(portfolio):
        state.advice = {period: Advice(*map(np.array, parts)) for period, parts in saved.advice.items()}
    blotter.restore(fills=saved.fills, hand_trades=saved.hand_trades or {}, booked=saved.booked)
    intake.updater.add_orders(saved.tickets)
    intake.updater.update_positions(list(saved.booked))
    intake.updater.forgotten_before = saved.forgotten_before or 0
    _drop_strangers(intake)
    _note_overrides(intake, {renamed.get(name, name): value for name, value in saved.water_values.items()})
    return intake


def _upgraded(saved: Snapshot, portfolio: Portfolio) -> Snapshot:
    """One from before trades had a length, with what it lacks worked out from what it has."""
    if saved.hand_trades is not None:
        return saved
    trades = {
        name.removeprefix("trade "): HandTradeTerms(
            fill.period, fill.period + saved.period_seconds, fill.kw, fill.price
        )
        for name, fill in saved.fills.items()
        if name.startswith("trade ")
    }
    names = {f"{kind} {name}": f"{kind}/{name}" for kind in ("reserve", "activation") for name in portfolio.reserves}
    saved.watch.disputed = [Dispute(names.get(name, name), start, end) for name, start, end in saved.watch.disputed]
    has_forgotten = saved.now // DAY != saved.began // DAY
    forgotten_before = int(saved.now) - KEEP_SECONDS if has_forgotten else 0
    return saved.model_copy(update={"hand_trades": trades, "forgotten_before": forgotten_before})


def _drop_strangers(intake: Intake) -> None:
    """What is watched or waiting for an asset that the portfolio no longer has."""
    status, portfolio = intake.status, intake.state.portfolio
    known = {*portfolio.farms, *portfolio.reservoirs, *portfolio.units}
    status.heard = {asset: time for asset, time in status.heard.items() if asset in known}
    status.overridden = {asset: time for asset, time in status.overridden.items() if asset in known}
    status.meter_faults = {asset: faults for asset, faults in status.meter_faults.items() if asset in known}

    def fits(message: Message) -> bool:
        try:
            check_fit(message, portfolio)
        except BadInput as error:
            intake.alarms.add("dropped", f"a waiting {message.type} does not fit the edited portfolio: {error}")
            return False
        return True

    status.held_water_values = [held for held in status.held_water_values if fits(held.message)]
    status.early = list(filter(fits, status.early))


def _note_overrides(intake: Intake, before: dict[str, tuple[Table | None, Table | None]]) -> None:
    for name, value in _water_values(intake.state.portfolio).items():
        if before.get(name, value) != value and (in_force := sent_in_force(intake.state, name)):
            intake.status.overridden[name] = max(sent.time for sent in in_force)
            intake.alarms.add("assumed", override_text(name))


def _check_fits(saved: Snapshot, portfolio: Portfolio) -> None:
    if (saved.name, saved.period_seconds) != (portfolio.name, portfolio.market.period_seconds):
        raise BadInput(
            f"this state is for the portfolio {quote(saved.name)} with {saved.period_seconds // 60}-minute periods. "
            "Another name or period length needs a new state folder"
        )
    sellers = {"commitment": portfolio.assets, "reserve": tuple(portfolio.reserves)}
    sellers["activation"] = sellers["reserve"]
    sold = [
        (kind, asset)
        for kind, asset, stamped, _ in saved.series
        if kind in ("commitment", "reserve") and any(s.value and p >= saved.now for p, s in stamped.items())
    ]
    for name in (dispute.asset for dispute in saved.watch.disputed if dispute.end > saved.now):
        kind, asset = name.split("/", 1) if "/" in name else ("commitment", name)
        if kind in sellers:
            sold.append((kind, asset))
    for kind, asset in sold:
        if asset not in sellers[kind]:
            raise BadInput(
                f"{quote(asset)} is no longer in the portfolio, but has a {kind} still to deliver. Keep the name until "
                f"then. Or start with the old file, halt, and send that {kind} as 0; after the change, send it anew"
            )
