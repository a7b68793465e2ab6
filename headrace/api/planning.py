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
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.state import State
from headrace.agent.engine.final_state import state_after
from headrace.agent.engine.reporting.reasons import describe_breaches
from headrace.agent.files.messages import parse_messages, read_messages
from headrace.api.portfolio import File
from headrace.report.charts.plan import plan_figures
from headrace.report.frames import plan as frames
from headrace.report.message_text import range_warnings
from headrace.strategies.intraday.best_plan import best_plan


def plan(portfolio: Portfolio, messages: File | Iterable[Mapping[str, object]]) -> "Plan":
    """The best plan given all the messages, as `headrace plan` finds it. The messages are a file or dictionaries."""
    if isinstance(messages, str | PathLike):
        parsed = read_messages(Path(messages).expanduser(), portfolio)
    else:
        lines = (json.dumps(dict(message), default=_as_json_value) for message in messages)
        parsed = parse_messages("\n".join(lines), "messages", portfolio)
    for warning in range_warnings(parsed, portfolio):
        warnings.warn(warning, stacklevel=2)
    return Plan(state_after(portfolio, parsed))


def _as_json_value(value: object) -> object:
    """Converts the values of pandas and NumPy that JSON lacks."""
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
        """What the plan is worth beyond what is sold already."""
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
        """A row for each period that has a day-ahead position, indexed by its start."""
        return frames.periods(self._state.portfolio, self._best.plan)

    @cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each level of a book that the plan takes."""
        return frames.trades(self._best.plan)

    @cached_property
    def ladders(self) -> pd.DataFrame:
        """A row for each step of the portfolio's ladders, outward from the planned output. Solved on first use."""
        return frames.ladders(self._best.plan, self._ladders)

    def figures(self) -> dict[str, go.Figure]:
        """The charts of `headrace plan --chart`, by name."""
        return plan_figures(self._best, self._ladders, self._state.books)

    @cached_property
    def _ladders(self) -> list[Ladder]:
        ladders = self._best.ladders()
        return [ladders.portfolio(t) for t in range(len(self._best.plan.periods))]
