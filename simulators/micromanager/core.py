"""As much of pymmcore's `CMMCore` as our drivers use, in front of stand-ins for adapters.

The real core loads only compiled adapters, and the Python devices of pymmcore-plus bypass it and run in real
time. So the core is a stand-in too.
"""

from pathlib import Path
from typing import Any

from ramand.simulators.camera import ROWS

from .adapter import Adapter


class StandInCore:
    """A configuration in which each adapter is the default of its role, and has that as its label."""

    def __init__(self, *adapters: Adapter) -> None:
        self.adapters: dict[str, Any] = {adapter.role: adapter for adapter in adapters}
        self._loaded: dict[str, Any] = {}

    def open(self, config: Path, adapters: Path) -> "StandInCore":
        """Pass this method as `Connections.open_core`."""
        try:
            for label in self.adapters:
                self.initializeDevice(label)
        except RuntimeError:
            self.unloadAllDevices()
            raise
        return self

    def loadDevice(self, label: str, library: str, name: str) -> None:
        if label in self._loaded or (library, name) != (
            self.adapters[label].library,
            self.adapters[label].name,
        ):
            raise RuntimeError(f'Failed to load device "{name}" from adapter module "{library}"')

    def initializeDevice(self, label: str) -> None:
        self._loaded[label] = self.adapters[label]
        self._loaded[label].load()

    def unloadDevice(self, label: str) -> None:
        self._device(label).unload()
        del self._loaded[label]

    def unloadAllDevices(self) -> None:
        for label in list(self._loaded):
            self.unloadDevice(label)

    def getLoadedDevices(self) -> tuple[str, ...]:
        return tuple(self._loaded)

    def getDeviceLibrary(self, label: str) -> Any:
        return self._device(label).library

    def getDeviceName(self, label: str) -> Any:
        return self._device(label).name

    def deviceBusy(self, label: str) -> Any:
        return self._device(label).is_busy()

    def waitForDevice(self, label: str) -> None:
        while self.deviceBusy(label):
            self._device(label).clock.sleep(0.01)

    def setTimeoutMs(self, timeout_ms: int) -> None:
        """No stand-in stays busy for ever."""

    def getDevicePropertyNames(self, label: str) -> tuple[str, ...]:
        return tuple(self._device(label).properties)

    def hasProperty(self, label: str, name: str) -> bool:
        return name in self._device(label).properties

    def getProperty(self, label: str, name: str) -> Any:
        self._property(label, name)
        return self._device(label).get(name)

    def setProperty(self, label: str, name: str, value: str) -> None:
        self._property(label, name)
        self._device(label).set(name, value)

    def getAllowedPropertyValues(self, label: str, name: str) -> Any:
        return self._property(label, name).allowed

    def isPropertyReadOnly(self, label: str, name: str) -> Any:
        return self._property(label, name).is_read_only

    def getPropertyLowerLimit(self, label: str, name: str) -> float:
        return float(self._property(label, name).limits[0])

    def getPropertyUpperLimit(self, label: str, name: str) -> float:
        return float(self._property(label, name).limits[1])

    def getCameraDevice(self) -> str:
        return self._default("Camera")

    def setCircularBufferMemoryFootprint(self, megabytes: int) -> None:
        """A sequence of one image always fits."""

    def getNumberOfComponents(self) -> int:
        return 1

    def getImageBitDepth(self) -> int:
        return 16

    def getImageWidth(self) -> Any:
        return self._device("Camera").width

    def getImageHeight(self) -> int:
        return len(self._device("Camera").rows)

    def getROI(self) -> list[int]:
        return [0, self._device("Camera").rows.start, self.getImageWidth(), self.getImageHeight()]

    def setROI(self, x: int, y: int, width: int, height: int) -> None:
        self._device("Camera").rows = range(y, y + height)

    def clearROI(self) -> None:
        self.setROI(0, 0, self.getImageWidth(), ROWS // self._device("Camera").binning[0])

    def getExposure(self) -> Any:
        return 1000 * self._device("Camera").exposure_s

    def setExposure(self, exposure_ms: float) -> None:
        self._device("Camera").exposure_s = exposure_ms / 1000

    def startSequenceAcquisition(self, images: int, interval_ms: float, stops_on_overflow: bool) -> None:
        self._device("Camera").start()

    def stopSequenceAcquisition(self) -> None:
        self._device("Camera").stop()

    def isSequenceRunning(self) -> Any:
        return self._device("Camera").is_running()

    def getRemainingImageCount(self) -> int:
        self.isSequenceRunning()
        return len(self._device("Camera").images)

    def popNextImage(self) -> Any:
        return self._device("Camera").images.popleft()

    def getShutterDevice(self) -> str:
        return self._default("Shutter")

    def getShutterOpen(self, label: str) -> Any:
        return self._device(label).is_open()

    def setShutterOpen(self, label: str, is_open: bool) -> None:
        self._device(label).set_open(is_open)

    def getXYStageDevice(self) -> str:
        return self._default("XY")

    def getFocusDevice(self) -> str:
        return self._default("Z")

    def getXPosition(self, label: str) -> Any:
        return self._device(label).position_um()[0]

    def getYPosition(self, label: str) -> Any:
        return self._device(label).position_um()[1]

    def getPosition(self, label: str) -> Any:
        return self.getXPosition(label)

    def setXYPosition(self, label: str, x_um: float, y_um: float) -> None:
        self._device(label).move(x_um, y_um)

    def setPosition(self, label: str, z_um: float) -> None:
        self._device(label).move(z_um)

    def home(self, label: str) -> None:
        self._device(label).home()

    def stop(self, label: str) -> None:
        self._device(label).stop()

    def _default(self, role: str) -> str:
        return role if role in self._loaded else ""

    def _device(self, label: str) -> Any:
        if label not in self._loaded:
            raise RuntimeError(f'No device with label "{label}"')
        return self._loaded[label]

    def _property(self, label: str, name: str) -> Any:
        if not self.hasProperty(label, name):
            raise RuntimeError(f'Cannot get value of property "{name}"')
        return self._device(label).properties[name]
