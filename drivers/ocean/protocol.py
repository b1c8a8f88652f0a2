"""What the driver needs of either protocol, and the waiting that both do alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.drivers.driver import Monitor
from ramand.drivers.errors import DeviceTimeout
from ramand.drivers.run import Instrument
from ramand.drivers.tap import Clock
from ramand.drivers.usb import GarbledTransfer, UsbTransport

from .models import Model

REPLY_TIMEOUT_S = 1.0
_SLICE_S = 0.1
_NOISY_SHARE = 0.1  # of the pixels rise between two frames, and as many fall

ModelT = TypeVar("ModelT", bound=Model)


@dataclass
class PendingReply:
    """A reply on its way. That to a request for a frame outlives an interrupted wait."""

    deadline_s: float  # for its first byte
    received: bytearray = field(default_factory=bytearray)
    heard_s: float = 0.0
    skipped: int = 0  # other replies that came first


class OceanProtocol(ABC, Generic[ModelT]):
    def __init__(self, transport: UsbTransport, model: ModelT, clock: Clock) -> None:
        self.transport = transport
        self.model = model
        self._clock = clock
        self._frame: PendingReply | None = None
        self._last_counts: FloatArray | None = None
        self._is_noisy = False

    @abstractmethod
    def initialise(self) -> int:
        """Bring the device from any state to untriggered, with nothing queued. Returns its exposure in µs."""

    @abstractmethod
    def serial(self) -> str: ...

    @abstractmethod
    def describe(self) -> Instrument:
        """Read the calibration, and refine `model` by what the device says of itself."""

    @abstractmethod
    def set_exposure(self, exposure_us: int) -> None: ...

    @abstractmethod
    def cool(self, set_point_c: float | None) -> float | None:
        """Switch the cooler on, or with None leave it be. Returns the set point if it is known to be on."""

    @abstractmethod
    def temperature_c(self) -> float: ...

    @abstractmethod
    def drop_old_frames(self) -> bool:
        """Do what the device allows, and say whether the next frame is then sure to be a new exposure."""

    @abstractmethod
    def _request_frame(self) -> None: ...

    @abstractmethod
    def _receive_frame(self, pending: PendingReply) -> FloatArray | None:
        """Wait briefly for more of the frame; its counts once it is whole."""

    @property
    def awaits_frame(self) -> bool:
        return self._frame is not None

    def frame(self, timeout_s: float, monitor: Monitor) -> FloatArray | None:
        """The next frame's counts. None if the monitor ends the wait; the next call then takes it up."""
        if self._frame is None:
            self._request_frame()
            self._frame = PendingReply(self._clock.monotonic() + timeout_s)
        while (counts := self._receive_frame(self._frame)) is None:
            if not monitor.keep_going():
                return None
        self._frame = None
        self._refuse_repeat(counts)
        return counts

    def _refuse_repeat(self, counts: FloatArray) -> None:
        """A detector that has shown noise never gives one frame twice, unless all of it is saturated."""
        last, self._last_counts = self._last_counts, counts.copy()
        if last is None:
            return
        if not self._is_noisy:
            self._is_noisy = bool(min(np.mean(counts > last), np.mean(counts < last)) > _NOISY_SHARE)
        elif np.array_equal(counts, last) and np.ptp(counts):
            raise self._garbled("the same frame twice")

    def _read_more(self, pending: PendingReply, endpoint: int, size: int) -> bool:
        """Wait briefly for more bytes, and say whether the sender has stopped."""
        data = self.transport.read(endpoint, size, _SLICE_S)
        now_s = self._clock.monotonic()
        if data:
            pending.received += data
            pending.heard_s = now_s
            return len(data) % self.transport.packet_bytes(endpoint) != 0
        if pending.received:
            return now_s >= pending.heard_s + REPLY_TIMEOUT_S
        if now_s >= pending.deadline_s:
            raise self._silent()
        return False

    def _silent(self) -> DeviceTimeout:
        return DeviceTimeout(f"the {self.model.label} does not answer; unplug it and plug it in again")

    def _garbled(self, what: str) -> GarbledTransfer:
        return GarbledTransfer(f"the {self.model.label} sent {what}; try another cable or port")
