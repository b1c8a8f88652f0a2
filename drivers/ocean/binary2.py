"""The second version of the binary protocol. It is not published, so all of it is unconfirmed.

The facts are those in python-seabreeze's source. Requests keep to the form that it is known to send.
"""

from dataclasses import replace

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.drivers.driver import Monitor
from ramand.drivers.errors import DeviceError, DeviceTimeout
from ramand.drivers.run import Instrument
from ramand.drivers.tap import Clock
from ramand.drivers.usb import UsbTransport

from . import messages
from .binary import BinaryProtocol, Refused
from .calibration import checked_instrument
from .messages import Kind2, Message
from .models import BinaryModel
from .protocol import REPLY_TIMEOUT_S

_METADATA_BYTES = 32  # whose layout is unknown
_FEWEST_PIXELS = 256
_LEAST_SATURATION_SHARE = 0.5  # of full scale


class Binary2Protocol(BinaryProtocol):
    _kinds = Kind2

    def __init__(self, transport: UsbTransport, model: BinaryModel, clock: Clock, regarding: int) -> None:
        super().__init__(transport, model, clock, regarding)
        self._with_md5 = False
        self._has_counted_pixels = False

    def initialise(self) -> int:
        exposure_us = super().initialise()
        if not self._has_counted_pixels:
            self._count_pixels()
        return exposure_us

    def describe(self) -> Instrument:
        return checked_instrument(
            self.model,
            self.serial(),
            wavelength_nm=_polynomial(self._stored(Kind2.GET_WAVELENGTH_TERMS)),
            nonlinearity=_polynomial(self._if_offered(Kind2.GET_NONLINEARITY_TERMS)),
            saturation=self._saturation_counts(),
            is_stretched=False,
        )

    def _count_pixels(self) -> None:
        """No known message gives the count, and one product id covers a family, so a frame has to tell."""
        counts = self.frame(self.model.longest_us / 1e6 + REPLY_TIMEOUT_S, Monitor())
        if counts is not None and counts.size != self.model.pixels:
            # The positions of the shielded pixels hold only for the usual detector.
            self.model = replace(
                self.model, pixels=counts.size, active_pixels=(0, counts.size), dark_pixels=()
            )
        self._has_counted_pixels = True

    def _saturation_counts(self) -> int:
        """The reply's layout is unknown, so only an integer that makes sense as a level is believed."""
        data, full_scale = self._if_offered(Kind2.GET_SATURATION_LEVEL), self.model.full_scale
        level = int.from_bytes(data, "little")
        return level if _LEAST_SATURATION_SHARE * full_scale < level <= full_scale else full_scale

    def _if_offered(self, kind: Kind2) -> bytes:
        """For a query that not every model is known to answer, or to refuse in due form."""
        try:
            return self._ask(kind)
        except (Refused, DeviceTimeout):
            return b""

    def _counts(self, data: bytes) -> FloatArray:
        pixels, odd_byte = divmod(len(data) - _METADATA_BYTES, 2)
        if pixels == 2 * self.model.pixels:  # 32 bits each, as reported of an ST that was left averaging
            raise DeviceError(
                f"the {self.model.label} is summing several scans; "
                "set its scans to average to 1 in the maker's software"
            )
        is_expected = pixels == self.model.pixels if self._has_counted_pixels else pixels >= _FEWEST_PIXELS
        if odd_byte or not is_expected:
            raise self._garbled(f"a frame of {len(data)} bytes")
        return np.frombuffer(data, "<u2", offset=_METADATA_BYTES).astype(np.float64)

    def _request(self, kind: int, argument: bytes) -> Message:
        flags = messages.WANTS_ACK if argument else 0  # only commands have an argument
        return Message(kind, self._regarding, argument, flags, version=messages.SECOND_VERSION)

    def _is_answer(self, reply: Message, request: Message) -> bool:
        """It is unconfirmed that these devices repeat the request's number."""
        return reply.kind == request.kind and reply.regarding in (request.regarding, 0)


def _polynomial(data: bytes) -> list[float]:
    """The terms come after one value whose meaning is unconfirmed."""
    return [] if len(data) % 4 else list(np.frombuffer(data, "<f4")[1:].tolist())
