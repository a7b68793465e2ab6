"""`headrace gateway standin`."""

import sys
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import get_args

from headrace.agent.domain.lots import to_mw
from headrace.agent.domain.periods import iso, local
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.files.portfolio import read_portfolio
from headrace.agent.live.logs import configure_logs
from headrace.agent.live.mqtt.broker import Address
from headrace.cli.loop import run_loop
from headrace.data.backtest_inputs import one_day
from headrace.data.tables.format_options import FormatOptions
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_json, print_table, progress_bar, table
from headrace.simulator.mock_nordpool.mock import Fault
from headrace.simulator.mock_nordpool.rehearsal import Rehearsal
from headrace.simulator.mock_nordpool.server import environment, served
from headrace.simulator.world import Conditions


def rehearse(
    portfolio_file: Path,
    recording_file: Path | None,
    *,
    format_options: FormatOptions,
    broker: str,
    port: int,
    switches: Sequence[str],
    day: date | None,
    seconds: float,
    seed: int,
    as_json: bool,
) -> bool:
    """Whether the gateway passed."""
    portfolio, address = read_portfolio(portfolio_file), Address.parse(broker)
    world, day = one_day(portfolio, recording_file, day, Conditions(seed=seed), format_options=format_options)
    configure_logs()
    faults = [fault for fault in get_args(Fault) if fault in switches or "all" in switches]
    rehearsal = Rehearsal(world, address, faults, seconds)

    async def play() -> None:
        async with served(rehearsal.mock, port):
            exports = "".join(f"export {name}={value}\n" for name, value in environment(port).items())
            print(
                f"{day} begins when an agent and a gateway are there, both with --clock messages. "
                f"For the gateway:\n\n{exports}",
                file=sys.stderr,
            )
            with progress_bar() as bar:
                task = bar.add_task("", total=len(world.ticks()))
                await rehearsal.play(
                    lambda: bar.update(task, advance=1, description=local(world.now, portfolio.timezone))
                )

    run_loop(play())
    return _report(rehearsal, portfolio, as_json)


def _report(rehearsal: Rehearsal, portfolio: Portfolio, as_json: bool) -> bool:
    trading = rehearsal.mock.trading
    exchange_kw, gateway_kw, trades = (
        trading.account.positions_kw(),
        rehearsal.reported_kw(),
        trading.account.trades.values(),
    )
    rows, failures = trading.account.sent_rows(), rehearsal.failures()
    quotes = Counter(row.get("action") for row in rows if row["timeInForce"] != "IOC")
    counts = {
        "orders": len(rows),
        "quotes": quotes.total(),
        "quotes_filled": quotes["FULL_EXECUTION"],
        "quotes_withdrawn": quotes["USER_DELETED"],
        "quotes_expired": quotes["SYSTEM_EXPIRED"],
        "trades": len(trades),
        "cancelled_trades": sum(trade["state"] == "CANCELLED" for trade in trades),
        "requests_allowed_in_10_s": trading.limit_10s,
        "most_requests_in_10_s": trading.busiest_10s,
        "requests_over_the_limit": trading.overruns,
        "token_refreshes": rehearsal.mock.auth.refreshes,
    }
    if as_json:
        positions = {iso(period): to_mw(kw) for period, kw in exchange_kw.items()}
        verdict = {"passed": not failures, "failures": failures, "position_mw": positions}
        print_json({**verdict, **counts, "faults": rehearsal.mock.injected})
        return not failures
    shown = table(["period", "exchange, MW sold", "gateway"])
    for period in sorted(exchange_kw | gateway_kw):
        shown.add_row(
            local(period, portfolio.timezone),
            *(format_number(to_mw(kw.get(period, 0)), 1) for kw in (exchange_kw, gateway_kw)),
        )
    if shown.rows:
        print_table(shown)
    shown = table(["at the exchange", "count"])
    for name, count in (counts | {f"fault: {fault}": n for fault, n in rehearsal.mock.injected.items()}).items():
        shown.add_row(name.replace("_", " "), f"{count:,}")
    print_table(shown)
    out.print(f"FAILED: {'; '.join(failures)}." if failures else "Passed: the gateway's position is the exchange's.")
    if not rows:
        out.print("No order came, so this shows little. The agent must be in trading mode, on a new --state folder.")
    return not failures
