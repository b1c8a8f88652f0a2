"""The firmware of the models that speak the second version of the binary protocol.

That version is not published. This does what python-seabreeze expects, and is otherwise like the first.
"""

import struct
from collections.abc import Sequence

from ramand.simulators.bench import Bench

from .binary import BinarySpectrometer, argument
from .messages import NOT_STORED, UNKNOWN_TYPE, WRONG_LENGTH, Nack
from .models import EXPOSURE_US, TRIGGER_MODE, Binary2Model

_SERIAL, _WAVELENGTH_TERMS, _NONLINEARITY_TERMS = 0x0100, 0x1100, 0x1200
_SET_EXPOSURE, _SET_TRIGGER_MODE = 0x0C01, 0x0D01
_METADATA = bytes(32)  # only its length is known


class Binary2Spectrometer(BinarySpectrometer):
    """`answers` holds the reply to each query that it knows. An empty one is not stored."""

    _openings = (b"\xc1\xc0\x00\x20",)

    def __init__(self, model: Binary2Model, bench: Bench, high_speed: bool, serial: str) -> None:
        super().__init__(model, bench, high_speed, serial)
        self._tick_us = model.tick_us
        self.answers = {
            _SERIAL: self._serial,
            _WAVELENGTH_TERMS: _packed(self._ccd.axis.coef.tolist()),
            _NONLINEARITY_TERMS: _packed(self._ccd.nonlinearity),
        }

    def _obey(self, kind: int, data: bytes, now_s: float) -> bytes | None:
        if kind == _SET_EXPOSURE:
            self._set(EXPOSURE_US, argument("I", data) * self._tick_us, now_s)
            return None
        if kind == _SET_TRIGGER_MODE:
            self._set(TRIGGER_MODE, argument("B", data), now_s)
            return None
        if kind not in (*self.model.spectrum_types, *self.answers):
            raise Nack(UNKNOWN_TYPE)
        if data:
            raise Nack(WRONG_LENGTH)
        if kind in self.model.spectrum_types:
            return _METADATA + self._spectrum(now_s)
        if not self.answers[kind]:
            raise Nack(NOT_STORED)
        return self.answers[kind]


def _packed(terms: Sequence[float]) -> bytes:
    """Readers skip the first value. That it is the polynomial's order is a guess."""
    return struct.pack(f"<{len(terms) + 1}f", len(terms) - 1, *terms)
