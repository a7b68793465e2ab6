"""The demo's running commentary, from the messages on the broker."""

from collections import defaultdict
from collections.abc import Sequence

from agent.domain.commands import Command, Decision, Ladder, MarginalCost, Order, PeriodDecision
from agent.domain.messages import Commitment, Forecast, Message
from agent.domain.periods import HOUR, Period, local, period_at
from headrace.cli.output import out
from simulator.world import World

HEADER = """
Each line is a delivery hour as it begins, in MW. Wind error shows how the
forecast moved. Selling is positive. Hydro's costs are in €/MWh.

             wind error        netted  hydro   traded   left  hydro next MW
delivery     8h    4h    2h     inside  covers           open     up   down"""


class Ticker:
    def __init__(self, world: World) -> None:
        self._world, self._timezone = world, world.portfolio.timezone
        self._lines: dict[Period, PeriodDecision] = {}
        self._errors: dict[Period, dict[int, float]] = defaultdict(dict)
        self._ladders: dict[Period, Ladder] = {}
        self._orders: list[Order] = []
        self._headed = False

    def hear(self, command: Command) -> None:
        match command:
            case Decision():
                self._lines.update({period_at(line.start): line for line in command.periods})
            case MarginalCost():
                self._ladders.update(zip(map(period_at, command.periods), command.portfolio, strict=True))
            case Order():
                self._orders.append(command)

    def tick(self, messages: Sequence[Message]) -> None:
        now = self._world.now
        for period, line in self._lines.items():
            self._errors[period][(period - now + HOUR - 1) // HOUR] = line.wind_error_mw
        if sold := sum(mw or 0 for m in messages if isinstance(m, Commitment) for mw in m.mw):
            spot = [v or 0 for m in messages if isinstance(m, Forecast) and m.kind == "spot" for v in m.values]
            self._say(
                now, f"The auction sold {sold:,.0f} MWh for tomorrow, at {min(spot):.0f} to {max(spot):.0f} €/MWh."
            )
        if not self._world.is_trading_tick() and now in self._lines:
            self._print_delivery(now)
        elif self._orders and not self._headed:
            order = max(self._orders, key=lambda order: order.mw)
            count = f"{len(self._orders)} order{'s' * (len(self._orders) > 1)}"
            self._say(now, f"{count}. For {local(order.start.timestamp(), self._timezone)}: {order.reason}.")
        self._orders = []

    def _say(self, now: int, text: str) -> None:
        out.print(f"{local(now, self._timezone)}  {text}")

    def _print_delivery(self, period: Period) -> None:
        if not self._headed:
            out.print(HEADER)
            self._headed = True
        line, ladder = self._lines[period], self._ladders.get(period, Ladder(up=[], down=[]))
        errors = "".join(f"{self._errors[period].get(lead, 0.0):+6.1f}" for lead in (8, 4, 2))
        traded = self._world.ledger.position_kw[period] / 1000
        costs = "".join(f"{steps[0][0]:7.1f}" if steps else f"{'-':>7}" for steps in (ladder.up, ladder.down))
        out.print(
            f"{local(period, self._timezone)}{errors}{line.netted_mw:11.1f}{line.covered_by_hydro_mw:8.1f}"
            f"{traded:+8.1f}{line.imbalance_mw:+7.1f}{costs}"
        )
