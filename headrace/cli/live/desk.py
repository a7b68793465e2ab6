"""`headrace status`, `halt` and `resume`. They load no solver, so that a halt is quick."""

import time
from pathlib import Path
from typing import Literal

from headrace.agent.domain.messages import Control
from headrace.agent.domain.periods import local, utc
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.desk_client import CONFIRM_SECONDS, ObservedStatus, command, read_status
from headrace.cli.loop import run_loop
from headrace.report.formats import MOMENT, printable
from headrace.report.terminal import out, print_json

MAX_REASON_LENGTH = 200


def show_status(portfolio_file: Path, broker: str, paper: bool, as_json: bool) -> bool:
    """Whether an agent is alive."""
    portfolio = read_portfolio(portfolio_file)
    seen = run_loop(read_status(Address.parse(broker), portfolio, paper))
    alive = seen is not None and seen.is_alive
    if as_json:
        status, age = (seen.status.model_dump(mode="json"), round(seen.age_seconds, 1)) if seen else (None, None)
        print_json({"portfolio": portfolio.name, "alive": alive, "age_seconds": age, "status": status})
    else:
        out.print(_describe(seen, portfolio))
    return alive


def send_control(
    portfolio_file: Path, broker: str, paper: bool, action: Literal["halt", "resume"], reason: str | None
) -> bool:
    """Whether the agent confirmed it. A reason that is too long is cut, as it must not stand in the way of a halt."""
    portfolio = read_portfolio(portfolio_file)
    control = Control(time=utc(time.time()), action=action, reason=printable(reason or "")[:MAX_REASON_LENGTH] or None)
    seen = run_loop(command(Address.parse(broker), portfolio, paper, control))
    confirmed = seen is not None and seen.confirms(control)
    if not confirmed:
        out.print(f"NOT CONFIRMED: the {action} was sent, but no agent confirmed it within {CONFIRM_SECONDS:g} s.")
    out.print(_describe(seen, portfolio))
    if seen and not seen.is_alive:
        out.print(f"If the broker has kept the agent's session, the {action} takes effect when the agent returns.")
    return confirmed


def _describe(seen: ObservedStatus | None, portfolio: Portfolio) -> str:
    if seen is None:
        return f"{portfolio.name}: no agent has left a status on this broker, or this login may not read it."
    status = seen.status
    if status.mode == "offline":
        return f"{portfolio.name}: the agent is offline."
    mode = f"{status.mode} ({printable(status.reason)})" if status.reason else status.mode
    if not seen.is_alive:
        last = local(status.time.timestamp(), portfolio.timezone, MOMENT)
        return f"{portfolio.name}: the agent is gone. Its last status, of {last}, was {mode}."
    since = f" Running since {local(status.since.timestamp(), portfolio.timezone, MOMENT)}." if status.since else ""
    return f"{portfolio.name}: {mode}, as of {seen.age_seconds:.0f} s ago.{since}"
