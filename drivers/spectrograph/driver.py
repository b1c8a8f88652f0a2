"""Takes an image at each position of the grating, and delivers the sums over their lit rows."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ramand.analysis.calibration.grating import Grating
from ramand.analysis.cleaning.image.corrections import ImageCorrections, Pixels
from ramand.analysis.cleaning.image.extraction import Extractor
from ramand.analysis.core.errors import InputError
from ramand.drivers.camera import READOUT_S, Camera
from ramand.drivers.driver import Connections, Driver, Exposure, Monitor
from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.micromanager.camera import MicroManagerCamera
from ramand.drivers.micromanager.core import Core
from ramand.drivers.micromanager.shamrock import Shamrock
from ramand.drivers.run import Image, Instrument, Readout, Region, Run
from ramand.drivers.scanning.carriage import Carriage
from ramand.drivers.scanning.monochromators import MonochromatorLink
from ramand.drivers.scanning.parts import Drive, Interrupted, Waiter
from ramand.drivers.scanning.plan import Plan

from .image_files import ImageFolder
from .settings import SpectrographSettings
from .windows import USUAL_OPTICS, centres_nm, nominal_grating, window_nm

_POLL_S = 0.002
_LOOKS = 20  # for the image during an exposure, so that one that ends early is seen to
_SAME_EXPOSURE = 0.05, 0.002  # the share, and the seconds, by which a camera may round an exposure
_NO_GUARD = Plan((), 0.0, (0.0, 0.0))  # a CCD takes no harm from the laser line


@dataclass(frozen=True)
class _Parts:
    carriage: Carriage[Drive] | None
    readout: Readout
    grating: Grating | None
    light_path: dict[str, str]
    extractor: Extractor


class SpectrographDriver(Driver[SpectrographSettings]):
    """After a `DeviceError` it is suspended, with its cooler on: `open` it again, or `close` it."""

    Settings = SpectrographSettings

    def __init__(self, settings: SpectrographSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        connections, name = self.connections, settings.monochromator
        if not settings.micromanager_config and (name == "shamrock" or not connections.camera):
            raise InputError("name Micro-Manager's hardware configuration in instrument.micromanager_config")
        self._core = Core(
            "camera", settings.micromanager_config or "", settings.micromanager_dir, connections
        )
        self._camera: Camera = (
            connections.tap.link("the camera", lambda: connections.camera)
            if connections.camera
            else MicroManagerCamera(self._core)
        )
        self._link = MonochromatorLink(name, settings, connections) if name and name != "shamrock" else None
        self._folder = (
            ImageFolder(connections.folder / settings.keep_images) if settings.keep_images else None
        )
        self._opened = ExitStack()
        self._parts: _Parts | None = None
        self._first_parts: _Parts | None = None
        self._corrections = ImageCorrections()
        self._resting_nm = settings.centre_nm
        self._centres_nm: list[float | None] = []
        self._at_nm: float | None = None
        self._wanted_s = 0.0
        self._exposure_s: float | None = None  # None until the camera has taken what is wanted
        self._is_blocked = False

    def open(self) -> Instrument:
        self.suspend()
        settings, camera = self.settings, self._camera
        if self._folder:
            self._folder.create()
        with self._suspending_on_failure():
            self._opened.callback(camera.suspend)
            camera.connect()
            readout = self._set_up_readout()
            cooled_to_c = None if settings.detector_c is None else camera.set_cooling(settings.detector_c)
            carriage = self._connect_monochromator()
            mono = carriage and carriage.monochromator
            warnings = list(mono.warnings if mono else ())
            has_shutter = not camera.set_shutter(False) or bool(mono and mono.has_shutter)
            if not has_shutter:
                warnings.append("there is no shutter, so block the light yourself for a dark")
            if cooled_to_c is not None and cooled_to_c != settings.detector_c:
                warnings.append(f"the camera has taken {cooled_to_c:g} °C as its set point")
            grating = None
            if mono or settings.centre_nm:
                grating, assumed = nominal_grating(settings, mono.grooves_per_mm if mono else None, readout)
                if assumed:
                    listed = ", ".join(f"{name} = {USUAL_OPTICS[name]:g}" for name in assumed)
                    warnings.append(f"the axis assumes {listed}; set yours under [instrument]")
            self._parts = self._parts_for(carriage, readout, grating)
        return Instrument(
            model=f"{mono.model} with {camera.model}" if mono else camera.model,
            serial="+".join(part.serial for part in (mono, camera) if part and part.serial),
            laser_nm=settings.laser_nm,
            exposure_range_s=camera.exposure_range_s,
            cooled_to_c=cooled_to_c,
            warnings=tuple(warnings),
            readout=readout,
            grating=grating,
            centre_nm=self._resting_nm,
            light_path=self._parts.light_path,
            has_shutter=has_shutter,
        )

    def configure(self, exposure: Exposure) -> None:
        parts = self._connected()
        centres = self._positions_nm(parts, exposure)
        self._centres_nm, self._wanted_s, self._exposure_s = [], exposure.duration_s, None
        with self._suspending_on_failure():
            is_busy = self._camera.is_busy()
        if not is_busy:  # or else `acquire` waits for it, where commands can interrupt
            self._set_exposure(InputError)
        self._centres_nm = centres

    def _set_exposure(self, refusal: type[Exception]) -> float:
        wanted_s = self._wanted_s
        with self._suspending_on_failure():
            taken_s = self._camera.set_exposure(wanted_s)
        if abs(taken_s - wanted_s) > max(_SAME_EXPOSURE[0] * wanted_s, _SAME_EXPOSURE[1]):
            raise refusal(f"the camera exposes for {taken_s:g} s when asked for {wanted_s:g} s")
        self._exposure_s = taken_s
        return taken_s

    def acquire(self, monitor: Monitor) -> Run | None:
        parts, waiter = self._connected(), Waiter(monitor, self.connections.clock)
        if not self._centres_nm:
            raise InputError("the camera needs its exposure; call configure first")
        with self._suspending_on_failure():
            try:
                while self._camera.is_busy():
                    waiter.check()
                exposure_s = self._exposure_s or self._set_exposure(DeviceError)
                self._camera.set_shutter(not self._is_blocked)
                before_c = self._camera.temperature_c()
                taken = [self._take(parts, centre_nm, exposure_s, waiter) for centre_nm in self._centres_nm]
            except Interrupted:
                return None
            regions, images = zip(*taken, strict=True)
            # A chip that cools down during a long exposure has gathered the dark current of a warmer one.
            readings_c = [each for each in (before_c, self._camera.temperature_c()) if each is not None]
            run = Run(regions, self.now(), exposure_s, max(readings_c, default=None), images=images)
        self._keep(images, run.time, monitor)
        return run

    def correct_images(self, corrections: ImageCorrections) -> None:
        if corrections != self._corrections and self._first_parts:
            self._first_parts.extractor.correct(corrections)
        self._corrections = corrections

    def block_light(self, blocked: bool) -> None:
        self._is_blocked = blocked

    def temperature_c(self) -> float | None:
        with self._suspending_on_failure():
            return self._camera.temperature_c()

    def suspend(self) -> None:
        self._parts = self._at_nm = self._exposure_s = None
        self._opened.close()

    def close(self) -> None:
        self.suspend()
        self._camera.close()

    def _set_up_readout(self) -> Readout:
        settings, camera = self.settings, self._camera
        properties = camera.set_properties(settings.properties)
        binning = camera.set_binning(settings.binning)
        first_row, rows, columns = camera.set_rows(settings.readout_rows)
        if settings.binning not in (None, binning):
            raise InputError(f"the camera bins {binning} pixels when asked for {settings.binning}")
        if settings.readout_rows not in (None, (first_row, first_row + rows - 1)):
            raise InputError(
                f"the camera reads rows {first_row} to {first_row + rows - 1}; ask for those in readout_rows"
            )
        if settings.rows and settings.rows[1] >= rows:
            raise InputError(f"the image has rows 0 to {rows - 1}; change instrument.rows")
        return Readout(
            rows=rows,
            columns=columns,
            first_row=first_row,
            binning=binning,
            full_scale=camera.full_scale(),
            properties=properties,
        )

    def _connect_monochromator(self) -> Carriage[Drive] | None:
        monochromator: Drive
        if self.settings.monochromator == "shamrock":
            monochromator = Shamrock(self._core, self.settings)
        elif not self._link:
            return None
        elif port := self.settings.monochromator_port:
            monochromator = self._link.connect(port, self._opened)
        else:
            raise InputError("set instrument.monochromator_port, such as 'COM3'")
        if self._resting_nm is None:  # and there it returns after a power cut
            self._resting_nm = round(monochromator.position_nm(), 2)
        return Carriage(monochromator, cross_unshuttered=True)

    def _parts_for(
        self, carriage: Carriage[Drive] | None, readout: Readout, grating: Grating | None
    ) -> _Parts:
        """A reconnection keeps the lit rows, and must find the set-up that the calibrations are for."""
        light_path = dict(carriage.monochromator.light_path if carriage else {})
        if self._first_parts is None:
            extractor = Extractor(readout.full_scale, self.settings.rows)
            self._first_parts = _Parts(None, readout, grating, light_path, extractor)
            self._first_parts.extractor.correct(self._corrections)
        first = self._first_parts
        if (readout, grating, light_path) != (first.readout, first.grating, first.light_path):
            raise DeviceError(
                "the camera's format, the grating or a slit has changed; change it back, or restart"
            )
        return replace(first, carriage=carriage)

    def _positions_nm(self, parts: _Parts, exposure: Exposure) -> list[float | None]:
        if exposure.regions and not parts.carriage:
            raise InputError(
                "a fixed grating cannot take regions; name the monochromator, or use fit.regions"
            )
        if any(region.dwell_s != exposure.duration_s for region in exposure.regions):
            raise InputError("a camera exposes every region for acquisition.exposure_s; remove dwell_s")
        if not parts.grating:
            return [None]
        centres = centres_nm(parts.grating, exposure) if exposure.regions else [self._resting_nm or 0.0]
        low_nm, high_nm = parts.carriage.monochromator.range_nm if parts.carriage else (0, np.inf)
        for centre_nm in centres:
            window_nm(parts.grating, centre_nm)
            if not low_nm <= centre_nm <= high_nm:
                raise InputError(f"the drive reaches {low_nm:g} to {high_nm:g} nm, not {centre_nm:g}")
        return [*centres]

    def _take(
        self, parts: _Parts, centre_nm: float | None, exposure_s: float, waiter: Waiter
    ) -> tuple[Region, Image]:
        if parts.carriage and centre_nm is not None:
            if centre_nm != self._at_nm:
                self._at_nm = None
                parts.carriage.go(centre_nm, _NO_GUARD, waiter)
                self._at_nm = centre_nm
            parts.carriage.shutter(not self._is_blocked)
        pixels = self._expose(exposure_s, waiter)
        if pixels.shape != (parts.readout.rows, parts.readout.columns):
            raise DeviceError(f"the camera has sent an image of another size, {pixels.shape}")
        found = parts.extractor.extract(pixels, centre_nm or 0.0)
        image = Image(pixels, centre_nm, found.lit.ends, found.lit.tilt, found.fill)
        if parts.grating and centre_nm is not None:
            return Region(
                parts.grating.wavelength_nm(centre_nm), "nm", found.counts, flags=found.flags
            ), image
        columns = np.arange(parts.readout.columns, dtype=np.float64)
        return Region(columns, "pixel", found.counts, flags=found.flags), image

    def _expose(self, exposure_s: float, waiter: Waiter) -> Pixels:
        clock = self.connections.clock
        waiter.check()
        self._camera.start()
        end_s = clock.monotonic() + exposure_s
        try:
            while (pixels := self._camera.image()) is None:
                if (left_s := end_s - clock.monotonic()) < -READOUT_S:
                    raise DeviceTimeout(f"the camera sent no image within {READOUT_S:g} s of its exposure")
                waiter.wait(min(left_s, max(exposure_s / _LOOKS, _POLL_S)) if left_s > 1e-5 else _POLL_S)
        except Interrupted:
            self._camera.abort()
            raise
        return pixels

    def _keep(self, images: tuple[Image, ...], time: datetime, monitor: Monitor) -> None:
        if self._folder and (warning := self._folder.save(images, time)):
            monitor.warn(warning)

    def _connected(self) -> _Parts:
        if self._parts is None:
            raise DeviceError("the spectrograph is not open")
        return self._parts

    @contextmanager
    def _suspending_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (DeviceError, InputError, OSError) as error:
            with suppress(OSError):
                self.suspend()
            if isinstance(error, OSError):
                raise DeviceError(f"the camera has failed: {error}") from error
            raise
