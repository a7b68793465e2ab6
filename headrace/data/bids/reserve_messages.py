"""A reserve offer as a file of `reserve` messages, as if all of it had been sold."""

from datetime import UTC, date, datetime

from headrace.agent.domain.arrays import Floats
from headrace.agent.domain.messages import Reserve
from headrace.agent.domain.periods import HOUR, auction_result_time, utc
from headrace.agent.domain.wire import encode
from headrace.strategies.day_ahead.inputs import DayAheadInputs


def reserve_messages(day_ahead: DayAheadInputs, offered_mw: Floats, day: date) -> str:
    """`offered_mw` is [product, period of the day]. Each message also includes what was sold before."""
    periods = day_ahead.periods[day_ahead.bid_day]
    # Dated no later than the day-ahead auction's gate closure, an hour before its result.
    time = min(datetime.now(UTC).replace(microsecond=0), utc(auction_result_time(day) - HOUR))
    sold_mw = (offered_mw + day_ahead.reserve_mw[:, day_ahead.bid_day]).round(3).tolist()
    messages = (
        Reserve(time=time, product=name, start=utc(periods[0]), period_minutes=periods.step // 60, mw=mw)
        for name, mw in zip(day_ahead.portfolio.reserves, sold_mw, strict=True)
    )
    return "".join(f"{encode(message)}\n" for message in messages)
