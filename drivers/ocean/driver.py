"""Finds the spectrometer, and delivers only frames that are whole and exposed as they are labelled."""

import math
from contextlib import ExitStack

import msgspec
import numpy as np

from ramand.analysis.arrays import FloatArray
from ramand.analysis.errors import InputError, unknown_name

from ..driver import Connections, Driver, DriverSettings, Exposure, Monitor
from ..errors import DeviceError, DeviceTimeout
from ..run import Instrument, Region, Run
from ..usb import GarbledTransfer, UsbTransport, find_devices
from .eeprom import read_instrument, read_serial
from .models import MODELS, VENDOR_ID, Model
from .protocol import LegacyProtocol

_FIRST_FLAME_FPGA = 3
_MAX_RESYNCHRONISATIONS = 3
_UNASKED_EXPOSURES = 2  # that the device runs after a frame, before it idles
_HOST_SLACK_S = 0.1  # a delay that is still reading back to back
_FRAME_MARGIN_S = 1.0


class OceanSettings(DriverSettings, frozen=True, kw_only=True):
    model: str | None = None  # None is any
    serial: str | None = None  # None is the first that is free


class OceanDriver(Driver[OceanSettings]):
    Settings = OceanSettings

    def __init__(self, settings: OceanSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        if settings.model is not None and settings.model not in MODELS:
            raise unknown_name("Ocean Optics model", settings.model, MODELS)
        self._models = [MODELS[settings.model]] if settings.model else list(MODELS.values())
        self._serial = settings.serial
        self._clock = self.connections.clock
        self._protocol: LegacyProtocol | None = None
        self._exposure_us = 0
        self._slowest_us = 0  # the longest exposure that may still be under way
        self._last_frame_s = -math.inf
        self._stale_frames = 0

    def open(self) -> Instrument:
        self.close()
        product_ids = {model.product_id for model in self._models}
        transports = find_devices(self.connections.usb_backend, VENDOR_ID, product_ids)
        failures = []
        for transport in transports:
            try:
                instrument = self._connect(transport)
            except DeviceError as error:
                failures.append(str(error))
                continue
            if len(transports) > 1 and self._serial is None:
                note = f"several spectrometers are attached; using {instrument.serial}; set instrument.serial"
                instrument = msgspec.structs.replace(instrument, warnings=(*instrument.warnings, note))
            self._serial = instrument.serial
            return instrument
        wanted = self._models[0].label if self.settings.model else "spectrometer"
        missing = f"no Ocean Optics {wanted} found on USB; check its cable and power, and instrument.model"
        raise DeviceError("; ".join(failures) or missing)

    def configure(self, exposure: Exposure) -> None:
        protocol = self._connected()
        exposure_us = _nearest_exposure_us(protocol.model, exposure.duration_s)
        protocol.set_exposure(exposure_us)
        busy_s = (_UNASKED_EXPOSURES + 1) * self._slowest_us / 1e6 + _HOST_SLACK_S
        running = protocol.awaits_frame or self._since_last_frame_s() < busy_s
        self._stale_frames = _UNASKED_EXPOSURES if running else 1
        self._exposure_us = exposure_us
        self._slowest_us = max(self._slowest_us, exposure_us)

    def acquire(self, monitor: Monitor) -> Run | None:
        protocol = self._connected()
        if self._since_last_frame_s() > self._exposure_us / 1e6 + _HOST_SLACK_S:
            self._stale_frames = max(self._stale_frames, 1)
        counts = self._whole_frame(protocol, monitor)
        if counts is None:
            self._stale_frames = max(self._stale_frames, 1)  # the abandoned exposure will still arrive
            return None
        return Run(
            regions=(Region(np.arange(counts.size, dtype=np.float64), "pixel", counts),),
            time=self.now(),
            exposure_s=self._exposure_us / 1e6,
            temperature_c=protocol.temperature_c() if protocol.model.has_cooler else None,
        )

    def close(self) -> None:
        if self._protocol is not None:
            self._protocol.transport.close()
            self._protocol = None

    def _connect(self, transport: UsbTransport) -> Instrument:
        model = next(model for model in self._models if model.product_id == transport.product_id)
        protocol = LegacyProtocol(transport, model, self._clock)
        with ExitStack() as on_failure:
            on_failure.callback(transport.close)
            transport.open()
            status = protocol.initialise()
            serial = read_serial(protocol.slot)
            if self._serial not in (None, serial):
                raise DeviceError(f"found serial {serial!r}, not {self._serial!r}; check instrument.serial")
            if model.product_id == MODELS["flame-s"].product_id:
                is_flame = protocol.fpga_major_version() >= _FIRST_FLAME_FPGA
                protocol.model = MODELS["flame-s" if is_flame else "usb2000plus"]
            instrument = read_instrument(protocol.slot, protocol.model)
            on_failure.pop_all()
        self._protocol = protocol
        self._exposure_us = self._slowest_us = status.exposure_us
        self._last_frame_s = -math.inf
        self._stale_frames = 1
        return instrument

    def _whole_frame(self, protocol: LegacyProtocol, monitor: Monitor) -> FloatArray | None:
        """Resynchronise after a damaged frame and reset after silence, a few times only."""
        damaged, was_reset, in_step = 0, False, True
        while True:
            try:
                if not in_step:
                    self._resynchronise(protocol)
                return self._fresh_frame(protocol, monitor)
            except GarbledTransfer:
                damaged += 1
                if damaged > _MAX_RESYNCHRONISATIONS:
                    raise
            except DeviceTimeout as error:
                if was_reset:
                    raise DeviceTimeout(
                        f"the {protocol.model.label} stays silent even after a USB reset; "
                        "power-cycle it: unplug it and plug it in again"
                    ) from error
                protocol.transport.reset()
                was_reset = True
            in_step = False

    def _resynchronise(self, protocol: LegacyProtocol) -> None:
        self._stale_frames = _UNASKED_EXPOSURES
        self._slowest_us = max(self._slowest_us, protocol.initialise().exposure_us)
        protocol.set_exposure(self._exposure_us)

    def _fresh_frame(self, protocol: LegacyProtocol, monitor: Monitor) -> FloatArray | None:
        if self._stale_frames and not protocol.awaits_frame:
            protocol.drain_frames()  # such as one that an earlier program asked for
        while monitor.keep_going():
            counts = protocol.frame(2 * self._slowest_us / 1e6 + _FRAME_MARGIN_S, monitor)
            if counts is None:
                break
            self._last_frame_s = self._clock.monotonic()
            if not self._stale_frames:
                self._slowest_us = self._exposure_us
                return counts
            self._stale_frames -= 1
        return None

    def _since_last_frame_s(self) -> float:
        return self._clock.monotonic() - self._last_frame_s

    def _connected(self) -> LegacyProtocol:
        if self._protocol is None:
            raise DeviceError("the spectrometer is not open; call open() first")
        return self._protocol


def _nearest_exposure_us(model: Model, duration_s: float) -> int:
    """The nearest time that the device's clock can make, so that runs are labelled with what they had."""
    shortest_s, longest_s = model.shortest_us / 1e6, model.longest_us / 1e6
    if not shortest_s <= duration_s <= longest_s:
        raise InputError(
            f"the {model.label} cannot expose for {duration_s:g} s; choose {shortest_s:g} to {longest_s:g} s"
        )
    wanted_us = duration_s * 1e6
    step_us = max((step for start, step in model.exposure_steps_us if wanted_us >= start), default=1)
    return round(wanted_us / step_us) * step_us
