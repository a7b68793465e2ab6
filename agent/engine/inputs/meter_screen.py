"""Screens SCADA readings. A meter whose readings are set aside raises one alarm, until it is good again."""

from collections.abc import Iterator

from headrace.agent.domain.errors import quote
from headrace.agent.domain.messages import Scada
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import AlarmQueue, RaiseAlarm
from headrace.agent.engine.inputs.objection import Objection
from headrace.agent.engine.inputs.plausibility import out_of_range
from headrace.agent.engine.inputs.status import InputStatus, MeterFault

MAX_UNKNOWN_QUALITIES = 20
"""Beyond this many, a new value of `quality` raises no alarm: the feed may be sending a counter."""


def objection(reading: Scada, status: InputStatus, state: State) -> Objection | None:
    """Why the reading should be set aside, if it should."""
    if not reading.is_usable:
        return Objection(f"quality {reading.quality}", f"its quality is {reading.quality}")
    if text := out_of_range(reading, state.portfolio):
        return Objection("out of range", text)
    return status.meters.objection(reading, state)


def set_aside(reading: Scada, cause: Objection, status: InputStatus, state: State, alarms: AlarmQueue) -> None:
    time = reading.time.timestamp()
    last_used = (state.powers if reading.quantity == "power_mw" else state.volumes).get(reading.asset)
    if last_used and last_used.time > time:
        return
    faults = status.meter_faults.setdefault(reading.asset, {})
    if reading.quantity not in faults:
        alarms.add_once("set_aside", f"scada {reading.asset}: {cause.text}", key=("scada", reading.asset, cause.rule))
    faults[reading.quantity] = MeterFault(min(time, state.now), cause.text)


def note_used(reading: Scada, status: InputStatus, alarm: RaiseAlarm) -> None:
    """Clears the meter's fault, and raises an alarm for a `quality` that is new and unknown."""
    faults = status.meter_faults.get(reading.asset, {})
    if (fault := faults.get(reading.quantity)) and reading.time.timestamp() >= fault.time:
        del faults[reading.quantity]
    quality, reported = reading.quality, status.odd_qualities
    if quality is not None and quality not in ("good", *reported) and len(reported) < MAX_UNKNOWN_QUALITIES:
        reported.append(quality)
        text = f"the quality {quote(quality)} is none of good, bad and uncertain. Readings that have it are used"
        alarm("assumed", f"scada {reading.asset}: {text}")


def is_confirmed_by_resume(reading: Scada, status: InputStatus) -> bool:
    """The estimate follows a gauge's first reading after a resume without waiting for a second."""
    meters = status.meters
    return meters.vouched_for and reading.quantity != "power_mw" and reading.asset in meters.unconfirmed


def concerns(status: InputStatus) -> Iterator[str]:
    for asset, faults in status.meter_faults.items():
        for quantity, fault in faults.items():
            yield f"The {quantity} reading of {asset} is not used: {fault.cause}"
