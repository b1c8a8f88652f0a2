"""Bytes on USB and serial lines into runs. A plugin subclasses `Driver` and registers an entry point."""

from .driver import Connections, Driver, DriverSettings, Exposure, LaserState, Monitor, SweepRegion
from .errors import DeviceError, DeviceTimeout
from .run import Instrument, Region, Run

__all__ = [
    "Connections",
    "DeviceError",
    "DeviceTimeout",
    "Driver",
    "DriverSettings",
    "Exposure",
    "Instrument",
    "LaserState",
    "Monitor",
    "Region",
    "Run",
    "SweepRegion",
]
