"""Sets aside a message that cannot be believed, and takes the others into the state through their own screens."""

from headrace.agent.domain.messages import Book, Commitment, Forecast, Heartbeat, ManualTrade, Message, Scada
from headrace.agent.domain.periods import DAY
from headrace.agent.engine.alarms import AlarmQueue
from headrace.agent.engine.events import CLOCK_SKEW_SECONDS
from headrace.agent.engine.inputs import commitment_screen, meter_screen
from headrace.agent.engine.inputs.batch_order import is_early
from headrace.agent.engine.inputs.clock_screen import clock_time
from headrace.agent.engine.inputs.commitment_screen import Obligation
from headrace.agent.engine.inputs.manual_trade_screen import ManualTradeScreen
from headrace.agent.engine.inputs.meter_history import MeterHistory
from headrace.agent.engine.inputs.objection import Objection
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.inputs.water_value_screen import WaterValueScreen

MAX_LEAD_SECONDS = 31 * DAY


class MessageScreen:
    def __init__(self, updater: StateUpdater, status: InputStatus, alarms: AlarmQueue) -> None:
        self._updater, self._state, self._status, self._alarms = updater, updater.state, status, alarms
        self._period_seconds = updater.state.portfolio.market.period_seconds
        self.manual_trades = ManualTradeScreen(updater, status, alarms.add)
        self.water_values = WaterValueScreen(updater.state, status, alarms)
        self.screens_desk = True
        """False while following a journal whose writer took in every manual trade and water value."""
        self._forecast_came = False

    def admit(self, message: Message) -> float | None:
        """Returns the time at which the message counts, or None if it is set aside."""
        if not isinstance(message, Book):
            self._updater.note_screening()
        if (objection := self._objection(message)) is not None:
            self._set_aside(message, objection)
            return None
        time, now = message.time.timestamp(), self._state.now
        if time > now + CLOCK_SKEW_SECONDS:
            time = now
        self._status.as_of = max(self._status.as_of, time)
        return time

    def _objection(self, message: Message) -> Objection | None:
        state, status = self._state, self._status
        if is_early(message, state, status):
            lead_seconds = message.time.timestamp() - clock_time(state, status)
            return Objection("early", f"it is stamped {lead_seconds:.0f} s in the future")
        if (
            isinstance(message, Book | Forecast | Obligation)
            and message.start.timestamp() > state.now + MAX_LEAD_SECONDS
        ):
            return Objection("far ahead", f"it starts more than {MAX_LEAD_SECONDS // DAY} days ahead")
        if isinstance(message, Book):
            return None
        if isinstance(message, Scada):
            return meter_screen.objection(message, status, state)
        text = out_of_range(message, state.portfolio)
        return Objection("out of range", text) if text else None

    def _set_aside(self, message: Message, objection: Objection) -> None:
        if isinstance(message, Scada):
            meter_screen.set_aside(message, objection, self._status, self._state, self._alarms)
            return
        subject = " ".join(filter(None, (getattr(message, key, None) for key in ("type", "kind", "asset", "product"))))
        # The next forecast or book makes up for this one. Of the others, each span is a loss of its own.
        span = None if isinstance(message, Forecast | Book | Heartbeat) else getattr(message, "start", message.time)
        self._alarms.add_once("set_aside", f"{subject}: {objection.text}", key=(subject, objection.rule, span))
        if isinstance(message, Obligation):
            commitment_screen.dispute(self._status, message, self._period_seconds)

    def take(self, message: Message, time: float) -> None:
        """One that was admitted at this time, other than an execution or a control."""
        status = self._status
        since = min(time, clock_time(self._state, status))
        match message:
            case ManualTrade() | Forecast(is_water_value=True) if not self.screens_desk:
                self._updater.take(message)
            case ManualTrade():
                self.manual_trades.take(message, since)
            case Heartbeat():
                status.heartbeats[message.feed] = max(status.heartbeats.get(message.feed, 0), time)
            case Forecast(is_water_value=True) if not self.water_values.admits(message, since):
                self._forecast_came = True
            case Forecast():
                self._take_forecast(message, time)
            case Scada():
                self._take_reading(message, time)
            case _ if isinstance(message, Obligation):
                self._take_obligation(message)
            case _:
                self._updater.take(message)

    def _take_forecast(self, forecast: Forecast, time: float) -> None:
        if self._updater.take(forecast):
            self._forecast_came = True
            if forecast.is_farm_output:
                self._note_heard(forecast.asset or "", time)

    def _take_reading(self, reading: Scada, time: float) -> None:
        state, status = self._state, self._status
        meter_screen.note_used(reading, status, self._alarms.add)
        if meter_screen.is_confirmed_by_resume(reading, status):
            self._updater.confirm_gauge(reading)
        if not self._updater.take(reading):
            return
        if reading.asset in state.portfolio.units:
            status.off_advice.check_reading(state, reading.asset, state.powers[reading.asset])
        if reading.quantity != "power_mw":
            self._note_heard(reading.asset, time)

    def _take_obligation(self, obligation: Obligation) -> None:
        state, status = self._state, self._status
        commitment_screen.settle(status, obligation, self._period_seconds)
        if self._updater.take(obligation) and isinstance(obligation, Commitment):
            status.first_committed |= dict.fromkeys(state.committed - status.first_committed.keys(), state.now)

    def _note_heard(self, asset: str, time: float) -> None:
        self._status.heard[asset] = max(self._status.heard.get(asset, 0), time)

    def take_forecast_news(self) -> bool:
        """Whether a forecast has come since this was last asked."""
        forecast_came, self._forecast_came = self._forecast_came, False
        return forecast_came

    def excuse_units(self) -> None:
        """The desk's word that the units which read far below their advice can run."""
        if names := ", ".join(self._status.off_advice.units):
            text = f"the resume is taken to say that {names} can run. Its meter is ignored for an hour"
            self._alarms.add("assumed", text)
            self._status.off_advice.suspend(self._state.now)

    def confirm(self, time: float) -> None:
        """The desk's word, by a resume of this time, that the meters and what is held are right."""
        status = self._status
        status.meters, status.meter_faults = MeterHistory(vouched_for=True), {}
        self.manual_trades.confirm(time)
        for forecast in self.water_values.confirm(time):
            if self._updater.take(forecast):
                self._forecast_came = True
        if status.held_water_values or any(held.since > time for held in status.held_trades.values()):
            self._alarms.add("set_aside", "control: this resume is older than what is held, and does not confirm it")

    def turn_day(self) -> None:
        status, oldest_kept = self._status, self._updater.forgotten_before
        status.first_committed = {
            period: time for period, time in status.first_committed.items() if period in self._state.committed
        }
        status.disputed = [dispute for dispute in status.disputed if dispute.end > oldest_kept]
        self.manual_trades.forget_before(oldest_kept)
