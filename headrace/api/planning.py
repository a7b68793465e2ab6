"""`headrace.plan`."""

import json
import warnings
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from headrace.agent.domain.commands import Ladder
from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.agent.engine.final_state import state_after
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.agent.files.messages import parse_messages, read_messages
from headrace.api.portfolio import File
from headrace.report.charts.plan import plan_sections
from headrace.report.tables.frames import by_asset, moments
from headrace.strategies.intraday.best_plan import best_plan


def plan(portfolio: Portfolio, messages: File | Iterable[Mapping[str, object]]) -> "Plan":
    """The best plan given all the messages, as `headrace plan` finds it. They are a file, or dictionaries."""
    if isinstance(messages, str | PathLike):
        read = read_messages(Path(messages).expanduser(), portfolio)
    else:
        lines = (json.dumps(dict(message), default=_plain) for message in messages)
        read = parse_messages("\n".join(lines), "messages", portfolio)
    for message in read:
        if cause := out_of_range(message, portfolio):
            warnings.warn(f"in a {message.type} message: {cause}", stacklevel=2)
    return Plan(state_after(portfolio, read))


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, pd.Series):
        return value.astype(object).where(value.notna(), None).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise BadInput(f"messages: a {type(value).__name__} cannot stand in a message")


class Plan:
    """What `headrace.plan` returns. Times are in UTC, and selling is positive."""

    def __init__(self, state: State) -> None:
        self._state, self._best = state, best_plan(state)

    def __repr__(self) -> str:
        portfolio, count = self._state.portfolio, len(self._best.plan.periods)
        return f"<Plan of {portfolio.name}: {count} × {portfolio.market.period_minutes} minutes>"

    @property
    def value_eur(self) -> float:
        """Beyond what is sold already."""
        return float(sum(self._best.plan.value))

    @property
    def gap_eur(self) -> float:
        """No plan is better by more than this."""
        return float(self._best.gap_eur)

    @property
    def breaches(self) -> list[str]:
        """The limits that no plan could keep."""
        return list(describe_breaches(self._state.portfolio, self._best.plan.breaches))

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each committed period, by its start."""
        best, portfolio = self._best.plan, self._state.portfolio
        columns = {
            "commitment_mw": best.commitment_mw.sum(axis=0),
            "production_mw": best.unit_mw.sum(axis=0) + best.farm_mw.sum(axis=0),
            "imbalance_mw": best.imbalance_mw,
            **by_asset(portfolio.units, "mw", best.unit_mw),
            **by_asset(portfolio.units, "m3s", best.unit_m3s),
            **by_asset(portfolio.gates, "m3s", best.gate_m3s),
            **by_asset(portfolio.farms, "mw", best.farm_mw),
            **by_asset(portfolio.reservoirs, "mm3", best.volume_mm3),
            **by_asset(portfolio.reservoirs, "spill_m3s", best.spill_m3s),
        }
        return pd.DataFrame(columns, index=moments(best.periods).rename("start")).round(6) + 0.0

    @cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each level of a book that the plan takes."""
        rows = [(trade.period, trade.side, trade.price, to_mw(trade.kw)) for trade in self._best.plan.trades]
        return _table(rows, {"side": "string", "price": "float64", "mw": "float64"})

    @cached_property
    def ladders(self) -> pd.DataFrame:
        """A row for each step of the portfolio's ladders, outward from the planned output. Solved on first use."""
        rows = [
            (period, direction, step[0], step[1], len(step) > 2)
            for period, ladder in zip(self._best.plan.periods, self._ladders, strict=True)
            for direction, steps in (("up", ladder.up), ("down", ladder.down))
            for step in steps
        ]
        return _table(rows, {"direction": "string", "price": "float64", "mw": "float64", "block": "bool"})

    def figures(self) -> dict[str, go.Figure]:
        """The charts of `headrace plan --chart`, by their headings."""
        return {
            section.heading + f": {label}" * bool(label): figure
            for section in plan_sections(self._best, self._ladders, self._state.books)
            for label, figure in section.figures.items()
        }

    @cached_property
    def _ladders(self) -> list[Ladder]:
        ladders = self._best.ladders()
        return [ladders.portfolio(t) for t in range(len(self._best.plan.periods))]


def _table(rows: Iterable[tuple[object, ...]], types: Mapping[str, str]) -> pd.DataFrame:
    """With the same types when it is empty."""
    frame = pd.DataFrame(list(rows), columns=["start", *types]).astype(dict(types))
    return frame.assign(start=moments(frame["start"]))
