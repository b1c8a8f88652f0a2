"""Andor's Shamrock and Kymera, which share an adapter, in the configuration of their camera."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.drivers.errors import DeviceError
from ramand.drivers.scanning.parts import Drive, Waiter
from ramand.drivers.scanning.settings import MonochromatorSettings

from .adapters import SHAMROCK
from .core import Core, devices_by_library, read_property, set_property

_CENTRE, _GRATING, _SHUTTER, _SERIAL = "Centre wavelength", "Grating", "Shutter", "Shamrock Serial No."
_SLITS = tuple(
    f"Slit Width - {port} {end} (um)" for end in ("Input", "Output") for port in ("Side", "Direct")
)
_OTHER_PARTS = ("Port (Input)", "Port (Output)", "Filter", "Grating Offset", "Detector Offset")
_MOVE_S = 60.0


class Shamrock(Drive):
    """Making it connects it. It has only the properties of the parts that are fitted."""

    name, model = "the Shamrock", "Shamrock"

    def __init__(self, core: Core, settings: MonochromatorSettings) -> None:
        self._core, self.settings, self.warnings = core, settings, []
        self._label = core.call("list its devices", devices_by_library).get(SHAMROCK, "")
        if not self._label:
            raise InputError(f"{core.config.name} has no {SHAMROCK} device; add it beside the camera")
        self._device_name = core.call("describe the Shamrock", lambda core: core.getDeviceName(self._label))
        with self._reloading_on_failure():
            core.call("describe the Shamrock", self._describe)

    def _describe(self, core: Any) -> None:
        label = self._label
        self.serial = read_property(core, label, _SERIAL) or ""
        grating = core.getProperty(label, _GRATING)
        if not (ruling := re.search(r"Lines\[([1-9][\d.]*)/mm\]", grating)):
            raise DeviceError(f"the Shamrock names its grating {grating!r}, without a ruling; select another")
        self.grooves_per_mm = float(ruling[1])
        self._stretch = 1200 / self.grooves_per_mm
        self.range_nm = core.getPropertyLowerLimit(label, _CENTRE), core.getPropertyUpperLimit(label, _CENTRE)
        self.tolerance_nm = 0.1 * self._stretch
        self.has_shutter = read_property(core, label, _SHUTTER) in (
            "Open",
            "Closed",
        )  # else the camera has it
        self.light_path = {_GRATING: grating}
        for name in (*_SLITS, *_OTHER_PARTS):
            if (value := read_property(core, label, name)) is not None:
                self.light_path[name] = f"{float(value):.0f}" if name in _SLITS else value

    def backlash_nm(self, target_nm: float) -> float:
        return 0.5 * self._stretch

    def position_nm(self) -> float:
        with self._reloading_on_failure():
            return self._core.call(
                "read the grating", lambda core: float(core.getProperty(self._label, _CENTRE))
            )

    def move(self, from_nm: float, to_nm: float, waiter: Waiter) -> None:
        with self._reloading_on_failure():
            self._core.begin(
                "turn the grating",
                lambda core: core.setProperty(self._label, _CENTRE, f"{to_nm:.3f}"),
                _MOVE_S,
            )
            while self._core.is_busy():
                waiter.ended()  # it cannot be stopped, but the laser is watched meanwhile

    def set_shutter(self, is_open: bool) -> None:
        wanted = "Open" if is_open else "Closed"
        with self._reloading_on_failure():
            taken = self._core.call(
                "set the Shamrock's shutter", lambda core: set_property(core, self._label, _SHUTTER, wanted)
            )
            if taken != wanted:
                raise DeviceError(f"the Shamrock's shutter is {taken!r}, not {wanted!r}")

    @contextmanager
    def _reloading_on_failure(self) -> Iterator[None]:
        """Alone, so that the camera stays cold."""
        try:
            yield
        except DeviceError:
            self._core.mark_lost(self._label, SHAMROCK, self._device_name)
            raise
