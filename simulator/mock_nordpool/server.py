"""Serves the mock exchange on loopback."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import WSMsgType, web

from headrace.agent.domain.errors import BadInput
from headrace.simulator.mock_nordpool import auth
from headrace.simulator.mock_nordpool.checks import PORTFOLIO_ID
from headrace.simulator.mock_nordpool.client import StompClient
from headrace.simulator.mock_nordpool.mock import MockNordPool

SOCKJS_HEARTBEAT_SECONDS = 25.0
TICK_SECONDS = 0.05


def environment(port: int) -> dict[str, str]:
    """What points a gateway at it."""
    settings = {
        "LOGIN_URL": f"http://127.0.0.1:{port}/connect/token",
        "TRADING_URL": f"ws://127.0.0.1:{port}/trading",
        "MARKET_DATA_URL": f"ws://127.0.0.1:{port}/market-data",
        "USERNAME": auth.USERNAME,
        "PASSWORD": auth.PASSWORD,
        "CLIENT_ID": auth.CLIENT_ID,
        "CLIENT_SECRET": auth.CLIENT_SECRET,
        "PORTFOLIO_ID": PORTFOLIO_ID,
    }
    return {f"HEADRACE_NORDPOOL_{name}": value for name, value in settings.items()}


@asynccontextmanager
async def served(mock: MockNordPool, port: int) -> AsyncIterator[None]:
    async def token(request: web.Request) -> web.Response:
        grant = mock.auth.grant(request.headers.get("Authorization", ""), await request.post())
        return web.json_response(grant or {"error": "invalid_grant"}, status=200 if grant else 400)

    async def socket(request: web.Request) -> web.WebSocketResponse:
        ws, texts = web.WebSocketResponse(timeout=1), asyncio.Queue[str | None]()
        await ws.prepare(request)
        client = StompClient(
            "trading" if request.match_info["service"] == "trading" else "market-data", texts.put_nowait
        )
        writer = asyncio.create_task(_write(ws, texts))
        mock.auth.admit(client)
        try:
            async for message in ws:
                if message.type == WSMsgType.TEXT:
                    mock.auth.receive(client, message.data)
        finally:
            client.close()
            await writer
        return ws

    app = web.Application()
    app.router.add_post("/connect/token", token)
    app.router.add_get(r"/{service:trading|market-data}/user/{server:\d{3}}/{session:[0-9a-f]{32}}/websocket", socket)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    timer = asyncio.create_task(_keep_passing_time(mock))
    try:
        try:
            await web.TCPSite(runner, "127.0.0.1", port).start()
        except OSError as error:
            raise BadInput(f"--port {port}: {error.strerror}") from None
        yield
    finally:
        timer.cancel()
        for client in mock.streams.clients:
            client.close()
        await runner.cleanup()


async def _keep_passing_time(mock: MockNordPool) -> None:
    while True:
        await asyncio.sleep(TICK_SECONDS)
        mock.pass_time()


async def _write(ws: web.WebSocketResponse, texts: asyncio.Queue[str | None]) -> None:
    with suppress(ConnectionError):
        while True:
            try:
                async with asyncio.timeout(SOCKJS_HEARTBEAT_SECONDS):
                    text = await texts.get()
            except TimeoutError:
                text = "h"
            if text is None:
                await ws.close()
                return
            await ws.send_str(text)
