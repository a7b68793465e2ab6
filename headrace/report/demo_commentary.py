"""The demo's running commentary, from the agent's messages and the simulator's ledger."""

from collections.abc import Sequence
from textwrap import fill

from headrace.agent.domain.commands import Alarm, Command, Decision, Ladder, MarginalCost, NewOrder, PeriodDecision
from headrace.agent.domain.messages import Commitment, Forecast, Message
from headrace.agent.domain.periods import HOUR, PeriodStart, local, period_at
from headrace.report.formats import counted
from headrace.report.terminal import out
from headrace.simulator.accounting.ledger import BookedFill
from headrace.simulator.world import World

WIDTH = 80
WIDTHS = (8, 8, 7, 8, 8, 8, 8, 8, 7)
HEADER = """
Each line is a delivery hour as it begins, in MW. Selling is positive. Errors
that the farms net are gone; wind error + hydro's change - sold = left open.

           netted     wind error   hydro   sold intraday    left   hydro, €/MWh
delivery   inside  at 8 h    now  change   taken  quoted    open      up   down"""


class Ticker:
    def __init__(self, world: World) -> None:
        self._world, self._timezone = world, world.portfolio.timezone
        self._lines: dict[PeriodStart, PeriodDecision] = {}
        self._early_errors: dict[PeriodStart, float] = {}
        self._ladders: dict[PeriodStart, Ladder] = {}
        self._orders: dict[str, NewOrder] = {}
        self._told_fills = 0
        self._headed = self._told_of_quotes = False

    def hear(self, command: Command) -> None:
        match command:
            case Decision():
                self._lines.update({period_at(line.start): line for line in command.periods})
            case MarginalCost():
                self._ladders.update(zip(map(period_at, command.periods), command.portfolio, strict=True))
            case NewOrder():
                self._orders[command.id] = command
            case Alarm():
                self._say(command.time.timestamp(), f"Alarm, {command.kind}: {command.text}.")

    def tick(self, messages: Sequence[Message]) -> None:
        now, trades = self._world.now, self._world.ledger.trades
        self._early_errors |= {p: line.wind_error_mw for p, line in self._lines.items() if p >= now + 8 * HOUR}
        if sold := sum(mw or 0 for m in messages if isinstance(m, Commitment) for mw in m.mw):
            spot = [v or 0 for m in messages if isinstance(m, Forecast) and m.kind == "spot" for v in m.values]
            self._say(
                now, f"The auction sold {sold:,.0f} MWh for tomorrow, at {min(spot):.0f} to {max(spot):.0f} €/MWh."
            )
        if not self._world.is_trading_tick() and now in self._lines:
            self._print_delivery(now)
        elif not self._headed:
            self._tell_first_quote()
            if fills := trades[self._told_fills :]:
                self._tell_fills(fills)
        self._told_fills = len(trades)

    def _say(self, now: float, text: str) -> None:
        stamp = f"{local(now, self._timezone)}  "
        out.print(fill(text, WIDTH, initial_indent=stamp, subsequent_indent=" " * len(stamp)))

    def _tell_first_quote(self) -> None:
        """Quotes are many, and most end unfilled. After the first, only their fills are news."""
        if not self._told_of_quotes and (quote := next((o for o in self._orders.values() if o.kind == "limit"), None)):
            self._told_of_quotes = True
            self._say(quote.time.timestamp(), f"The first quote rests in the book. {self._why(quote)}")

    def _tell_fills(self, fills: Sequence[BookedFill]) -> None:
        totals = {
            verb: sum(f.mw for f in fills if f.side == side) * self._world.portfolio.market.period_hours
            for verb, side in (("sold", "sell"), ("bought", "buy"))
        }
        done = " and ".join(f"{verb} {mwh:.1f} MWh" for verb, mwh in totals.items() if mwh)
        largest = self._orders.get(max(fills, key=lambda f: f.mw).order_id)
        self._say(self._world.now, f"{counted(len(fills), 'fill')} {done}. {self._why(largest) if largest else ''}")

    def _why(self, order: NewOrder) -> str:
        return f"For {local(order.start.timestamp(), self._timezone)}: {order.reason}."

    def _print_delivery(self, period: PeriodStart) -> None:
        if not self._headed:
            out.print(HEADER)
            self._headed = True
        line, ladder = self._lines[period], self._ladders.get(period, Ladder(up=[], down=[]))
        sold = [0.0, 0.0]
        for trade in self._world.ledger.trades:
            if trade.period == period:
                sold[trade.rested] += trade.mw if trade.side == "sell" else -trade.mw
        errors = self._early_errors.get(period, 0.0), line.wind_error_mw
        figures = (*errors, line.hydro_shift_mw, *sold, line.wind_error_mw + line.hydro_shift_mw - sum(sold))
        cells = [f"{line.netted_mw:.1f}", *(f"{mw:+.1f}" if round(mw, 1) else "0.0" for mw in figures)]
        cells += [f"{steps[0][0]:.1f}" if steps else "-" for steps in (ladder.up, ladder.down)]
        out.print(local(period, self._timezone) + "".join(map(str.rjust, cells, WIDTHS)))
