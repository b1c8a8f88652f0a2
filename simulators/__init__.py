"""Simulated instruments: one physical bench behind each maker's wire protocol."""

from .bench import Bench
from .catalogue import usb_backend
from .clock import SimulatedClock
from .samples import Band, Sample

__all__ = ["Band", "Bench", "Sample", "SimulatedClock", "usb_backend"]
