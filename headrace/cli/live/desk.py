"""`headrace status`, `halt` and `resume`. They load no solver, so that a halt is quick."""

import time
from pathlib import Path
from typing import Literal

from headrace.agent.domain.message_fields import MAX_TEXT_LENGTH
from headrace.agent.domain.messages import Control
from headrace.agent.domain.periods import utc
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.mqtt.broker import Address
from headrace.agent.live.mqtt.desk_client import CONFIRM_SECONDS, command, read_status
from headrace.cli.loop import run_loop
from headrace.report.agent_status import describe_status, status_document
from headrace.report.formats import printable
from headrace.report.terminal import out, print_json


def show_status(portfolio_file: Path, broker: str, *, paper: bool, as_json: bool) -> bool:
    """Returns whether an agent is alive."""
    portfolio = read_portfolio(portfolio_file)
    seen = run_loop(read_status(Address.parse(broker), portfolio, paper))
    if as_json:
        print_json(status_document(seen, portfolio))
    else:
        out.print(describe_status(seen, portfolio))
    return seen is not None and seen.is_alive


def send_control(
    portfolio_file: Path, broker: str, *, paper: bool, action: Literal["halt", "resume"], reason: str | None
) -> bool:
    """Returns whether the agent confirmed it. A reason that is too long is cut, so that it cannot prevent a halt."""
    portfolio = read_portfolio(portfolio_file)
    control = Control(time=utc(time.time()), action=action, reason=printable(reason or "")[:MAX_TEXT_LENGTH] or None)
    seen = run_loop(command(Address.parse(broker), portfolio, paper, control))
    confirmed = seen is not None and seen.confirms(control)
    if not confirmed:
        out.print(f"NOT CONFIRMED: the {action} was sent, but no agent confirmed it within {CONFIRM_SECONDS:g} s.")
    out.print(describe_status(seen, portfolio))
    if seen and not seen.is_alive:
        out.print(f"If the broker has kept the agent's session, the {action} takes effect when the agent returns.")
    return confirmed
