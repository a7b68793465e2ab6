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
from headrace.agent.domain.message_fields import MAX_TEXT_LENGTH
from headrace.agent.overview.view import Explanation, View

MAX_BODY_BYTES = 10_000
RESPONSE_INTERVAL_SECONDS = 0.004
"""Responses leave one at a time and this far apart, so that many consoles together never block the event loop."""
SCRAPE_TIMEOUT_SECONDS = 3.0
SHUTDOWN_SECONDS = 0.1
"""A console always has a request open, so the server does not wait for requests to end."""
KEEPALIVE_SECONDS = 75
CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Agent(Protocol):
    """What the console needs of a live agent."""

    async def view(self) -> View: ...

    async def control(self, action: Literal["halt", "resume"], reason: str) -> str | None:
        """Returns why the action has not taken effect, or None if it has."""

    def explain_note(self, number: int) -> Explanation | None: ...

    async def explain_order(self, order_id: str) -> Explanation: ...

    async def metrics(self, view: View | None) -> bytes: ...

    def health_fault(self) -> str | None:
        """Why `/healthz` should fail, if it should."""

    def readiness_fault(self) -> str | None:
        """Why `/readyz` should fail although the agent is healthy, if it should."""


class _ControlRequest(BaseModel):
    action: Literal["halt", "resume"]
    reason: str | None = None


class _Routes:
    def __init__(self, agent: Agent, auth: Auth) -> None:
        self._agent, self._auth, self.frames = agent, auth, Frames(agent.view)
        self._files = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}
        self._response_lock = asyncio.Lock()

    @web.middleware
    async def authorise_and_throttle(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._auth.check(request)
        response = await handler(request)
        if request.method != "POST":
            async with self._response_lock:
                await asyncio.sleep(RESPONSE_INTERVAL_SECONDS)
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
        # An HTML form cannot send JSON, and another page's script needs a CORS permission that we never give.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")
        try:
            control = _ControlRequest.model_validate_json(await request.read())
        except ValidationError:
            raise web.HTTPBadRequest(text='Send {"action": "halt" or "resume", "reason": "optional text"}.') from None
        why = "".join(letter if letter.isprintable() else " " for letter in control.reason or "").strip()
        done = "halted" if control.action == "halt" else "resumed"
        reason = f"{done} from the console at {request.remote}"
        if why:
            reason += f": {why}"
        failure = await self._agent.control(control.action, reason[:MAX_TEXT_LENGTH])
        self.frames.invalidate()
        return web.Response(status=503 if failure else 200, text=failure or "done")

    async def metrics(self, request: web.Request) -> web.Response:
        """The counters matter most when the engine is stuck, so they do not wait long for it."""
        view = None
        with suppress(TimeoutError):
            view = (await asyncio.wait_for(self.frames.after(), SCRAPE_TIMEOUT_SECONDS)).view
        return web.Response(body=await self._agent.metrics(view), headers={"Content-Type": METRICS_TYPE})

    async def probe(self, request: web.Request) -> web.Response:
        fault = self._agent.health_fault()
        if not fault and request.path == "/readyz":
            fault = self._agent.readiness_fault()
        return web.Response(status=503 if fault else 200, text=f"{fault or 'ok'}\n")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


@asynccontextmanager
async def serving(agent: Agent, auth: Auth, logger: logging.Logger) -> AsyncIterator[str]:
    """Yields the console's address."""
    routes = _Routes(agent, auth)
    app = web.Application(middlewares=[routes.authorise_and_throttle], client_max_size=MAX_BODY_BYTES)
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
    runner = web.AppRunner(
        app, access_log=None, logger=logger, shutdown_timeout=SHUTDOWN_SECONDS, keepalive_timeout=KEEPALIVE_SECONDS
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, auth.host, auth.port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "there is no such address"
            raise BadInput(f"--http-port {auth.port} on {quote(auth.host)}: {cause}") from None
        host = f"[{auth.host}]" if ":" in auth.host else auth.host
        _, port, *_ = runner.addresses[0]
        yield f"http://{host}:{port}/"
    finally:
        routes.frames.close()
        await runner.cleanup()
