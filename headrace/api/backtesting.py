"""`headrace.backtest`."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd
import plotly.graph_objects as go
from pydantic import BaseModel, Field, ValidationError

from headrace.agent.domain.errors import BadInput, dotted, explain, quote
from headrace.agent.domain.portfolio import Portfolio
from headrace.api.backtest_options import MAX_DELAY_MINUTES, MAX_WORKERS, checked_faults
from headrace.api.portfolio import File
from headrace.data.recordings.reader import read_recording
from headrace.data.recordings.table import recording_from_table
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.table import parse_table
from headrace.report.backtest_progress import backtest_with_progress
from headrace.report.backtest_report import write_report
from headrace.report.backtest_text import savings_in_words
from headrace.report.charts import backtest_overview as overview
from headrace.report.charts.backtest_day import DayCharts
from headrace.report.frames import backtest as frames
from headrace.report.labels import policy_label_and_key
from headrace.simulator.backtest.comparison import PolicyComparison
from headrace.simulator.backtest.setup import BacktestSetup
from headrace.simulator.faults.names import FaultSwitch
from headrace.simulator.market.prices import SettlementRule
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions


class _Arguments(BaseModel):
    """Checks the arguments at run time, because a notebook has no type checker."""

    portfolio: Portfolio
    first: date | None
    last: date | None
    market: MarketKind | None
    settlement: SettlementRule
    price_delay: int = Field(ge=0, le=MAX_DELAY_MINUTES)
    seed: int = Field(ge=0)
    faults: list[str]
    workers: int = Field(ge=1, le=MAX_WORKERS)
    format_options: FormatOptions


def backtest(
    portfolio: Portfolio,
    recording: File | pd.DataFrame,
    first: date | str | None = None,
    last: date | str | None = None,
    *,
    market: MarketKind | None = None,
    settlement: SettlementRule = "one-price",
    price_delay: int = 0,
    seed: int = 0,
    faults: FaultSwitch | Sequence[FaultSwitch] = (),
    workers: int = 1,
    timezone: str | None = None,
    dates: Literal["day-first", "month-first"] | None = None,
    repeated_hour: Literal["summer", "winter"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    sheet: str | None = None,
) -> "Backtest":
    """Compares the policies from the `first` day to the `last`, both included.

    The keywords are the flags of `headrace backtest`.
    """
    format_options = {
        "timezone": timezone,
        "dates": dates,
        "repeated_hour": repeated_hour,
        "decimal": decimal,
        "sheet": sheet,
    }
    try:
        given = _Arguments.model_validate(
            {
                "portfolio": portfolio,
                "first": first,
                "last": last,
                "market": market,
                "settlement": settlement,
                "price_delay": price_delay,
                "seed": seed,
                "faults": [faults] if isinstance(faults, str) else faults,
                "workers": workers,
                "format_options": format_options,
            }
        )
    except ValidationError as error:
        place, cause = explain(error.errors()[0])
        cause = "should be what load_portfolio returns" if place == ("portfolio",) else cause
        # The place of a fault ends in its index, and that of a format option begins with the group's name.
        argument = place[:1] if place[0] == "faults" else place[-1:]
        raise BadInput(f"{dotted(argument)}: {cause}") from None
    conditions = Conditions(
        settlement=given.settlement,
        seed=given.seed,
        price_delay_minutes=given.price_delay,
        faults=checked_faults(given.faults, "faults"),
    )
    recorded = _recording(recording, given.portfolio, given.format_options)
    setup = BacktestSetup.of(
        given.portfolio, recorded, first=given.first, last=given.last, conditions=conditions, market=given.market
    )
    result = backtest_with_progress(setup, workers=given.workers, for_report=True)
    return Backtest(setup, result)


def _recording(source: File | pd.DataFrame, portfolio: Portfolio, format_options: FormatOptions) -> Recording:
    if not isinstance(source, pd.DataFrame):
        return read_recording(Path(source).expanduser(), portfolio, format_options)
    # Read back from CSV text, so that a DataFrame passes the same checks as a file.
    timed = isinstance(source.index, pd.DatetimeIndex) and "time" not in source.columns
    text = source.to_csv(index=timed or source.index.name == "time", index_label="time")
    return recording_from_table(
        parse_table(text.encode(), "the DataFrame", "time", format_options, portfolio.timezone), portfolio
    )


class Backtest:
    """What `headrace.backtest` returns. Times are in UTC, and selling is positive."""

    def __init__(self, setup: BacktestSetup, result: PolicyComparison) -> None:
        self._setup, self._result = setup, result

    def __repr__(self) -> str:
        savings = savings_in_words(self._result, label=policy_label_and_key)
        return "\n".join((self._setup.title, *savings, *self._setup.caveats()))

    @cached_property
    def policies(self) -> pd.DataFrame:
        """Each policy's sums, and its saving against No trading (`passive`) with the 95 % interval."""
        return frames.policies(self._result)

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each policy's gains and costs against the ideal producer. A row adds up to minus the imbalance cost."""
        return frames.parts(self._result)

    @cached_property
    def days(self) -> pd.DataFrame:
        """Each day's imbalance cost in euros, with a column for each policy."""
        return frames.days(self._result)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each policy and period."""
        return pd.concat(frames.periods(self._result), ignore_index=True)

    @cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each fill."""
        return pd.concat(frames.trades(self._result), ignore_index=True)

    @property
    def inputs(self) -> pd.DataFrame:
        """Which inputs were recorded, which synthetic and which assumed."""
        return pd.DataFrame(self._setup.inputs()).set_index("name")

    @property
    def skipped(self) -> dict[date, str]:
        """The days that could not be played, and why."""
        return dict(self._setup.skipped)

    @property
    def notes(self) -> list[str]:
        return self._result.notes

    def figures(self, day: date | str | None = None) -> dict[str, go.Figure]:
        """The report's charts of all the days or, given a day, of that day under Joint portfolio (`proactive`)."""
        result = self._result
        if day is None:
            return {
                "policies": overview.policies(result),
                "savings": overview.savings(result),
                "sources": overview.sources(result, list(result.policies)[-1]),
                "days": overview.daily_costs(result),
            }
        if (found := next((each for each in result.days if str(day)[:10] == str(each)), None)) is None:
            raise BadInput(f"{quote(day)} is not one of the days played, {result.days[0]} to {result.days[-1]}")
        shown = DayCharts(result, found)
        drawn = shown.figures() | {f"ladder {label}": shown.ladder(t) for t, label in enumerate(shown.labels)}
        return {name: go.Figure(figure).update_layout(template="none") for name, figure in drawn.items()}

    def write_report(self, file: File) -> None:
        """Writes the page of `headrace backtest --report`."""
        write_report(Path(file).expanduser(), self._setup, self._result)
