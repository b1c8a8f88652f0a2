"""The camera of a Micro-Manager configuration. The names of its properties are those of MMDevice."""

import queue
import threading
import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ramand.analysis.cleaning.image.corrections import Pixels
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.drivers.errors import DeviceError, DeviceTimeout

from .core import as_device_error, load_core, unload_core

T = TypeVar("T")

CALL_S = 15.0  # the longest that a call may take, beyond an exposure under way
_LOAD_S = 120.0  # some cameras take a minute to start
_MOST_STUCK = 4  # threads that a maker's library has never given back
_BUFFER_MB = 64
_TEMPERATURE, _SET_POINT = "CCDTemperature", "CCDTemperatureSetPoint"
_ANY_EXPOSURE_S = (1e-5, 86_400.0)


class _CoreThread(threading.Thread):
    """Makes all calls to one core, since a maker's library may hang, and may insist on one thread."""

    def __init__(self) -> None:
        super().__init__(name="camera", daemon=True)
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self.is_stuck = False
        self.start()

    def call(self, doing: str, work: Callable[[], T], within_s: float) -> T:
        outcome: Future[T] = Future()
        self._calls.put((work, outcome))
        self.is_stuck = not wait([outcome], 0 if self.is_stuck else within_s).done
        if self.is_stuck:
            raise DeviceTimeout(f"Micro-Manager cannot {doing}: there is no answer within {within_s:g} s")
        with as_device_error(doing):
            return outcome.result()

    def finish(self) -> None:
        self._calls.put(None)

    def run(self) -> None:
        while call := self._calls.get():
            work, outcome = call
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)


class MicroManagerCamera:
    """A `Camera` made of the configuration's default camera and shutter."""

    model = serial = ""
    exposure_range_s = _ANY_EXPOSURE_S

    def __init__(self, config: Path, adapters: Path | None) -> None:
        self._config, self._adapters = config, adapters
        self._threads: weakref.WeakSet[_CoreThread] = weakref.WeakSet()
        self._thread: _CoreThread | None = None
        self._core: Any = None
        self._label, self._exposure_s = "", 0.0

    def connect(self) -> None:
        self.close()
        if sum(thread.is_alive() and thread.is_stuck for thread in self._threads) >= _MOST_STUCK:
            raise DeviceError("the camera's library hangs; switch the camera off and on, and restart ramand")
        self._thread = _CoreThread()
        self._threads.add(self._thread)
        self._core = self._thread.call("start", lambda: load_core(self._config, self._adapters), _LOAD_S)
        self._call("describe the camera", self._describe)

    def _describe(self, core: Any) -> None:
        self._label = label = core.getCameraDevice()
        if not label:
            raise InputError(f"{self._config.name} names no camera; add one, and make it the default camera")
        core.setCircularBufferMemoryFootprint(_BUFFER_MB)
        self.model = self._read(core, "CameraName") or core.getDeviceName(label)
        self.serial = self._read(core, "SerialNumber") or self._read(core, "CameraID") or ""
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
            return _set(core, device, own_name, value if isinstance(value, str) else f"{value:.15g}")

        return self._call(
            "set a property",
            lambda core: {name: set_one(core, name, value) for name, value in properties.items()},
        )

    def set_binning(self, binning: int | None) -> int:
        def set_it(core: Any) -> int:
            if binning is not None:  # some adapters say "2", and others "2x2"
                is_square = f"{binning}x{binning}" in core.getAllowedPropertyValues(self._label, "Binning")
                _set(core, self._label, "Binning", f"{binning}x{binning}" if is_square else str(binning))
            return int((self._read(core, "Binning") or "1").partition("x")[0])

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
            for name in (_SET_POINT, _TEMPERATURE):
                if core.hasProperty(self._label, name) and not core.isPropertyReadOnly(self._label, name):
                    return float(_set(core, self._label, name, f"{set_point_c:g}"))
            raise InputError(
                f"the camera has no {_SET_POINT}; remove detector_c, or cool it by its properties"
            )

        return self._call("set the cooler", set_it)

    def set_exposure(self, duration_s: float) -> float:
        def set_it(core: Any) -> float:
            core.setExposure(1000 * duration_s)
            return float(core.getExposure()) / 1000

        self._exposure_s = self._call("set the exposure", set_it)
        return self._exposure_s

    def set_shutter(self, may_open: bool) -> bool:
        def set_it(core: Any) -> bool:
            if not (shutter := core.getShutterDevice()):
                return True
            core.setAutoShutter(may_open)
            core.setShutterOpen(False)
            core.waitForDevice(shutter)
            return bool(core.getAutoShutter() or core.getShutterOpen())

        return self._call("set the shutter", set_it)

    def full_scale(self) -> int:
        return 2 ** int(self._call("read the bit depth", lambda core: core.getImageBitDepth())) - 1  # type: ignore[no-any-return]

    def temperature_c(self) -> float | None:
        with suppress(ValueError):  # some adapters answer in words while they acquire
            return float(
                self._call("read the temperature", lambda core: self._read(core, _TEMPERATURE)) or ""
            )
        return None

    def start(self) -> None:
        """As a sequence of one image, because a snap cannot be stopped."""
        self.abort()
        self._call("begin an exposure", lambda core: core.startSequenceAcquisition(1, 0, True))

    def image(self) -> Pixels | None:
        def fetch(core: Any) -> Pixels | None:
            is_running = core.isSequenceRunning()
            if core.getRemainingImageCount():
                return np.array(core.popNextImage())
            if not is_running:
                raise DeviceError("the camera ended its exposure without an image")
            return None

        return self._call("read the image", fetch)

    def abort(self) -> None:
        self._call("stop the exposure", _stop, self._exposure_s)

    def close(self) -> None:
        thread, core, self._thread, self._core = self._thread, self._core, None, None
        if thread:
            with suppress(DeviceError):  # a core that hangs is released if its thread ever goes on
                if core:
                    thread.call("release the camera", lambda: _release(core), CALL_S + self._exposure_s)
            thread.finish()

    def _call(self, doing: str, work: Callable[[Any], T], beyond_s: float = 0.0) -> T:
        if not (self._thread and (core := self._core)):
            raise DeviceError("the camera is not open")
        return self._thread.call(doing, lambda: work(core), CALL_S + beyond_s)

    def _read(self, core: Any, name: str) -> str | None:
        return str(core.getProperty(self._label, name)) if core.hasProperty(self._label, name) else None


def _set(core: Any, device: str, name: str, value: str) -> str:
    allowed = core.getAllowedPropertyValues(device, name)
    if allowed and value not in allowed:
        raise unknown_name(f"value of {name}", value, allowed)
    if core.isPropertyReadOnly(device, name):
        raise InputError(f"the property {name} of {device} can only be read; remove it from the settings")
    core.setProperty(device, name, value)
    core.waitForDevice(device)
    return str(core.getProperty(device, name))


def _stop(core: Any) -> None:
    if core.isSequenceRunning():
        core.stopSequenceAcquisition()


def _release(core: Any) -> None:
    with suppress(DeviceError), as_device_error("stop the exposure"):
        _stop(core)
    unload_core(core)
