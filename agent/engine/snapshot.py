"""Saves all that the intake knows as JSON, and restores it."""

from collections import deque
from dataclasses import replace

import numpy as np

from headrace.agent.domain.messages import Book
from headrace.agent.domain.plan import Advice
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine import portfolio_edits
from headrace.agent.engine.inputs.renames import carry_over, sizes_of
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.snapshot_format import Layout, Snapshot, StoredSeries, StoredStatus, file_water_values


def save(intake: Intake) -> str:
    state, blotter = intake.state, intake.updater.blotter
    status = StoredStatus.of(intake.status, intake.risk)
    status.early = [message for message in status.early if not isinstance(message, Book)]
    return Snapshot(
        now=state.now,
        began=state.began,
        name=state.portfolio.name,
        period_seconds=state.portfolio.market.period_seconds,
        series=[
            StoredSeries.of(kind, asset, series)
            for (kind, asset), series in sorted(state.series.items())
            if series.values
        ],
        committed=sorted(state.committed),
        volumes=state.volumes,
        powers=state.powers,
        deratings=state.deratings,
        locks=state.locks,
        layout=Layout.of(state.portfolio),
        advice={period: [values.tolist() for values in advice] for period, advice in state.advice.items()},
        tickets=list(blotter.orders.values()),
        fills=dict(blotter.fills),
        booked={period: dict(groups) for period, groups in blotter.booked.items()},
        watch=status,
        tally=intake.usage,
        hand_trades=dict(blotter.manual_trades),
        forgotten_before=intake.updater.forgotten_before,
        sizes=sizes_of(state.portfolio),
        water_values=file_water_values(state.portfolio),
    ).model_dump_json()


def restore(text: str | None, portfolio: Portfolio) -> Intake:
    """The portfolio may have changed since, as long as all that was sold still has a place in it."""
    if text is None:
        return Intake(portfolio)
    saved = Snapshot.model_validate_json(text).upgraded(portfolio)
    portfolio_edits.check_fits(saved, portfolio)
    intake = _as_saved(saved, portfolio)
    new_names = carry_over(saved.sizes, intake.updater, intake.status, intake.alarms.add)
    if portfolio_edits.keeps_layout(saved, portfolio, new_names):
        intake.state.advice = {period: Advice(*map(np.array, arrays)) for period, arrays in saved.advice.items()}
    portfolio_edits.forget_removed_assets(intake)
    portfolio_edits.note_overridden_water_values(saved, intake, new_names)
    return intake


def _as_saved(saved: Snapshot, portfolio: Portfolio) -> Intake:
    """But for the advice, which fits only the same units and reservoirs."""
    status, risk = saved.watch.split()
    intake = Intake(portfolio, status=status, risk=risk, usage=replace(saved.tally, sent_at=deque(saved.tally.sent_at)))
    state, updater = intake.state, intake.updater
    state.now, state.began, state.committed = saved.now, saved.began, set(saved.committed)
    state.volumes, state.powers = saved.volumes, saved.powers
    state.deratings, state.locks = saved.deratings, saved.locks
    for series in saved.series:
        updater.series.restore((series.kind, series.asset), series.restored(saved.period_seconds))
    updater.blotter.restore(fills=saved.fills, manual_trades=saved.hand_trades or {}, booked=saved.booked)
    updater.add_orders(saved.tickets)
    updater.update_positions(list(saved.booked))
    updater.forgotten_before = saved.forgotten_before or 0
    return intake
