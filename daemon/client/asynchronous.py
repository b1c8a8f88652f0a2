"""The client for asyncio programs."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self, TypeVar

from ramand.analysis.core.conditions import Conditions
from ramand.daemon.messages.schema import CalibrationReport, MapProgress, PeaksMessage, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from . import experiments
from .client import Client
from .connection import KeySource
from .stream import follow

T = TypeVar("T")
_MOST_CALLS_AT_ONCE = 16


class AsyncClient:
    """The client for asyncio programs. It waits on threads, so that the event loop never blocks.

    Its arguments, results and errors are those of `Client`.
    """

    def __init__(
        self, address: str = DEFAULT_CONTROL, *, timeout_s: float = 30.0, key: KeySource = None
    ) -> None:
        self._client = Client(address, timeout_s=timeout_s, key=key)
        self._threads = ThreadPoolExecutor(_MOST_CALLS_AT_ONCE, "ramand-client")

    async def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> AsyncIterator[PeaksMessage]:
        """Follow the peaks of each spectrum, with `async for`. See `Client.peaks`."""
        stream = await self._call(follow, self._client._connection, from_seq, until_end)
        while (message := await self._call(next, stream, False)) is not False:
            if isinstance(message, PeaksMessage):
                yield message

    async def status(self) -> Status:
        """Ask what the daemon is doing. See `Client.status`."""
        return await self._call(self._client.status)

    async def settings(self) -> dict[str, dict[str, Any]]:
        """Ask for the recipe in force. See `Client.settings`."""
        return await self._call(self._client.settings)

    async def start(self, sample: str | None = None) -> Status:
        """Begin a measurement. See `Client.start`."""
        return await self._call(self._client.start, sample)

    async def stop(self) -> Status:
        """End the measurement. See `Client.stop`."""
        return await self._call(self._client.stop)

    async def pause(self) -> Status:
        """Stop taking runs. See `Client.pause`."""
        return await self._call(self._client.pause)

    async def resume(self) -> Status:
        """Go on after a pause. See `Client.resume`."""
        return await self._call(self._client.resume)

    async def laser(self, on: bool) -> Status:
        """Switch the laser. See `Client.laser`."""
        return await self._call(self._client.laser, on)

    async def dark(self, runs: int | None = None) -> Status:
        """Take and store a dark. See `Client.dark`."""
        return await self._call(self._client.dark, runs)

    async def calibrate(self, **step: Any) -> CalibrationReport:
        """Do one step of a calibration. See `Client.calibrate`."""
        return await self._call(partial(self._client.calibrate, **step))

    async def accept(self) -> Status:
        """Store the calibration that was last made. See `Client.accept`."""
        return await self._call(self._client.accept)

    async def set(self, **tables: dict[str, Any]) -> Status:
        """Change settings. See `Client.set`."""
        return await self._call(partial(self._client.set, **tables))

    async def acquire(
        self,
        spectra: int = 1,
        *,
        sample: str | None = None,
        conditions: Conditions | None = None,
        timeout_s: float | None = None,
    ) -> list[PeaksMessage]:
        """Take spectra now. Cancelling the call leaves the instrument idle. See `Client.acquire`."""
        return await self._call_until_cancelled(experiments.acquire, spectra, sample, conditions, timeout_s)

    async def set_conditions(self, /, **conditions: float | str | None) -> Status:
        """Record conditions with the runs to come. See `Client.set_conditions`."""
        return await self._call(partial(self._client.set_conditions, **conditions))

    async def map(
        self,
        x: Sequence[float] | None = None,
        y: Sequence[float] | None = None,
        z: Sequence[float] | None = None,
        *,
        sample: str | None = None,
        conditions: Conditions | None = None,
        resume: bool = False,
        on_progress: Callable[[MapProgress], None] | None = None,
    ) -> Status:
        """Map a sample. `on_progress` is called on another thread. See `Client.map`."""
        fields = {"x": x, "y": y, "z": z, "sample": sample, "conditions": conditions, "resume": resume}
        return await self._call_until_cancelled(experiments.run_map, fields, on_progress)

    async def close(self) -> None:
        """End the calls under way, and close the sockets. See `Client.close`."""
        self._client._connection.interrupt()
        await asyncio.to_thread(self._threads.shutdown)
        self._client.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    async def _call_until_cancelled(self, function: Callable[..., T], *arguments: Any) -> T:
        cancelled = threading.Event()
        call = asyncio.ensure_future(self._call(function, self._client._connection, *arguments, cancelled))
        try:
            return await asyncio.shield(call)
        except asyncio.CancelledError:
            cancelled.set()
            await asyncio.gather(call, return_exceptions=True)  # until the daemon has stopped
            raise
