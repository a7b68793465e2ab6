"""A file of messages as a recording."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from agent.domain.messages import Activation, Book, Clock, Commitment, Forecast, Message, Reserve, Settlement
from agent.domain.periods import Period, auction_result_time, delivery_day, period_at
from agent.domain.portfolio import Portfolio
from agent.domain.series import Series
from simulator.recorded_books import RecordedBooks
from simulator.recording import Recording, Revision


def recording_of(messages: Iterable[Message], portfolio: Portfolio) -> Recording:
    """Settlements are what happened. `@da` is a farm's commitment, or else the last forecast before the auction."""
    step = portfolio.market.period_seconds
    columns: dict[str, dict[Period, float]] = {}
    sold: dict[str, dict[Period, float]] = {}
    revisions: list[Revision] = []
    unused: Counter[str] = Counter()
    longest = step
    books, kept, reserves = RecordedBooks(), [], defaultdict[str, Series](lambda: Series(step))
    for message in messages:
        if isinstance(message, Book):
            books.take(message)
        elif isinstance(message, Reserve | Activation):
            span = period_at(message.start), message.step(step)
            reserves[f"{message.product}@{message.type}"].update(message.time.timestamp(), *span, message.mw)
        elif (
            not isinstance(message, Commitment | Forecast | Settlement)
            or message.asset in portfolio.plants.keys() - portfolio.reservoirs.keys()
        ):
            unused[message.type] += not isinstance(message, Clock)
        else:
            kept.append(message)
    for message in sorted(kept, key=lambda m: m.time):
        time, length = (message.time.timestamp(), message.step(step))
        series, asset = Series(step), message.asset or ""
        series.update(
            time, period_at(message.start), length, message.mw if isinstance(message, Commitment) else message.values
        )
        early = {p: v for p, v in series.values.items() if time <= auction_result_time(delivery_day(p))}
        match message:
            case Commitment() if asset in portfolio.wind_farms:
                sold.setdefault(f"{asset}@da", {}).update(series.values)
            case Settlement() if message.kind != "production" or asset in portfolio.wind_farms:
                columns.setdefault(asset if message.kind == "production" else message.kind, {}).update(series.values)
                longest = max(longest, length)
            case Forecast(kind="spot"):
                columns.setdefault("spot", {}).update(series.values)
            case Forecast(kind="water_value" | "dated_water_value"):
                columns.setdefault(f"{asset}@value", {}).update(early)
            case Forecast(kind="wind" | "inflow"):
                columns.setdefault(f"{asset}@da", {}).update(early)
                revisions += [Revision(time, asset, p, v) for p, v in series.values.items() if p not in early]
                if message.kind == "inflow":
                    columns.setdefault(asset, {}).update(series.values)
            case _:
                unused[message.type] += 1
    for name, values in sold.items():
        columns.setdefault(name, {}).update(values)
    notes = ["The last inflow forecast is taken as the true inflow."] if portfolio.reservoirs else []
    columns |= {name: series.values for name, series in reserves.items()}
    if reserves:
        notes.append("Reserves are held as last sold. Activations are settled at spot, and capacity is not paid.")
    if unused := +unused:
        notes.append(f"Messages not used: {', '.join(f'{count} {kind}' for kind, count in sorted(unused.items()))}.")
    return Recording(step, longest, columns, revisions, notes, books)
