"""Talking to a running daemon from Python."""

from ramand.daemon.messages.schema import (
    CalibrationReport,
    DerivedValue,
    MapProgress,
    PeaksMessage,
    Status,
    TrackedPeak,
)

from .asynchronous import AsyncClient
from .bluesky import BlueskyDetector
from .client import Client
from .errors import AcquisitionTimeout, CommandRefused, DaemonUnreachable, DatabaseChanged

__all__ = [
    "AcquisitionTimeout",
    "AsyncClient",
    "BlueskyDetector",
    "CalibrationReport",
    "Client",
    "CommandRefused",
    "DaemonUnreachable",
    "DatabaseChanged",
    "DerivedValue",
    "MapProgress",
    "PeaksMessage",
    "Status",
    "TrackedPeak",
]
