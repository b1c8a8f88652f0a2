"""The client for asyncio programs."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self, TypeVar

from ramand.daemon.messages.schema import CalibrationReport, PeaksMessage, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .client import Client
from .connection import KeySource
from .stream import follow

T = TypeVar("T")
_MOST_CALLS_AT_ONCE = 16


class AsyncClient:
    """`Client` with each method awaited. Its waiting is done on threads, so the event loop never blocks."""

    def __init__(
        self, address: str = DEFAULT_CONTROL, *, timeout_s: float = 30.0, key: KeySource = None
    ) -> None:
        self._client = Client(address, timeout_s=timeout_s, key=key)
        self._threads = ThreadPoolExecutor(_MOST_CALLS_AT_ONCE, "ramand-client")

    async def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> AsyncIterator[PeaksMessage]:
        stream = await self._call(follow, self._client._link, from_seq, until_end)
        while (message := await self._call(next, stream, False)) is not False:
            if isinstance(message, PeaksMessage):
                yield message

    async def status(self) -> Status:
        return await self._call(self._client.status)

    async def settings(self) -> dict[str, dict[str, Any]]:
        return await self._call(self._client.settings)

    async def start(self, sample: str | None = None) -> Status:
        return await self._call(self._client.start, sample)

    async def stop(self) -> Status:
        return await self._call(self._client.stop)

    async def pause(self) -> Status:
        return await self._call(self._client.pause)

    async def resume(self) -> Status:
        return await self._call(self._client.resume)

    async def laser(self, on: bool) -> Status:
        return await self._call(self._client.laser, on)

    async def dark(self, runs: int | None = None) -> Status:
        return await self._call(self._client.dark, runs)

    async def calibrate(self, **step: Any) -> CalibrationReport:
        return await self._call(partial(self._client.calibrate, **step))

    async def accept(self) -> Status:
        return await self._call(self._client.accept)

    async def set(self, **tables: dict[str, Any]) -> Status:
        return await self._call(partial(self._client.set, **tables))

    async def close(self) -> None:
        self._client._link.interrupt()
        await asyncio.to_thread(self._threads.shutdown)
        self._client.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)
