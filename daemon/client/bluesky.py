"""A running daemon as a detector in bluesky's plans. bluesky itself is not needed."""

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from datetime import datetime
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import QUANTITIES, PeaksMessage

from .client import Client

_FIELDS = tuple(name for quantity in QUANTITIES for name in (quantity, f"{quantity}_err"))


class _Triggered:
    """bluesky's Status protocol."""

    def __init__(self, future: "Future[None]") -> None:
        self._future = future

    def add_callback(self, callback: Callable[["_Triggered"], None]) -> None:
        self._future.add_done_callback(lambda _: callback(self))

    def exception(self, timeout: float | None = 0.0) -> BaseException | None:
        return self._future.exception(timeout)

    @property
    def done(self) -> bool:
        return self._future.done()

    @property
    def success(self) -> bool:
        return self.done and self._future.exception() is None


class BlueskyDetector:
    """A daemon as a Triggerable and Readable device in bluesky's plans.

    Each trigger is one `Client.acquire`, so that no light from before it counts.

    Args:
        client: A connection to the daemon.
        peaks: The peaks to read, as labels with positions in the unit of the axis, usually cm-1.
        name: The start of each data key.
        within: How far from its position a peak may be, in the same unit. The tallest is taken.
    """

    parent = None

    def __init__(
        self, client: Client, peaks: Mapping[str, float], *, name: str = "raman", within: float = 10.0
    ) -> None:
        self.name = name
        self._client, self._peaks, self._within = client, dict(peaks), within
        self._message: PeaksMessage | None = None

    def trigger(self) -> _Triggered:
        """Begin to take one spectrum.

        Returns:
            A bluesky status, which is done when the spectrum is fitted or has failed.
        """
        future: Future[None] = Future()

        def measure() -> None:
            try:
                (self._message,) = self._client.acquire()
            except Exception as error:  # the plan is told through the status
                future.set_exception(error)
            else:
                future.set_result(None)

        threading.Thread(target=measure, daemon=True).start()
        return _Triggered(future)

    def read(self) -> dict[str, dict[str, Any]]:
        """Give the values of the last trigger.

        Returns:
            The seq, and the position, height, FWHM and area of each peak with their errors. A peak that is
            absent reads NaN.

        Raises:
            InputError: If there has been no trigger.
        """
        if (message := self._message) is None:
            raise InputError("there is nothing to read before the first trigger")
        values: dict[str, Any] = {f"{self.name}_seq": message.seq}
        for label, position in self._peaks.items():
            near = (peak for peak in message.peaks if abs(peak.position - position) <= self._within)
            tallest = max(near, key=lambda peak: peak.height, default=None)
            for field in _FIELDS:
                value = getattr(tallest, field, None)
                values[f"{self.name}_{label}_{field}"] = math.nan if value is None else value
        time = datetime.fromisoformat(message.time).timestamp()
        return {key: {"value": value, "timestamp": time} for key, value in values.items()}

    def describe(self) -> dict[str, dict[str, Any]]:
        """Describe the data keys.

        Returns:
            bluesky's description of each key that `read` gives.
        """
        scalar = {"source": f"ramand {self._client.address}", "shape": []}
        numbers = [f"{self.name}_{label}_{field}" for label in self._peaks for field in _FIELDS]
        return {f"{self.name}_seq": scalar | {"dtype": "integer"}} | {
            key: scalar | {"dtype": "number"} for key in numbers
        }
