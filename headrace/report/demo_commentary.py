"""The demo's running commentary, from the agent's messages and the simulator's ledger."""

from collections.abc import Sequence
from textwrap import fill

from headrace.agent.domain.commands import Alarm, Command, Decision, Ladder, MarginalCost, NewOrder, PeriodDecision
from headrace.agent.domain.messages import Commitment, Forecast, Message
from headrace.agent.domain.periods import HOUR, PeriodStart, local, period_at
from headrace.report.formats import counted, when
from headrace.report.terminal import LINE_WIDTH, out
from headrace.simulator.accounting.ledger import BookedFill
from headrace.simulator.world import World

EARLY_HOURS = 8
"""The table shows each hour's forecast error as it stood this long before delivery, and at delivery."""
COLUMN_WIDTHS = (8, 8, 7, 8, 8, 8, 8, 8, 7)
"""Of the columns after the first, as the header has them."""
HEADER = f"""
Each line is a delivery hour as it begins, in MW. Selling is positive. Errors
that cancel between the farms are netted inside the portfolio. For the rest,
wind error + hydro's change - sold intraday = left open.

           netted     wind error   hydro   sold intraday    left   hydro, €/MWh
delivery   inside  at {EARLY_HOURS} h    now  change   taken  quoted    open      up   down"""


class DemoCommentary:
    """Describes fills in sentences until delivery begins, and then prints a line for each delivery period."""

    def __init__(self, world: World) -> None:
        self._world, self._timezone = world, world.portfolio.timezone
        self._decisions: dict[PeriodStart, PeriodDecision] = {}
        self._early_errors_mw: dict[PeriodStart, float] = {}
        self._ladders: dict[PeriodStart, Ladder] = {}
        self._orders: dict[str, NewOrder] = {}
        self._fills_seen = 0
        self._has_printed_header = self._has_printed_quote = False

    def on_command(self, command: Command) -> None:
        match command:
            case Decision():
                self._decisions.update({period_at(decision.start): decision for decision in command.periods})
            case MarginalCost():
                self._ladders.update(zip(map(period_at, command.periods), command.portfolio, strict=True))
            case NewOrder():
                self._orders[command.id] = command
            case Alarm():
                self._print(command.time.timestamp(), f"Alarm, {command.kind}: {command.text}.")

    def on_tick(self, messages: Sequence[Message]) -> None:
        now, trades = self._world.now, self._world.ledger.trades
        for period, decision in self._decisions.items():
            if period >= now + EARLY_HOURS * HOUR:
                self._early_errors_mw[period] = decision.wind_error_mw
        self._print_auction(messages)
        if not self._world.is_trading_tick() and now in self._decisions:
            self._print_delivery(now)
        elif not self._has_printed_header:
            self._print_first_quote()
            if fills := trades[self._fills_seen :]:
                self._print_fills(fills)
        self._fills_seen = len(trades)

    def _print(self, now: float, text: str) -> None:
        stamp = f"{local(now, self._timezone)}  "
        out.print(fill(text, LINE_WIDTH, initial_indent=stamp, subsequent_indent=" " * len(stamp)))

    def _print_auction(self, messages: Sequence[Message]) -> None:
        sold_mw = sum(mw or 0 for message in messages if isinstance(message, Commitment) for mw in message.mw)
        if not sold_mw:
            return
        sold_mwh = sold_mw * self._world.portfolio.market.period_hours
        forecasts = (message for message in messages if isinstance(message, Forecast) and message.kind == "spot")
        spot = [price or 0 for forecast in forecasts for price in forecast.values]
        prices = f"{min(spot):.0f} to {max(spot):.0f} €/MWh"
        self._print(self._world.now, f"The auction sold {sold_mwh:,.0f} MWh for tomorrow, at {prices}.")

    def _print_first_quote(self) -> None:
        """There are many quotes, and most end unfilled. After the first, only their fills are reported."""
        if self._has_printed_quote:
            return
        if quote := next((order for order in self._orders.values() if order.kind == "limit"), None):
            self._has_printed_quote = True
            self._print(quote.time.timestamp(), f"The first quote rests in the book. {self._reason(quote)}")

    def _print_fills(self, fills: Sequence[BookedFill]) -> None:
        totals_mwh = {
            verb: sum(each.mw for each in fills if each.side == side) * self._world.portfolio.market.period_hours
            for verb, side in (("sold", "sell"), ("bought", "buy"))
        }
        traded = " and ".join(f"{verb} {mwh:.1f} MWh" for verb, mwh in totals_mwh.items() if mwh)
        largest = self._orders.get(max(fills, key=lambda each: each.mw).order_id)
        reason = self._reason(largest) if largest else ""
        self._print(self._world.now, f"{counted(len(fills), 'fill')} {traded}. {reason}")

    def _reason(self, order: NewOrder) -> str:
        return f"For {when(order.start, self._timezone)}: {order.reason}."

    def _print_delivery(self, period: PeriodStart) -> None:
        if not self._has_printed_header:
            out.print(HEADER)
            self._has_printed_header = True
        decision, ladder = self._decisions[period], self._ladders.get(period, Ladder(up=[], down=[]))
        taken_mw = quoted_mw = 0.0
        for trade in self._world.ledger.trades:
            if trade.period == period:
                sold_mw = trade.mw if trade.side == "sell" else -trade.mw
                if trade.rested:
                    quoted_mw += sold_mw
                else:
                    taken_mw += sold_mw
        signed_mw = (
            self._early_errors_mw.get(period, 0.0),
            decision.wind_error_mw,
            decision.hydro_shift_mw,
            taken_mw,
            quoted_mw,
            decision.wind_error_mw + decision.hydro_shift_mw - (taken_mw + quoted_mw),
        )
        cells = [f"{decision.netted_mw:.1f}", *(f"{mw:+.1f}" if round(mw, 1) else "0.0" for mw in signed_mw)]
        cells += [f"{steps[0][0]:.1f}" if steps else "-" for steps in (ladder.up, ladder.down)]
        out.print(local(period, self._timezone) + "".join(map(str.rjust, cells, COLUMN_WIDTHS)))
