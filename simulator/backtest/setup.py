"""What a backtest is played on, and how much of that really happened."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple, Self

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.market.traders import MarketKind
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions

Origin = Literal["recorded", "partly recorded", "synthetic", "assumed"]


class InputOrigin(NamedTuple):
    name: str
    origin: Origin
    detail: str = ""


@dataclass(frozen=True)
class BacktestSetup:
    portfolio: Portfolio
    recording: Recording
    days: Sequence[date]
    skipped: Mapping[date, str]
    conditions: Conditions

    @classmethod
    def of(
        cls,
        portfolio: Portfolio,
        recording: Recording,
        first: date | None,
        last: date | None,
        conditions: Conditions,
        market: MarketKind | None = None,
    ) -> Self:
        """With no `market`, books that were recorded are replayed, and otherwise that of `conditions` holds."""
        days, skipped = recording.days(portfolio, first, last)
        market = market or ("recorded" if recording.books else conditions.market)
        if market == "recorded":
            step, booked = portfolio.market.period_seconds, recording.books.periods
            if not any(period in booked for day in days for period in day_periods(day, step)):
                raise BadInput("there is no recorded book for these days. For a synthetic one, add --market depth")
        return cls(portfolio, recording, days, skipped, replace(conditions, market=market))

    @property
    def title(self) -> str:
        days, conditions = self.days, self.conditions
        return (
            f"{self.portfolio.name}: {len(days)} day{'s' * (len(days) > 1)}, {days[0]} to {days[-1]}, "
            f"{conditions.market} market, {self.terms}{f', seed {conditions.seed}' * bool(conditions.seed)}"
        )

    @property
    def terms(self) -> str:
        delay, faults = self.conditions.price_delay_minutes, self.conditions.faults
        terms = f"{self.conditions.settlement} settlement" + f", known {delay:,} minutes late" * bool(delay)
        return terms + f", with faults ({', '.join(faults)})" * bool(faults)

    def caveats(self) -> Iterator[str]:
        """In short, all that did not happen as it was played."""
        inputs = list(self.inputs())
        for origin in ("synthetic", "partly recorded", "assumed"):
            if names := [each.name for each in inputs if each.origin == origin]:
                yield f"{origin.capitalize()}: {', '.join(names)}."
        if self.conditions.faults:
            yield f"Faults on every day: {', '.join(self.conditions.faults)}."
        if self.skipped:
            yield f"Skipped: {', '.join(map(str, list(self.skipped)[:5]))}{' and more' * (len(self.skipped) > 5)}."

    def inputs(self) -> Iterator[InputOrigin]:
        portfolio, recording = self.portfolio, self.recording
        periods = [period for day in self.days for period in day_periods(day, portfolio.market.period_seconds)]
        given: Origin = "synthetic" if recording.is_synthetic else "recorded"

        def found(*columns: str) -> int:
            return int((~np.isnan(recording.table(columns, periods))).any(axis=0).sum())

        def line(name: str, count: int, otherwise: Origin, instead: str) -> InputOrigin:
            if count == len(periods):
                return InputOrigin(name, given)
            if count:
                return InputOrigin(
                    name, "partly recorded", f"in {count:,} of {len(periods):,} periods; elsewhere {instead}"
                )
            return InputOrigin(name, otherwise, instead)

        yield InputOrigin("spot prices", given)
        settled = found("imbalance_short", "imbalance_long")
        yield line("imbalance prices", settled, "synthetic", "drawn around spot, leaning against the wind")
        if self.conditions.market == "recorded":
            booked = sum(period in recording.books.periods for period in periods)
            yield line("order books", booked, "assumed", "nothing can be traded")
        else:
            drifts = self.conditions.market != "paper" and found("intraday")
            detail = f"the {self.conditions.market} market"
            detail += ", drifting towards the recorded intraday prices" * bool(drifts)
            yield InputOrigin(
                "order books", "synthetic", detail + "; the recorded books are not used" * bool(recording.books)
            )
        revised: dict[str, set[int]] = {}
        for revision in recording.revisions:
            revised.setdefault(revision.asset, set()).add(revision.period)
        for name, farm in portfolio.farms.items():
            yield InputOrigin(f"{farm.kind.name} at {name} and its day-ahead forecast", given)
            later = len(revised.get(name, set()).intersection(periods))
            yield line(f"later forecasts for {name}", later, "assumed", "the day-ahead forecast stands")
        for lake in portfolio.reservoirs:
            forecast = found(f"{lake}@da")
            yield line(f"inflow to {lake}", found(lake), "assumed", "as forecast" if forecast else "0")
            if found(lake):
                yield line(f"day-ahead inflow forecast for {lake}", forecast, "assumed", "0")
            valued = found(f"{lake}@value")
            stands = "the last recorded, or the portfolio file's" if valued else "the portfolio file's"
            yield line(f"water value of {lake}", valued, "assumed", stands)
