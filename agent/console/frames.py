"""Caches the view. It is built at most once a second however many clients ask, and never while none does."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from pydantic_core import to_json

from headrace.agent.overview.view import View

FRAME_SECONDS = 1.0


@dataclass
class Frame:
    """One view, with the number by which a client says that it has seen it."""

    number: str
    made_at: float
    view: View

    @cached_property
    def body(self) -> bytes:
        return to_json(self.view, inf_nan_mode="null")


class Frames:
    """A console asks for the next frame when it has drawn the last, so nothing queues up for one that stalls."""

    def __init__(self, read_view: Callable[[], Awaitable[View]]) -> None:
        self._read_view = read_view
        self._last: Frame | None = None
        self._making: asyncio.Task[Frame] | None = None
        self._invalidated = asyncio.Event()

    def invalidate(self) -> None:
        """Has the next frame built at once, as after a halt."""
        self._invalidated.set()

    async def after(self, seen: str | None = None) -> Frame:
        """The cached frame if it is fresh and its number is not `seen`, or else the next one."""
        if self._last and self._last.number != seen and self._seconds_to_expiry() > 0:
            return self._last
        if self._making is None or self._making.done():
            self._making = asyncio.create_task(self._make())
        return await asyncio.shield(self._making)

    def _seconds_to_expiry(self) -> float:
        if self._last is None or self._invalidated.is_set():
            return 0.0
        return self._last.made_at + FRAME_SECONDS - time.monotonic()

    async def _make(self) -> Frame:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._invalidated.wait(), self._seconds_to_expiry())
        self._invalidated.clear()
        view = await self._read_view()
        self._last = Frame(str(time.monotonic_ns()), time.monotonic(), view)
        return self._last

    def close(self) -> None:
        if self._making:
            self._making.cancel()
