"""The whole gateway but for its sockets, clock and disk: texts and messages in, texts and messages out."""

from collections.abc import Iterable

from headrace.agent.domain.commands import Cancel, NewOrder, Status
from headrace.agent.domain.messages import Execution
from headrace.agent.venues.nordpool.market import MarketData
from headrace.agent.venues.nordpool.moment import Notify, Now
from headrace.agent.venues.nordpool.ticket import VenueOrder
from headrace.agent.venues.nordpool.trading import Account, OrderEntrySession, Save


class Gateway:
    """Our orders stand only while the agent can hear of their fills."""

    def __init__(
        self, account: Account, market: MarketData, stored: Iterable[VenueOrder], save: Save, notify: Notify, now: Now
    ) -> None:
        self.market, self.trading = market, OrderEntrySession(account, market, stored, save, notify)
        self._has_broker = self._is_stopping = False
        self._agent: Status | None = None
        self.trading.withdraw_all("the gateway restarted", now)

    def hear(self, message: NewOrder | Cancel | Status, now: Now) -> None:
        if not isinstance(message, Status):
            self.trading.command(message, now)
            return
        old, self._agent = self._agent, message
        if message.mode == "offline":
            self.trading.withdraw_all("the agent is offline", now)
        elif old is None or old.mode == "offline" or old.since != message.since:
            self.market.repeat_all()

    def broker_changed(self, connected: bool, now: Now) -> None:
        if connected:
            self.trading.register.tell_again(now)
            self.market.repeat_all()
        elif self._has_broker:
            self.trading.withdraw_all("the gateway lost the broker", now)
        self._has_broker = connected

    def stop(self, now: Now) -> None:
        self._is_stopping = True
        self.trading.withdraw_all("the gateway stopped", now)

    def step(self, now: Now) -> list[Execution]:
        agent_is_gone = self._agent is not None and self._agent.mode == "offline"
        self.trading.may_send = self._has_broker and not agent_is_gone and not self._is_stopping
        self.trading.step(now)
        return self.trading.register.take_executions(now) if self._has_broker else []
