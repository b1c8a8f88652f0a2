"""Serial devices by name, sharing one beam."""

from collections.abc import Sequence

import numpy as np
import serial

from ramand.analysis.tables import InputError, unknown_name
from ramand.simulators.bench import Bench

from .beam import Beam
from .cornerstone import Cornerstone
from .device import SerialDevice
from .port import SimulatedPort
from .spectrapro import SpectraPro
from .spex import Spex
from .sr400 import Sr400
from .sr830 import Sr830

_MONOCHROMATORS: dict[str, type[SerialDevice]] = {
    "spectrapro": SpectraPro,
    "spex": Spex,
    "cornerstone": Cornerstone,
}
SERIAL_MODELS: dict[str, type[SerialDevice]] = {**_MONOCHROMATORS, "sr400": Sr400, "sr830": Sr830}
"""The simulated serial devices, by the names that `SerialRack` takes."""


class SerialRack:
    """A simulated scanning instrument: at most one monochromator, and the detectors behind it.

    Args:
        models: Names from `SERIAL_MODELS`.
        bench: The laser and sample that they look at; by default a bench with silicon.
        seed: The seed of the devices' noise.

    Attributes:
        beam: The light path that the devices share.
        devices: The simulated devices, by model.

    Raises:
        InputError: If a model is unknown or named twice, or two are monochromators.
    """

    def __init__(self, models: Sequence[str], bench: Bench | None = None, seed: int = 0) -> None:
        for model in models:
            if model not in SERIAL_MODELS:
                raise unknown_name("serial model", model, SERIAL_MODELS)
        if len(set(models)) < len(models) or sum(model in _MONOCHROMATORS for model in models) > 1:
            raise InputError("a bench holds one monochromator and one of each detector; name fewer models")
        self.beam = Beam(bench or Bench("silicon"))
        rngs = np.random.default_rng(seed).spawn(len(models))
        self.devices = {
            model: SERIAL_MODELS[model](self.beam, rng) for model, rng in zip(models, rngs, strict=True)
        }

    def open_serial(
        self, port: str, *, timeout: float | None = None, **line_settings: object
    ) -> SimulatedPort:
        """Open a port to one of the devices. Pass this method as `Connections.open_serial`.

        Args:
            port: The device's model name.
            timeout: The seconds that a read may wait; None for a minute.
            **line_settings: The baud rate and the like, which are ignored.

        Returns:
            The open port.

        Raises:
            serial.SerialException: If the rack has no such device.
        """
        if port not in self.devices:
            raise serial.SerialException(f"no such port: {port}")
        return SimulatedPort(self.devices[port], timeout)
