"""The camera of a Micro-Manager configuration."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from ramand.analysis.cleaning.image.corrections import Pixels
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.drivers.camera import READOUT_S
from ramand.drivers.errors import DeviceError

from .adapters import CAMERAS, CameraFacts
from .core import Core, read_property, set_property

T = TypeVar("T")

_BUFFER_MB = 64
_ANY_EXPOSURE_S = (1e-5, 86_400.0)
_PROPERTY_S = 60.0  # one may turn a turret of gratings
_STOPPING_S = 5.0  # for which a reconnection waits, before it gives the daemon its turn


class MicroManagerCamera:
    """A `Camera` made of the configuration's default camera and shutter.

    Unloading an adapter may switch the cooler off, so only a camera that fails twice without an image in
    between is loaded anew.
    """

    model = serial = ""
    exposure_range_s = _ANY_EXPOSURE_S

    def __init__(self, core: Core) -> None:
        self._core = core
        self._facts, self._label, self._exposure_s = CameraFacts(), "", 0.0
        self._lit_shutters: dict[str, str] = {}  # each that the camera has, with its value for an exposure
        self._is_exposing = self._has_erred = False
        self._failures = 0

    def connect(self) -> None:
        is_stopping = False
        with suppress(DeviceError):  # a stop that failed belongs to the last connection
            is_stopping = self._core.is_busy(_STOPPING_S)
        if is_stopping:
            raise DeviceError("the camera cannot stop before its exposure has ended")
        self._core.open()
        self._call("describe the camera", self._describe)

    def _describe(self, core: Any) -> None:
        self._label = label = core.getCameraDevice()
        if not label:
            raise InputError(
                f"{self._core.config.name} names no camera; add one, and make it the default camera"
            )
        self._facts = facts = CAMERAS.get(core.getDeviceLibrary(label), CameraFacts())
        core.setCircularBufferMemoryFootprint(_BUFFER_MB)
        if facts.identity:
            *names, self.serial = map(
                str.strip, core.getProperty(label, facts.identity).strip("|").split("|")
            )
            self.model = " ".join([core.getDeviceName(label), *names])
        else:
            self.model = self._read(core, facts.model) or core.getDeviceName(label)
            self.serial = next(filter(None, (self._read(core, name) for name in facts.serials)), "")
        if self.serial in facts.demo_serials:
            self._failures += 1  # it looks for cameras only as it is loaded
            raise DeviceError(
                f"the adapter found no camera, and made up a {self.model}; check the cable and the power"
            )
        self._lit_shutters = {
            name: facts.shutter_timed for name in facts.shutters if core.hasProperty(label, name)
        }
        if core.hasProperty(label, "Exposure") and core.hasPropertyLimits(label, "Exposure"):
            low_ms, high_ms = (
                limit(label, "Exposure") for limit in (core.getPropertyLowerLimit, core.getPropertyUpperLimit)
            )
            self.exposure_range_s = (max(low_ms / 1000, _ANY_EXPOSURE_S[0]), high_ms / 1000)

    def set_properties(self, properties: Mapping[str, str | float]) -> dict[str, str]:
        """A name is that of one of the camera's properties, or `Device.Property`."""

        def set_one(core: Any, name: str, value: str | float) -> str:
            device, _, own_name = name.partition(".")
            if not (own_name and device in core.getLoadedDevices()):
                device, own_name = self._label, name
            if not core.hasProperty(device, own_name):
                raise unknown_name(f"property of {device}", own_name, core.getDevicePropertyNames(device))
            taken = set_property(core, device, own_name, value if isinstance(value, str) else f"{value:.15g}")
            if device == self._label and own_name in self._lit_shutters:
                self._lit_shutters[own_name] = taken
            return taken

        return self._call(
            "set a property",
            lambda core: {name: set_one(core, name, value) for name, value in properties.items()},
            _PROPERTY_S,
        )

    def set_binning(self, binning: int | None) -> int:
        def set_it(core: Any) -> int:
            if binning is not None:  # some adapters say "2", and others "2x2"
                is_square = f"{binning}x{binning}" in core.getAllowedPropertyValues(self._label, "Binning")
                self._set(core, "Binning", f"{binning}x{binning}" if is_square else str(binning))
            return int((self._read(core, self._facts.column_binning) or "1").partition("x")[0])

        return self._call("set the binning", set_it)

    def set_rows(self, rows: tuple[int, int] | None) -> tuple[int, int, int]:
        def set_them(core: Any) -> tuple[int, int, int]:
            if core.getNumberOfComponents() > 1:
                raise InputError("the camera gives colour images; choose a grey PixelType in its properties")
            if rows:
                core.clearROI()
                if rows[1] >= (height := core.getImageHeight()):
                    raise InputError(f"the camera has rows 0 to {height - 1}; change instrument.readout_rows")
                core.setROI(0, rows[0], core.getImageWidth(), rows[1] - rows[0] + 1)
            return core.getROI()[1], core.getImageHeight(), core.getImageWidth()

        return self._call("set the rows", set_them)

    def set_cooling(self, set_point_c: float) -> float:
        def set_it(core: Any) -> float:
            for name in self._facts.set_points:
                if core.hasProperty(self._label, name) and not core.isPropertyReadOnly(self._label, name):
                    choices = core.getAllowedPropertyValues(self._label, name) or [f"{set_point_c:g}"]
                    nearest = min(choices, key=lambda choice: abs(float(choice) - set_point_c))
                    return float(self._set(core, name, nearest))
            raise InputError(
                f"the camera has no {self._facts.set_points[0]} that can be set; remove detector_c, "
                "or cool it by its properties"
            )

        return self._call("set the cooler", set_it)

    def set_exposure(self, duration_s: float) -> float:
        def set_it(core: Any) -> float:
            core.setExposure(1000 * duration_s)
            if name := self._facts.timeout_ms:
                self._set(core, name, f"{1000 * (duration_s + READOUT_S):.0f}")
            return float(core.getExposure()) / 1000

        self._exposure_s = self._call("set the exposure", set_it)
        return self._exposure_s

    def set_shutter(self, may_open: bool) -> bool:
        def set_it(core: Any) -> bool:
            stays_closed = [self._set_own_shutter(core, name, may_open) for name in self._lit_shutters]
            if shutter := core.getShutterDevice():
                core.setAutoShutter(may_open)
                core.setShutterOpen(False)
                core.waitForDevice(shutter)
                stays_closed.append(not (core.getAutoShutter() or core.getShutterOpen()))
            return not any(stays_closed)

        return self._call("set the shutter", set_it)

    def _set_own_shutter(self, core: Any, name: str, may_open: bool) -> bool:
        """Returns whether it stays closed."""
        wanted = _unspaced(self._lit_shutters[name] if may_open else self._facts.shutter_closed)
        value = core.getProperty(self._label, name)
        if _unspaced(value) != wanted:
            spellings = {_unspaced(each): each for each in core.getAllowedPropertyValues(self._label, name)}
            value = self._set(core, name, spellings.get(wanted, wanted))
        return _unspaced(value) == self._facts.shutter_closed

    def full_scale(self) -> int:
        return 2 ** int(self._call("read the bit depth", lambda core: core.getImageBitDepth())) - 1  # type: ignore[no-any-return]

    def temperature_c(self) -> float | None:
        reading = self._call("read the temperature", lambda core: self._read(core, self._facts.temperature))
        with suppress(ValueError):  # some adapters answer in words while they acquire
            return float(reading or "")
        return None

    def start(self) -> None:
        """As a sequence of one image, because a snap cannot be stopped."""
        self._is_exposing = True
        self._call("begin an exposure", lambda core: core.startSequenceAcquisition(1, 0, True))

    def image(self) -> Pixels | None:
        def fetch(core: Any) -> Pixels | None:
            is_running = core.isSequenceRunning()
            if core.getRemainingImageCount():
                pixels = np.array(core.popNextImage())
                self._stop(core)
                return pixels
            if not is_running:
                raise DeviceError("the camera ended its exposure without an image")
            return None

        if (pixels := self._call("read the image", fetch)) is not None:
            self._is_exposing, self._failures = False, 0
        return pixels

    def abort(self) -> None:
        """Without waiting, as some adapters stop only when the exposure has ended."""
        if self._is_exposing:
            self._is_exposing = False
            self._core.begin("stop the exposure", self._stop, self._exposure_s + READOUT_S)

    def is_busy(self) -> bool:
        return self._core.is_busy()

    def suspend(self) -> None:
        self._failures += self._has_erred or self._is_exposing
        self._has_erred = False
        if self._failures > 1:
            self.close()
        with suppress(DeviceError):
            self.abort()

    def close(self) -> None:
        with suppress(DeviceError):
            self.abort()
        self._core.close()
        self._failures = 0

    def _stop(self, core: Any) -> None:
        if self._facts.keeps_buffer or core.isSequenceRunning():
            core.stopSequenceAcquisition()

    def _call(self, doing: str, work: Callable[[Any], T], beyond_s: float = 0.0) -> T:
        try:
            return self._core.call(doing, work, beyond_s)
        except DeviceError:
            self._has_erred = True
            raise

    def _read(self, core: Any, name: str) -> str | None:
        return read_property(core, self._label, name)

    def _set(self, core: Any, name: str, value: str) -> str:
        return set_property(core, self._label, name, value)


def _unspaced(value: str) -> str:
    return value.replace(" ", "")
