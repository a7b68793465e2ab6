"""A file of messages as a recording."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from headrace.agent.domain.messages import Activation, Book, Clock, Commitment, Forecast, Message, Reserve, Settlement
from headrace.agent.domain.periods import PeriodStart, auction_result_time, delivery_day, period_at
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import WritableSeries
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.simulator.recording.books import RecordedBooks
from headrace.simulator.recording.days import Recording, Revision
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force


def recording_from_messages(messages: Iterable[Message], portfolio: Portfolio) -> Recording:
    """Settlements are what happened. `@da` is a farm's commitment, or else the last forecast before the auction."""
    step = portfolio.market.period_seconds
    columns: dict[str, dict[PeriodStart, float]] = {}
    sold: dict[str, dict[PeriodStart, float]] = {}
    revisions: list[Revision] = []
    unused: Counter[str] = Counter()
    longest = step
    books, kept, reserves = RecordedBooks(), [], defaultdict[str, WritableSeries](lambda: WritableSeries(step))
    for message in messages:
        if isinstance(message, Book):
            books.add_message(message)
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
    water_values = _WaterValues(portfolio)
    for message in sorted(kept, key=lambda m: m.time):
        time, length = (message.time.timestamp(), message.step(step))
        series, asset = WritableSeries(step), message.asset or ""
        series.update(
            time, period_at(message.start), length, message.mw if isinstance(message, Commitment) else message.values
        )
        early = {p: v for p, v in series.values.items() if time <= auction_result_time(delivery_day(p))}
        match message:
            case Commitment() if asset in portfolio.farms:
                sold.setdefault(f"{asset}@da", {}).update(series.values)
            case Settlement() if message.kind != "production" or asset in portfolio.farms:
                columns.setdefault(asset if message.kind == "production" else message.kind, {}).update(series.values)
                longest = max(longest, length)
            case Forecast(kind="spot"):
                columns.setdefault("spot", {}).update(series.values)
            case Forecast(kind="water_value" | "dated_water_value"):
                for name, values in water_values.after(message, early).items():
                    columns.setdefault(f"{name}@value", {}).update(values)
            case Forecast() if message.is_farm_output or message.kind == "inflow":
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


class _WaterValues:
    """A recording holds them in €/Mm³. One in €/MWh rests on the values below it, and may move others."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._knowledge = portfolio, StateUpdater(portfolio, pure=True)
        self._has_eur_mwh = False

    def after(self, message: Forecast, sent: dict[PeriodStart, float]) -> dict[str, dict[PeriodStart, float]]:
        self._knowledge.take(message)
        self._has_eur_mwh |= message.unit == "eur_mwh"
        if not self._has_eur_mwh:
            return {message.asset or "": sent}
        found: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        volume_mm3 = np.array([lake.initial_mm3 for lake in self._portfolio.reservoirs.values()])
        for period in sent:
            values, is_files = values_in_force(self._knowledge.state, self._river, [period], volume_mm3)
            for r, name in enumerate(self._river.reservoirs):
                if not is_files[r] or values[r, 0] != self._river.water_values[r].at(volume_mm3[r]):
                    found[name][period] = float(values[r, 0])
        return found

    @cached_property
    def _river(self) -> River:
        return River(self._portfolio)
