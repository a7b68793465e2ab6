"""Joins the parts of Nord Pool's API into the `Venue` that a gateway runs."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

import aiohttp

from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.venues.gateway.context import Notify, Now
from headrace.agent.venues.gateway.register import OrderRegister
from headrace.agent.venues.gateway.venue import VenueConnections
from headrace.agent.venues.nordpool.connection import StompConnection
from headrace.agent.venues.nordpool.execution import NordPoolAccount, NordPoolExecution
from headrace.agent.venues.nordpool.limits import NordPoolThrottle
from headrace.agent.venues.nordpool.login import Login
from headrace.agent.venues.nordpool.market_data import NordPoolMarketData
from headrace.agent.venues.nordpool.order import NordPoolOrder
from headrace.agent.venues.nordpool.settings import NordPoolSettings


class NordPool:
    order_type = NordPoolOrder

    def __init__(self, portfolio: Portfolio, settings: NordPoolSettings, notify: Notify) -> None:
        self._settings, self._notify, self._throttle = settings, notify, NordPoolThrottle()
        self._account = NordPoolAccount(
            name=portfolio.name, username=settings.username, portfolio_id=settings.portfolio_id
        )
        self._execution: NordPoolExecution | None = None
        self.account = "\n".join(self._account)
        self.market = NordPoolMarketData(settings.username, portfolio.zone, portfolio.market.period_seconds, notify)

    def open_execution(self, register: OrderRegister[NordPoolOrder]) -> NordPoolExecution:
        self.market.our_exchange_ids, self.market.our_prices = register.by_exchange_id, register.quoted
        self._execution = NordPoolExecution(
            self._account, register, market=self.market, throttle=self._throttle, notify=self._notify
        )
        return self._execution

    @asynccontextmanager
    async def connections(
        self, now: Callable[[], Now], on_market_data: Callable[[], None], on_report: Callable[[], None]
    ) -> AsyncIterator[VenueConnections]:
        async with aiohttp.ClientSession() as http:
            settings = self._settings
            connection = partial(
                StompConnection, http=http, login=Login(settings, http), logins=self._throttle.logins, now=now
            )
            market_data, trading = connection(settings.market_data_url, self.market, on_news=on_market_data), None
            if self._execution:
                trading = connection(settings.trading_url, self._execution, on_news=on_report)
            yield VenueConnections(market_data, trading)
