"""Talking to a running daemon from Python."""

from ramand.daemon.messages.schema import CalibrationReport, DerivedValue, PeaksMessage, Status, TrackedPeak

from .asynchronous import AsyncClient
from .bluesky import BlueskyDetector
from .client import Client
from .errors import CommandRefused, DaemonUnreachable, DatabaseChanged

__all__ = [
    "AsyncClient",
    "BlueskyDetector",
    "CalibrationReport",
    "Client",
    "CommandRefused",
    "DaemonUnreachable",
    "DatabaseChanged",
    "DerivedValue",
    "PeaksMessage",
    "Status",
    "TrackedPeak",
]
