"""Talking to a running daemon from Python."""

from ramand.daemon.messages.schema import CalibrationReport, MapProgress, PeaksMessage, Status
from ramand.daemon.values.interface import DerivedValue, TrackedPeak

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
