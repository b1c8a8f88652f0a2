"""The calls that wait for spectra on demand, which the blocking and the asynchronous client share."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from typing import Any

import msgspec
import numpy as np

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.daemon.core.validation import validated
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import MapProgress, PeaksMessage, Replayed, Status

from .connection import Connection
from .errors import AcquisitionTimeout


def acquire(
    connection: Connection,
    spectra: int,
    sample: str | None,
    conditions: Conditions | None,
    timeout_s: float | None,
    cancelled: threading.Event | None = None,
) -> list[PeaksMessage]:
    """See `Client.acquire`. Another thread may end it by setting `cancelled`."""
    fields = {"spectra": spectra, "sample": sample, "conditions": checked_conditions(conditions or {})}
    request = validated(_plain(fields), commands.Acquire, "argument")
    return msgspec.convert(connection.request_plan(request, _limit(timeout_s, cancelled)), Replayed).messages


def run_map(
    connection: Connection,
    fields: Mapping[str, Any],
    on_progress: Callable[[MapProgress], None] | None,
    cancelled: threading.Event | None = None,
) -> Status:
    """See `Client.map`, whose other arguments are the `fields`."""

    def on_status(status: Status) -> None:
        if on_progress and status.map:
            on_progress(status.map)

    request = validated(
        _plain({**fields, "conditions": checked_conditions(fields["conditions"] or {})}),
        commands.Map,
        "argument",
    )
    return msgspec.convert(connection.request_plan(request, _limit(None, cancelled), on_status), Status)


def _limit(timeout_s: float | None, cancelled: threading.Event | None) -> Callable[[], None]:
    began_s = time.monotonic()

    def check() -> None:
        if cancelled and cancelled.is_set():
            raise CancelledError
        if timeout_s is not None and time.monotonic() - began_s > timeout_s:
            raise AcquisitionTimeout(f"the spectra did not come within {timeout_s:g} s")

    return check


def _plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's numbers, as a script's loop gives them, become Python's."""
    return {
        name: np.asarray(value).tolist()
        if isinstance(value, np.ndarray | np.generic | tuple | list)
        else value
        for name, value in fields.items()
    }
