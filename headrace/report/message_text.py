"""Messages and orders as one line of text each, with times in the portfolio's time zone."""

from collections.abc import Iterable, Iterator

from headrace.agent.domain.commands import Cancel, NewOrder
from headrace.agent.domain.messages import (
    Availability,
    Book,
    Commitment,
    Control,
    Execution,
    Forecast,
    Lock,
    ManualTrade,
    Message,
    Scada,
    Settlement,
)
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.engine.events import Event, Reconnected
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.report.formats import PERIOD, and_more, when

SHOWN_VALUES = 6


def range_warnings(messages: Iterable[Message], portfolio: Portfolio) -> Iterator[str]:
    """A line for each message with a value that is outside its plausible range."""
    for message in messages:
        if cause := out_of_range(message, portfolio):
            yield f"in a {message.type} message: {cause}"


def describe_command(command: NewOrder | Cancel, timezone: str) -> str:
    if isinstance(command, Cancel):
        return f"cancel {command.order_id}"
    terms = f"{command.side} {command.mw:g} MW at {command.price:.2f} €/MWh"
    kind = "quote" if command.kind == "limit" else "order"
    return f"{kind} {command.id}: {terms} for {when(command.start, timezone, PERIOD)}"


def describe_event(event: Event, timezone: str) -> str:
    match event:
        case Book():
            bid, ask = max(event.bids, default=None), min(event.asks, default=None)
            best = [
                f"best {name} {top[1]:g} MW at {top[0]:.2f}" if top else f"no {name}"
                for name, top in (("bid", bid), ("ask", ask))
            ]
            return f"book for {when(event.start, timezone)}: {', '.join(best)}"
        case Commitment() | Forecast() | Settlement():
            return _series(event, timezone)
        case Scada():
            quality = f", quality {event.quality}" if event.quality else ""
            return f"reading from {event.asset}: {event.quantity} {event.value:g}{quality}"
        case Availability():
            return f"{event.asset} limited to {event.max_mw:g} MW {_span(event, timezone)}"
        case Lock():
            held = f" at {event.mw:g} MW" if event.locked and event.mw is not None else ""
            return (
                f"{event.asset or 'periods'} {'locked' if event.locked else 'unlocked'}{held} {_span(event, timezone)}"
            )
        case ManualTrade():
            terms = f"{event.side} {event.mw:g} MW at {event.price:.2f} for {when(event.start, timezone)}"
            length = f" and {event.period_minutes} minutes on" if event.period_minutes else ""
            return f"trade by hand: {terms}{f' to {when(event.end, timezone)}' if event.end else length}"
        case Execution():
            return f"order {event.order_id} {describe_execution(event)}"
        case Control():
            return f"{event.action} from the desk" + (f": {event.reason}" if event.reason else "")
        case Reconnected():
            return "the connection to the broker came back"
    return event.type


def describe_execution(report: Execution) -> str:
    if report.state == "fill":
        return f"filled {report.mw:g} MW at {report.price:.2f} €/MWh (fill {report.fill_id})"
    return f"{report.state}: {report.reason}" if report.reason else report.state


def _span(event: Availability | Lock, timezone: str) -> str:
    return f"from {when(event.start, timezone)} to {when(event.end, timezone)}"


def _series(event: Commitment | Forecast | Settlement, timezone: str) -> str:
    if isinstance(event, Commitment):
        what, values = "day-ahead position", event.mw
    else:
        what, values = f"{event.kind.replace('_', ' ')} {event.type}", event.values
    shown = ", ".join("–" if value is None else f"{round(value, 2):g}" for value in values[:SHOWN_VALUES])
    more = and_more(len(values), SHOWN_VALUES)
    unit = " €/MWh" if isinstance(event, Forecast) and event.is_water_value and event.unit == "eur_mwh" else ""
    asset = f" for {event.asset}" if event.asset else ""
    return f"{what}{asset} from {when(event.start, timezone)}: {shown}{more}{unit}"
