"""The HTTP port: the console's page and its requests, the metrics and the probes."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.resources import files
from typing import Literal, Protocol

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from headrace.agent.console.auth import HEADERS, Auth
from headrace.agent.console.frames import Frames
from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.overview.view import Explanation, View

MAX_BODY_BYTES = 10_000
MAX_REASON_LENGTH = 200
TURN_SECONDS = 0.004
"""Answers leave one at a time and so far apart, so that a crowd of consoles never holds the event loop."""
SCRAPE_PATIENCE_SECONDS = 3.0
CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Agent(Protocol):
    """What the console needs of a live agent."""

    async def view(self) -> View: ...

    async def control(self, action: Literal["halt", "resume"], reason: str) -> str | None:
        """Why it has not taken effect, if so."""

    def explain_note(self, number: int) -> Explanation | None: ...

    async def explain_order(self, order_id: str) -> Explanation: ...

    async def metrics(self, view: View | None) -> bytes: ...

    def health_fault(self) -> str | None: ...

    def readiness_fault(self) -> str | None: ...


class _Press(BaseModel):
    action: Literal["halt", "resume"]
    reason: str | None = None


class _Routes:
    def __init__(self, agent: Agent, door: Auth) -> None:
        self._agent, self._door, self.frames = agent, door, Frames(agent.view)
        self._files = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}
        self._turn = asyncio.Lock()

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._door.check(request)
        response = await handler(request)
        if request.method != "POST":
            async with self._turn:
                await asyncio.sleep(TURN_SECONDS)
        return response

    async def file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        kind = CONTENT_TYPES.get(name.rpartition(".")[2], "text/plain")
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def view(self, request: web.Request) -> web.Response:
        frame = await self.frames.after(request.query.get("after"))
        return web.Response(body=frame.body, content_type="application/json", headers={"X-Frame": frame.number})

    async def note(self, request: web.Request) -> web.Response:
        if (explanation := self._agent.explain_note(int(request.match_info["number"]))) is None:
            raise web.HTTPNotFound(text="This is no longer kept in memory. The journal has it.")
        return web.Response(body=to_json(explanation), content_type="application/json")

    async def order(self, request: web.Request) -> web.Response:
        try:
            explanation = await self._agent.explain_order(request.match_info["id"])
        except BadInput as error:
            raise web.HTTPNotFound(text=str(error)) from None
        return web.Response(body=to_json(explanation), content_type="application/json")

    async def control(self, request: web.Request) -> web.Response:
        # No form can send JSON, and no script of another page without the leave that we never give.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")
        try:
            press = _Press.model_validate_json(await request.read())
        except ValidationError:
            raise web.HTTPBadRequest(text='Send {"action": "halt" or "resume", "reason": "optional text"}.') from None
        why = "".join(letter if letter.isprintable() else " " for letter in press.reason or "").strip()
        done = "halted" if press.action == "halt" else "resumed"
        reason = f"{done} from the console at {request.remote}{': ' * bool(why)}{why}"[:MAX_REASON_LENGTH]
        obstacle = await self._agent.control(press.action, reason)
        self.frames.outdate()
        return web.Response(status=503 if obstacle else 200, text=obstacle or "done")

    async def metrics(self, request: web.Request) -> web.Response:
        """The counters matter most when the engine is stuck, so they do not wait long for it."""
        view = None
        with suppress(TimeoutError):
            view = (await asyncio.wait_for(self.frames.after(), SCRAPE_PATIENCE_SECONDS)).view
        return web.Response(body=await self._agent.metrics(view), headers={"Content-Type": METRICS_TYPE})

    async def probe(self, request: web.Request) -> web.Response:
        fault = self._agent.health_fault() or (request.path == "/readyz" and self._agent.readiness_fault())
        return web.Response(status=503 if fault else 200, text=f"{fault or 'ok'}\n")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


@asynccontextmanager
async def serving(agent: Agent, door: Auth, logger: logging.Logger) -> AsyncIterator[str]:
    """Yields the console's address."""
    routes = _Routes(agent, door)
    app = web.Application(middlewares=[routes.guard], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(
        [
            web.get("/", routes.file),
            web.get("/static/{name}", routes.file),
            web.get("/api/view", routes.view),
            web.get("/api/notes/{number:[0-9]{1,18}}", routes.note),
            web.get("/api/orders/{id}", routes.order),
            web.post("/api/control", routes.control),
            web.get("/metrics", routes.metrics),
            web.get("/healthz", routes.probe),
            web.get("/readyz", routes.probe),
        ]
    )
    runner = web.AppRunner(app, access_log=None, logger=logger, shutdown_timeout=0.1, keepalive_timeout=75)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, door.host, door.port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "there is no such address"
            raise BadInput(f"--http-port {door.port} on {quote(door.host)}: {cause}") from None
        yield f"http://{f'[{door.host}]' if ':' in door.host else door.host}:{runner.addresses[0][1]}/"
    finally:
        routes.frames.close()
        await runner.cleanup()
