"""Finds the spectrometer, and keeps its laser off unless it was asked for and all is well."""

import math
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import ClassVar

import msgspec
import numpy as np

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.drivers.driver import Connections, Driver, DriverSettings, Exposure, LaserState, Monitor
from ramand.drivers.errors import DeviceError
from ramand.drivers.laser import CHECK_EVERY_S
from ramand.drivers.run import Instrument, Region, Run
from ramand.drivers.usb import UsbTransport, connect_first, find_devices, require_serial

from .detector import Detector
from .eeprom import Eeprom
from .laser import Laser
from .protocol import ARM, FX2_INGAAS, FX2_SILICON, VENDOR_ID, FidProtocol

_PRODUCT_IDS = {
    "wasatch": (FX2_SILICON, FX2_INGAAS, ARM),
    "wasatch-fx2": (FX2_SILICON, FX2_INGAAS),
    "wasatch-arm": (ARM,),
}
_SLICE_S = 0.1


class WasatchSettings(DriverSettings, frozen=True, kw_only=True):
    model: str | None = None  # None is any
    serial: str | None = None  # None is the first that is free
    detector_c: float | None = None  # None is the unit's own start-up set point
    laser_power_percent: float | None = None  # with neither this nor the next, full power
    laser_power_mw: float | None = None  # through the factory's calibration


class WasatchDriver(Driver[WasatchSettings]):
    Settings = WasatchSettings
    usb_ids: ClassVar[dict[tuple[int, int], str]] = {
        (VENDOR_ID, FX2_SILICON): "Wasatch FX2",
        (VENDOR_ID, FX2_INGAAS): "Wasatch FX2 InGaAs",
        (VENDOR_ID, ARM): "Wasatch ARM",
    }

    def __init__(self, settings: WasatchSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        _check(settings)
        self._serial = settings.serial
        self._clock = self.connections.clock
        self._transport: UsbTransport | None = None
        self._detector: Detector | None = None
        self._laser: Laser | None = None
        self._exposure_range_s = (0.0, 0.0)
        self._check_laser_at_s = -math.inf

    def open(self) -> Instrument:
        self.close()
        product_ids = _PRODUCT_IDS[self.settings.model or "wasatch"]
        transports = find_devices(self.connections, VENDOR_ID, product_ids)
        instrument = connect_first(transports, self._connect, self._serial, "Wasatch spectrometer")
        self._serial = instrument.serial
        return instrument

    def configure(self, exposure: Exposure) -> None:
        detector, (shortest_s, longest_s) = self._connected(), self._exposure_range_s
        with self._laser_off_on_error():
            if not shortest_s <= exposure.duration_s <= longest_s:
                raise InputError(
                    f"this spectrometer cannot expose for {exposure.duration_s:g} s; "
                    f"choose {shortest_s:g} to {longest_s:g} s"
                )
            detector.set_exposure(round(exposure.duration_s * 1000))

    def acquire(self, monitor: Monitor) -> Run | None:
        detector = self._connected()
        with self._laser_off_on_error():
            ready_at_s = max(detector.idle_at_s, self._laser.warm_at_s if self._laser else -math.inf)
            while self._clock.monotonic() < ready_at_s:
                if not self._keep_going(monitor):
                    return None
                self._clock.sleep(_SLICE_S)
            counts = detector.counts(lambda: self._keep_going(monitor))
            if counts is None:
                return None
            ended = self.now()
            if self._laser:
                self._laser.require_as_wanted()
            region = Region(np.arange(counts.size, dtype=np.float64), "pixel", counts)
            return Run((region,), ended, detector.exposure_ms / 1000, detector.temperature_c())

    def close(self) -> None:
        laser, transport = self._laser, self._transport
        self._laser = self._transport = self._detector = None
        try:
            if laser:
                laser.switch_off_or_log()
        finally:
            if transport:
                transport.close()

    def laser(self) -> LaserState | None:
        detector = self._connected()
        if self._laser is None:
            return None
        was_wanted, state = self._laser.is_wanted, self._laser.state()
        if state.is_on != was_wanted:
            detector.forget_light()
        return state

    def set_laser(self, on: bool) -> None:
        if self._detector and self._laser is None:
            super().set_laser(on)
            return
        self._connected().forget_light()
        if self._laser and on:
            self._laser.switch_on()
        elif self._laser:
            self._laser.switch_off()

    def temperature_c(self) -> float | None:
        with self._laser_off_on_error():
            return self._connected().temperature_c()

    def _connect(self, transport: UsbTransport) -> Instrument:
        protocol = FidProtocol(transport, self._clock)
        laser = Laser(protocol)
        with ExitStack() as on_failure:
            on_failure.callback(transport.close)
            transport.open()
            with suppress(DeviceError):  # only the EEPROM can tell whether there is a laser to answer
                laser.switch_off()
            eeprom = protocol.eeprom()
            require_serial(eeprom.serial, self._serial)
            if eeprom.has_laser:
                laser.learn(eeprom)
                laser.switch_off()
                laser.cool(eeprom.laser_cooler_dac)
            laser.percent = self._laser_percent(eeprom)
            detector = Detector(protocol, eeprom, self._count_rejection)
            cooled_to_c = detector.cool(self.settings.detector_c)
            detector.initialise()
            instrument = msgspec.structs.replace(eeprom.instrument(detector.pixels), cooled_to_c=cooled_to_c)
            on_failure.pop_all()
        self._transport, self._detector = transport, detector
        self._laser = laser if eeprom.has_laser else None
        self._exposure_range_s = eeprom.exposure_range_s
        return instrument

    def _laser_percent(self, eeprom: Eeprom) -> float:
        percent, power_mw = self.settings.laser_power_percent, self.settings.laser_power_mw
        if (percent or power_mw) and not eeprom.has_laser:
            raise InputError("this spectrometer has no laser; remove the laser power from [instrument]")
        return eeprom.laser_percent(power_mw) if power_mw else percent or 100.0

    def _keep_going(self, monitor: Monitor) -> bool:
        """The laser is watched during an exposure too, which may outlast its watchdog."""
        if self._laser and self._clock.monotonic() >= self._check_laser_at_s:
            self._laser.require_as_wanted()
            self._check_laser_at_s = self._clock.monotonic() + CHECK_EVERY_S
        return monitor.keep_going()

    def _laser_off_on_error(self) -> AbstractContextManager[None]:
        return self._laser.off_on_error() if self._laser else nullcontext()

    def _count_rejection(self) -> None:
        self.rejected_frames += 1

    def _connected(self) -> Detector:
        if self._detector is None:
            raise DeviceError("the spectrometer is not open; call open() first")
        return self._detector


def _check(settings: WasatchSettings) -> None:
    percent, power_mw = settings.laser_power_percent, settings.laser_power_mw
    if settings.model is not None and settings.model not in _PRODUCT_IDS:
        raise unknown_name("Wasatch model", settings.model, _PRODUCT_IDS)
    if percent is not None and power_mw is not None:
        raise InputError("set instrument.laser_power_percent or instrument.laser_power_mw, not both")
    if percent is not None and not 0.1 <= percent <= 100:
        raise InputError(f"instrument.laser_power_percent must be 0.1 to 100, not {percent:g}")
    if power_mw is not None and not power_mw > 0:
        raise InputError(f"instrument.laser_power_mw must be above 0, not {power_mw:g}")
