"""The inputs of a backtest, and which of them are recorded, synthetic or assumed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple, Self

import numpy as np

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods
from headrace.agent.domain.portfolio import Portfolio
from headrace.simulator.market.traders import MarketKind, market_label
from headrace.simulator.recording.days import Recording
from headrace.simulator.world import Conditions

Origin = Literal["recorded", "partly recorded", "synthetic", "assumed"]
SKIPPED_DAYS_NAMED = 5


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
        days, seed = self.days, self.conditions.seed
        count = "1 day" if len(days) == 1 else f"{len(days)} days"
        market = market_label(self.conditions.market)
        title = f"{self.portfolio.name}: {count}, {days[0]} to {days[-1]}, {market} market, {self.terms}"
        return f"{title}, seed {seed}" if seed else title

    @property
    def terms(self) -> str:
        """The settlement rule and the faults, in words."""
        terms = [f"{self.conditions.settlement} settlement"]
        if delay := self.conditions.price_delay_minutes:
            terms.append(f"known {delay:,} minutes late")
        if faults := self.conditions.faults:
            terms.append(f"with faults ({', '.join(faults)})")
        return ", ".join(terms)

    def caveats(self) -> Iterator[str]:
        """A short line for each way in which the backtest differs from what happened."""
        inputs = list(self.inputs())
        for origin in ("synthetic", "partly recorded", "assumed"):
            if names := [each.name for each in inputs if each.origin == origin]:
                yield f"{origin.capitalize()}: {', '.join(names)}."
        if self.conditions.faults:
            yield f"Faults on every day: {', '.join(self.conditions.faults)}."
        if self.skipped:
            named = ", ".join(map(str, list(self.skipped)[:SKIPPED_DAYS_NAMED]))
            yield f"Skipped: {named} and more." if len(self.skipped) > SKIPPED_DAYS_NAMED else f"Skipped: {named}."

    def inputs(self) -> Iterator[InputOrigin]:
        portfolio, recording = self.portfolio, self.recording
        periods = [period for day in self.days for period in day_periods(day, portfolio.market.period_seconds)]
        given: Origin = "synthetic" if recording.is_synthetic else "recorded"

        def periods_with(*columns: str) -> int:
            return int((~np.isnan(recording.table(columns, periods))).any(axis=0).sum())

        def origin_of(name: str, count: int, otherwise: Origin, instead: str) -> InputOrigin:
            """Of an input that `count` periods have. `instead` says what the other periods use."""
            if count == len(periods):
                return InputOrigin(name, given)
            if count:
                return InputOrigin(
                    name, "partly recorded", f"in {count:,} of {len(periods):,} periods; elsewhere {instead}"
                )
            return InputOrigin(name, otherwise, instead)

        yield InputOrigin("spot prices", given)
        settled = periods_with("imbalance_short", "imbalance_long")
        yield origin_of(
            "imbalance prices", settled, "synthetic", "drawn around spot, lower where farms beat their forecast"
        )
        if self.conditions.market == "recorded":
            booked = sum(period in recording.books.periods for period in periods)
            yield origin_of("order books", booked, "assumed", "nothing can be traded")
        else:
            detail = f"the {market_label(self.conditions.market)} market"
            if self.conditions.market != "paper" and periods_with("intraday"):
                detail += ", drifting towards the recorded intraday prices"
            if recording.books:
                detail += "; the recorded books are not used"
            yield InputOrigin("order books", "synthetic", detail)
        revised: dict[str, set[int]] = {}
        for revision in recording.revisions:
            revised.setdefault(revision.asset, set()).add(revision.period)
        for name, farm in portfolio.farms.items():
            yield InputOrigin(f"{farm.kind.name} at {name} and its day-ahead forecast", given)
            later = len(revised.get(name, set()).intersection(periods))
            yield origin_of(f"later forecasts for {name}", later, "assumed", "the day-ahead forecast stands")
        for reservoir in portfolio.reservoirs:
            forecast = periods_with(f"{reservoir}@da")
            yield origin_of(
                f"inflow to {reservoir}", periods_with(reservoir), "assumed", "as forecast" if forecast else "0"
            )
            if periods_with(reservoir):
                yield origin_of(f"day-ahead inflow forecast for {reservoir}", forecast, "assumed", "0")
            valued = periods_with(f"{reservoir}@value")
            fallback = "the last recorded, or the portfolio file's" if valued else "the portfolio file's"
            yield origin_of(f"water value of {reservoir}", valued, "assumed", fallback)
