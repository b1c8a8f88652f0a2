"""The adapters of Andor's SDK2 and SDK3 and of PICAM, in front of the simulated CCD."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ramand.simulators.bench import Bench
from ramand.simulators.camera import COLUMNS, ROWS, SimulatedCamera

from .adapter import Adapter, Property, reading

_READOUT_S = 0.02
_BINNINGS = ("1", "2", "4")


class CameraAdapter(Adapter):
    """It takes sequences of one image. Set `lost_images` to have so many never arrive."""

    role = "Camera"

    def __init__(self, bench: Bench, sensor: SimulatedCamera) -> None:
        super().__init__(bench)
        self.sensor, self.lost_images = sensor, 0
        self.images: deque[NDArray[np.uint16]] = deque()
        self._start_s = self._end_s = math.inf
        self._is_fruitful = False

    def load(self) -> None:
        self.exposure_s, self._end_s = 0.01, math.inf
        self.bin(1, 1)
        super().load()

    def unplug(self) -> None:
        super().unplug()
        self._is_fruitful = False
        self.sensor.cooler.cool_to(None)

    def bin(self, rows: int, columns: int) -> None:
        self.binning, self.rows = (rows, columns), range(ROWS // rows)

    @property
    def width(self) -> int:
        return COLUMNS // self.binning[1]

    def start(self) -> None:
        self.answer()
        if self.is_running():
            raise RuntimeError("Camera Busy.  Stop camera activity first.")
        self.images.clear()
        needed_s, patience_s = self.bench.fault.lasting_s(self.exposure_s) + _READOUT_S, self._patience_s()
        self._is_fruitful = needed_s <= patience_s and not self.lost_images
        self.lost_images = max(self.lost_images - 1, 0)
        self._start_s = self.clock.monotonic()
        self._end_s = self._start_s + (needed_s if self._is_fruitful else patience_s)

    def is_running(self) -> bool:
        if self.clock.monotonic() >= self._end_s:
            self._end_s = math.inf
            if self._is_fruitful:
                exposure = self._start_s, self.exposure_s, self._is_open()
                self.images.append(self.sensor.read_out(*exposure, self.binning, self.rows))
        return self._end_s < math.inf

    def stop(self) -> None:
        """It waits for the thread that waits for the image."""
        if self.is_running():
            self.clock.sleep(max(self._end_s - self.clock.monotonic(), 0))
            self._end_s = math.inf

    def _patience_s(self) -> float:
        return 2 * self.exposure_s + 12

    def _is_open(self) -> bool:
        return True

    def _binning_property(self, spelt: Callable[[str], str] = str) -> Property:
        return Property(
            spelt("1"), tuple(map(spelt, _BINNINGS)), write=lambda size: self.bin(int(size[0]), int(size[0]))
        )

    def _set_point_property(self, set_point_c: str, allowed: tuple[str, ...] = ()) -> Property:
        """Loading starts the cooler at this."""
        self.sensor.cooler.cool_to(float(set_point_c))
        return Property(
            set_point_c, allowed, (-100, 20), write=lambda c: self.sensor.cooler.cool_to(float(c))
        )


class AndorSdk2(CameraAdapter):
    """A Newton. `buffers` counts those that its sequences have allocated and no stop has freed."""

    library = name = "Andor"
    serial = "20417"
    shutters: tuple[str, ...] = ("Shutter",)
    buffers = 0
    _holds_buffer = False

    def initialise(self) -> dict[str, Property]:
        return {
            "Camera": Property(f"| Newton | DU920P_BVF | {self.serial} |"),
            "Binning": self._binning_property(),
            "ReadMode": Property("Image", ("FVB", "Image"), write=self._set_read_mode),
            "TimeOut": Property(10_000),
            "CCDTemperature": reading(lambda: round(self.sensor.cooler.temperature_c)),
            "CCDTemperatureSetPoint": self._set_point_property("-70"),
            **{name: Property("Open", ("Open", "Closed", "Auto")) for name in self.shutters},
        }

    def unload(self) -> None:
        super().unload()
        self.sensor.cooler.cool_to(None)

    def bin(self, rows: int, columns: int) -> None:
        is_vertical = self.is_reachable and "ReadMode" in self.properties and self.get("ReadMode") == "FVB"
        super().bin(ROWS if is_vertical else rows, columns)

    def start(self) -> None:
        super().start()
        self.buffers, self._holds_buffer = self.buffers + 1, True

    def stop(self) -> None:
        super().stop()
        self.buffers, self._holds_buffer = self.buffers - self._holds_buffer, False

    def _set_read_mode(self, _: str) -> None:
        self.set("Binning", "1")

    def _patience_s(self) -> float:
        return int(self.get("TimeOut")) / 1000

    def _is_open(self) -> bool:
        return all(self.get(name) != "Closed" for name in self.shutters)


class AndorSdk3(CameraAdapter):
    """An sCMOS camera, which has no shutter, and a list of set points."""

    library, name = "AndorSDK3", "Andor sCMOS Camera"

    def initialise(self) -> dict[str, Property]:
        return {
            "CameraModel": Property("MARANA-4BV11", is_read_only=True),
            "CameraID": Property("CSC-00042", is_read_only=True),
            "Binning": self._binning_property(lambda size: f"{size}x{size}"),
            "SensorTemperature": reading(lambda: f"{self.sensor.cooler.temperature_c:.4f}"),
            "TemperatureControl": self._set_point_property("-25.00", ("-25.00", "-45.00", "15.00")),
        }


class Picam(CameraAdapter):
    """A PIXIS. Without one, the adapter makes up a camera of its own."""

    library, name = "PICAM", "Camera-1"

    def load(self) -> None:
        was_plugged_in, self.is_plugged_in = self.is_plugged_in, True
        self._serial = "2105130004" if was_plugged_in else "1000000001"
        super().load()
        self.is_plugged_in = was_plugged_in

    def initialise(self) -> dict[str, Property]:
        return {
            "Name": Property("PIXIS: 256E", is_read_only=True),
            "SerialNumber": Property(self._serial, is_read_only=True),
            "Binning": self._binning_property(),
            "BinningX": Property(
                read=lambda: self.binning[1], write=lambda size: self.bin(self.binning[0], int(size))
            ),
            "BinningY": Property(
                read=lambda: self.binning[0], write=lambda size: self.bin(int(size), self.binning[1])
            ),
            "ShutterMode": Property("Normal", ("Normal", "Always Closed", "Always Open")),
            "CCDTemperature": reading(lambda: f"{self.sensor.cooler.temperature_c:.4f}"),
            "CCDTemperatureSetPoint": self._set_point_property("-70"),
        }

    def is_running(self) -> bool:
        """It runs freely, so a second image may follow the one that was asked for."""
        was_empty, is_running = not self.images, super().is_running()
        if was_empty and self.images:
            self.images.append(np.zeros_like(self.images[0]))
        return is_running

    def _is_open(self) -> bool:
        return self.get("ShutterMode") != "Always Closed"


CAMERAS: dict[str, type[CameraAdapter]] = {"andor": AndorSdk2, "andor-sdk3": AndorSdk3, "picam": Picam}
