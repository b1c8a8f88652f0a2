"""Finds the spectrometer, and delivers only frames that are whole and exposed as they are labelled."""

import math
import secrets
from contextlib import ExitStack, suppress
from typing import ClassVar

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.drivers.driver import Connections, Driver, DriverSettings, Exposure, Monitor
from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.run import Instrument, Region, Run
from ramand.drivers.usb import GarbledTransfer, UsbTransport, connect_first, find_devices, require_serial

from .binary import BinaryProtocol
from .binary2 import Binary2Protocol
from .legacy import LegacyProtocol
from .models import MODELS, Binary2Model, BinaryModel, LegacyModel, Model

_Protocol = LegacyProtocol | BinaryProtocol

_SET_POINTS_C = (-40, 50)
_PLAUSIBLE_C = (-100, 150)
_MAX_RESYNCHRONISATIONS = 3
_UNASKED_EXPOSURES = 2  # that a device may run after a frame, before it idles
_HOST_SLACK_S = 0.1  # a delay that is still reading back to back
_FRAME_MARGIN_S = 1.0


class OceanSettings(DriverSettings, frozen=True, kw_only=True):
    model: str | None = None  # None is any
    serial: str | None = None  # None is the first that is free
    detector_c: float | None = None  # None leaves the cooler as it is


class OceanDriver(Driver[OceanSettings]):
    Settings = OceanSettings
    usb_ids: ClassVar[dict[tuple[int, int], str]] = {
        model.usb_ids: " or ".join(alike.label for alike in MODELS.values() if alike.usb_ids == model.usb_ids)
        for model in MODELS.values()
    }

    def __init__(self, settings: OceanSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        if settings.model is not None and settings.model not in MODELS:
            raise unknown_name("Ocean Optics model", settings.model, MODELS)
        self._models = [MODELS[settings.model]] if settings.model else list(MODELS.values())
        if settings.model:
            self._require_cooler(self._models[0])
        if (
            settings.detector_c is not None
            and not _SET_POINTS_C[0] <= settings.detector_c <= _SET_POINTS_C[1]
        ):
            raise InputError(
                "instrument.detector_c must be {} to {} °C, not {:g}".format(
                    *_SET_POINTS_C, settings.detector_c
                )
            )
        self._serial = settings.serial
        self._clock = self.connections.clock
        self._protocol: _Protocol | None = None
        self._exposure_us = 0
        self._slowest_us = 0  # the longest exposure that may still be under way
        self._last_frame_s = -math.inf
        self._stale_frames = 0

    def open(self) -> Instrument:
        self.close()
        transports = self._attached()
        if self.settings.detector_c is not None:
            transports.sort(key=lambda transport: not self._model_of(transport).has_cooler)
        wanted = self._models[0].label if self.settings.model else "spectrometer"
        instrument = connect_first(transports, self._connect, self._serial, f"Ocean Optics {wanted}")
        self._serial = instrument.serial
        return instrument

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
            temperature_c=self.temperature_c(),
        )

    def temperature_c(self) -> float | None:
        protocol = self._connected()
        if not protocol.model.has_cooler:
            return None
        temperature_c = protocol.temperature_c()
        return temperature_c if _PLAUSIBLE_C[0] < temperature_c < _PLAUSIBLE_C[1] else None

    def close(self) -> None:
        if self._protocol is not None:
            self._protocol.transport.close()
            self._protocol = None

    def _attached(self) -> list[UsbTransport]:
        transports = []
        for vendor_id in dict.fromkeys(model.vendor_id for model in self._models):
            product_ids = {model.product_id for model in self._models if model.vendor_id == vendor_id}
            transports += find_devices(self.connections, vendor_id, product_ids)
        return transports

    def _connect(self, transport: UsbTransport) -> Instrument:
        model = self._model_of(transport)
        protocol: _Protocol
        if isinstance(model, BinaryModel):
            # By chance, so that no reply left over from an earlier program matches.
            regarding = self.connections.tap.ask("chance", lambda: secrets.randbits(32))
            kind = Binary2Protocol if isinstance(model, Binary2Model) else BinaryProtocol
            protocol = kind(transport, model, self._clock, regarding)
        else:
            protocol = LegacyProtocol(transport, model, self._clock)
        with ExitStack() as on_failure:
            on_failure.callback(transport.close)
            transport.open()
            found_us = self._wake(protocol)
            require_serial(protocol.serial(), self._serial)
            instrument = protocol.describe()
            self._require_cooler(protocol.model)
            self._exposure_us = self._exposure_us or found_us
            cooled_to_c = self._apply_settings(protocol)
            on_failure.pop_all()
        self._protocol = protocol
        self._slowest_us = max(found_us, self._exposure_us)
        self._last_frame_s = -math.inf
        self._stale_frames = 1 if found_us == self._exposure_us else _UNASKED_EXPOSURES
        return msgspec.structs.replace(instrument, cooled_to_c=cooled_to_c)

    def _model_of(self, transport: UsbTransport) -> LegacyModel | BinaryModel:
        ids = (transport.vendor_id, transport.product_id)
        return next(model for model in self._models if model.usb_ids == ids)

    def _wake(self, protocol: _Protocol) -> int:
        """Initialise a device that may still be starting, or be out of step."""
        deadline_s = self._clock.monotonic() + protocol.model.waking_s
        while self._clock.monotonic() < deadline_s:
            with suppress(DeviceTimeout, GarbledTransfer):
                return protocol.initialise()
            self._clock.sleep(_HOST_SLACK_S)
        return protocol.initialise()

    def _require_cooler(self, model: Model) -> None:
        if self.settings.detector_c is not None and not model.has_cooler:
            raise InputError(f"the {model.label} has no detector cooler; remove instrument.detector_c")

    def _apply_settings(self, protocol: _Protocol) -> float | None:
        """Returns the cooler's set point, if it is on."""
        protocol.set_exposure(self._exposure_us)
        return protocol.cool(self.settings.detector_c) if protocol.model.has_cooler else None

    def _whole_frame(self, protocol: _Protocol, monitor: Monitor) -> FloatArray | None:
        """Resynchronise after a damaged frame and reset after silence, a few times only."""
        damaged, was_reset, in_step = 0, False, True
        while True:
            try:
                if not in_step:
                    self._resynchronise(protocol)
                return self._fresh_frame(protocol, monitor)
            except GarbledTransfer:
                damaged += 1
                self.rejected_frames += 1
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

    def _resynchronise(self, protocol: _Protocol) -> None:
        self._stale_frames = _UNASKED_EXPOSURES
        self._slowest_us = max(self._slowest_us, protocol.initialise())
        self._apply_settings(protocol)

    def _fresh_frame(self, protocol: _Protocol, monitor: Monitor) -> FloatArray | None:
        if self._stale_frames and protocol.drop_old_frames():
            self._stale_frames, self._slowest_us = 0, self._exposure_us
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

    def _connected(self) -> _Protocol:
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
