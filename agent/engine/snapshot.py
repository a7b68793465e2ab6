"""What the intake knows, as JSON. It is part of the journal's format."""

from collections import deque
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, ConfigDict

from agent.domain.errors import BadInput, quote
from agent.domain.periods import Period
from agent.domain.plan import Advice
from agent.domain.portfolio import Portfolio
from agent.domain.series import Derating, Series, Stamped
from agent.domain.state import Position
from agent.engine.blotter import Fill, Ticket
from agent.engine.intake import Intake
from agent.engine.memory import Tally, Watch


class Snapshot(BaseModel):
    """Books are left out: none outlasts a restart."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    now: float
    began: float
    name: str
    period_seconds: int
    series: list[tuple[str, str, dict[Period, Stamped], dict[Period, list[Stamped | None]]]]
    committed: list[Period]
    volumes: dict[str, Stamped]
    powers: dict[str, Stamped]
    deratings: dict[str, list[Derating]]
    locks: dict[str, list[Derating]]
    layout: list[list[str]]
    """The units, gates and reservoirs that the advice is in the order of."""
    advice: dict[Period, list[list[float]]]
    tickets: list[Ticket]
    fills: dict[str, Fill]
    booked: dict[Period, dict[str, Position]]
    watch: Watch
    tally: Tally


def _layout(portfolio: Portfolio) -> list[list[str]]:
    return [list(names) for names in (portfolio.units, portfolio.gates, portfolio.reservoirs)]


def save(intake: Intake) -> str:
    state, blotter = intake.state, intake.knowledge.blotter
    return Snapshot(
        now=state.now,
        began=state.began,
        name=state.portfolio.name,
        period_seconds=state.portfolio.market.period_seconds,
        series=[
            (kind, asset, {p: Stamped(series.times[p], value) for p, value in series.values.items()}, series.slots)
            for (kind, asset), series in state.series.items()
            if series.values
        ],
        committed=sorted(state.committed),
        volumes=state.volumes,
        powers=state.powers,
        deratings=state.deratings,
        locks=state.locks,
        layout=_layout(state.portfolio),
        advice={period: [values.tolist() for values in advice] for period, advice in state.advice.items()},
        tickets=list(blotter.tickets.values()),
        fills=blotter.fills,
        booked=blotter.booked,
        watch=intake.watch,
        tally=intake.tally,
    ).model_dump_json()


def restore(text: str | None, portfolio: Portfolio) -> Intake:
    """The portfolio may have changed since, as long as all that was sold still has a place in it."""
    intake = Intake(portfolio)
    if text is None:
        return intake
    saved, state, blotter = Snapshot.model_validate_json(text), intake.state, intake.knowledge.blotter
    _check_fits(saved, portfolio)
    state.now, state.began, state.committed = saved.now, saved.began, set(saved.committed)
    for kind, asset, stamped, slots in saved.series:
        values, times = {p: s.value for p, s in stamped.items()}, {p: s.time for p, s in stamped.items()}
        state.series[kind, asset] = Series(saved.period_seconds, values, times, slots)
    state.volumes, state.powers, state.deratings, state.locks = (
        saved.volumes,
        saved.powers,
        saved.deratings,
        saved.locks,
    )
    if saved.layout == _layout(portfolio):
        state.advice = {period: Advice(*map(np.array, parts)) for period, parts in saved.advice.items()}
    blotter.fills = saved.fills
    blotter.booked.update(saved.booked)
    intake.knowledge.place(saved.tickets)
    intake.knowledge.reposition(list(saved.booked))
    known = {*portfolio.wind_farms, *portfolio.reservoirs}
    intake.watch = replace(saved.watch, heard={asset: t for asset, t in saved.watch.heard.items() if asset in known})
    intake.tally = replace(saved.tally, sent_at=deque(saved.tally.sent_at))
    return intake


def _check_fits(saved: Snapshot, portfolio: Portfolio) -> None:
    if (saved.name, saved.period_seconds) != (portfolio.name, portfolio.market.period_seconds):
        raise BadInput(
            f"this state is for the portfolio {quote(saved.name)} with {saved.period_seconds // 60}-minute periods. "
            "Another name or period length needs a new state folder"
        )
    sellers = {"commitment": portfolio.assets, "reserve": tuple(portfolio.reserves)}
    for kind, asset, stamped, _ in saved.series:
        if (
            kind in sellers
            and asset not in sellers[kind]
            and any(s.value and p >= saved.now for p, s in stamped.items())
        ):
            raise BadInput(f"{quote(asset)} is no longer in the portfolio, but has a {kind} still to deliver")
