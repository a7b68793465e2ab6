"""Reads a recording from messages."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from headrace.agent.domain.messages import Activation, Book, Clock, Commitment, Forecast, Message, Reserve, Settlement
from headrace.agent.domain.periods import PeriodStart, auction_result_time, delivery_day, period_at
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series import WritableSeries
from headrace.data.recordings.water_values import WaterValueConverter
from headrace.simulator.recording.books import RecordedBooks
from headrace.simulator.recording.days import Recording, Revision


def recording_from_messages(messages: Iterable[Message], portfolio: Portfolio) -> Recording:
    """Settlements give what happened. A farm's `@da` is its day-ahead position, or else its last forecast before it."""
    builder, series_messages = _RecordingBuilder(portfolio), []
    plants_only = portfolio.plants.keys() - portfolio.reservoirs.keys()
    for message in messages:
        if isinstance(message, Book):
            builder.books.add_message(message)
        elif isinstance(message, Reserve | Activation):
            builder.add_reserve(message)
        elif isinstance(message, Commitment | Forecast | Settlement) and message.asset not in plants_only:
            series_messages.append(message)
        elif not isinstance(message, Clock):
            builder.unused[message.type] += 1
    for message in sorted(series_messages, key=lambda message: message.time):
        builder.add_series(message)
    return builder.recording()


class _RecordingBuilder:
    def __init__(self, portfolio: Portfolio) -> None:
        self.books = RecordedBooks()
        self.unused: Counter[str] = Counter()
        """The number of messages that a recording has no place for, by type."""
        self._portfolio, self._step = portfolio, portfolio.market.period_seconds
        self._longest_settlement_seconds = self._step
        self._columns: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        self._day_ahead_positions: dict[str, dict[PeriodStart, float]] = defaultdict(dict)
        self._reserves: dict[str, WritableSeries] = defaultdict(lambda: WritableSeries(self._step))
        self._revisions: list[Revision] = []
        self._water_values = WaterValueConverter(portfolio)

    def add_reserve(self, message: Reserve | Activation) -> None:
        series = self._reserves[f"{message.product}@{message.type}"]
        series.update(message.time.timestamp(), period_at(message.start), message.step(self._step), message.mw)

    def add_series(self, message: Commitment | Forecast | Settlement) -> None:
        """Messages must come in order of time, since a later one overwrites an earlier one."""
        issued, row_seconds, asset = message.time.timestamp(), message.step(self._step), message.asset or ""
        series, sent = WritableSeries(self._step), message.mw if isinstance(message, Commitment) else message.values
        series.update(issued, period_at(message.start), row_seconds, sent)
        values = series.values
        match message:
            case Commitment() if asset in self._portfolio.farms:
                self._day_ahead_positions[asset].update(values)
            case Settlement() if message.kind != "production" or asset in self._portfolio.farms:
                self._columns[asset if message.kind == "production" else message.kind].update(values)
                self._longest_settlement_seconds = max(self._longest_settlement_seconds, row_seconds)
            case Forecast(kind="spot"):
                self._columns["spot"].update(values)
            case Forecast(kind="water_value" | "dated_water_value"):
                before_auction = _before_auction(values, issued)
                for reservoir, converted in self._water_values.convert(message, before_auction).items():
                    self._columns[f"{reservoir}@value"].update(converted)
            case Forecast() if message.is_farm_output or message.kind == "inflow":
                before_auction = _before_auction(values, issued)
                self._columns[f"{asset}@da"].update(before_auction)
                for period, value in values.items():
                    if period not in before_auction:
                        self._revisions.append(Revision(issued, asset, period, value))
                if message.kind == "inflow":
                    self._columns[asset].update(values)
            case _:
                self.unused[message.type] += 1

    def recording(self) -> Recording:
        columns = dict(self._columns)
        for farm, position in self._day_ahead_positions.items():
            columns[f"{farm}@da"] = columns.get(f"{farm}@da", {}) | position
        return Recording(
            period_seconds=self._step,
            row_seconds=self._longest_settlement_seconds,
            columns={**columns, **{name: series.values for name, series in self._reserves.items()}},
            revisions=self._revisions,
            notes=self._notes(),
            books=self.books,
        )

    def _notes(self) -> list[str]:
        notes = []
        if self._portfolio.reservoirs:
            notes.append("The last inflow forecast is taken as the true inflow.")
        if self._reserves:
            notes.append("Reserves are held as last sold. Activations are settled at spot, and capacity is not paid.")
        if self.unused:
            counts = ", ".join(f"{count} {message_type}" for message_type, count in sorted(self.unused.items()))
            notes.append(f"Messages not used: {counts}.")
        return notes


def _before_auction(values: Mapping[PeriodStart, float], issued: float) -> dict[PeriodStart, float]:
    """The values that were known by the time of their own day's auction result."""
    return {period: value for period, value in values.items() if issued <= auction_result_time(delivery_day(period))}
