"""What an imbalance is expected to settle at."""

from collections.abc import Sequence

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.periods import HOUR, PeriodStart
from headrace.agent.domain.series_kinds import AS_SETTLED, SeriesKind
from headrace.agent.domain.state import State
from headrace.strategies.estimation.forecast_errors import ErrorModel, ErrorModels, learn

PRICE_FADE = 0.5
"""The share of an unexplained move in the price that is left after an hour, until the zone's own is learned."""
BOOK_STEP_EUR_MWH = 2
"""The book's price is rounded to this, so that a small move of it changes no plan."""
LOOK_BACK_SECONDS = 12 * HOUR
"""An older settled price says nothing more than the mean does."""
KINDS = (SeriesKind.IMBALANCE_SHORT, SeriesKind.IMBALANCE_LONG)


def reference_price(state: State, periods: tuple[PeriodStart, ...]) -> Floats:
    """Spot, or else the middle of the book. NaN where there is neither."""
    price = state.get(SeriesKind.SPOT).over(periods).copy()
    books = state.tradable_books()
    for t in np.flatnonzero(np.isnan(price)):
        if (book := books.get(periods[t])) and (best := book.bids[:1] + book.asks[:1]):
            price[t] = sum(level.price for level in best) / len(best)
    return price


def book_excess(state: State, periods: Sequence[PeriodStart]) -> Floats:
    """By period: how far the middle of its last book stood above spot. 0 where either is unknown."""
    excess = state.get(SeriesKind.BOOK_MID).over(periods) - state.get(SeriesKind.SPOT).over(periods)
    return np.nan_to_num(BOOK_STEP_EUR_MWH * (excess / BOOK_STEP_EUR_MWH).round())


def is_estimated(state: State) -> bool:
    """Whether there are settled prices to estimate from."""
    return any(state.get(AS_SETTLED[kind]).values for kind in KINDS)


def imbalance_price(
    state: State,
    error_models: ErrorModels,
    kind: SeriesKind,
    periods: tuple[PeriodStart, ...],
    *,
    reference: Floats,
    farm_error_mw: Floats,
) -> Floats:
    """The user's forecast, or else the reference price plus what settled prices suggest.

    That is a regression of their excess over spot on our farms' error and on the book's excess, plus what is left
    of the last residual.
    """
    forecast, settled, market = state.get(kind).over(periods), state.get(AS_SETTLED[kind]), state.portfolio.market
    if not np.isnan(forecast).any() or not settled.values:
        return np.where(np.isnan(forecast), reference, forecast)

    def observed(past: range) -> tuple[Floats, Floats]:
        """The causes, and the settled price's excess over spot."""
        errors = [
            state.output_mw(f, past) - state.get(SeriesKind.COMMITMENT, f).over(past) for f in state.portfolio.farms
        ]
        causes = _causes(state, past, np.nansum(np.reshape(errors, (-1, len(past))), axis=0))
        return causes, settled.over(past) - state.get(SeriesKind.SPOT).over(past)

    def learned() -> ErrorModel:
        return learn(*observed(state.past()), market.period_hours, PRICE_FADE, trim=True)

    model, causes = (
        error_models.of(kind, state.now, len(settled.values), learned),
        _causes(state, periods, farm_error_mw),
    )
    lately = state.past()[-LOOK_BACK_SECONDS // market.period_seconds :]
    last_causes, excess = observed(lately)
    if len(known := np.flatnonzero(~np.isnan(excess))):
        since = (np.array(periods) - lately[known[-1]]) / market.period_seconds
        estimate = model.expected(causes, last_causes[:, known[-1]], excess[known[-1]], since)
    else:
        estimate = model.weights @ causes
    return np.where(np.isnan(forecast), reference + estimate, forecast)


def _causes(state: State, periods: Sequence[PeriodStart], farm_error_mw: Floats) -> Floats:
    """By cause and period."""
    return np.array([np.ones(len(periods)), farm_error_mw, book_excess(state, periods)])
