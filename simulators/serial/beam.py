"""The light's way through a scanning spectrometer: a drive with slack, a shutter, and what gets through."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ramand.simulators.bench import Bench
from ramand.simulators.optics import Array, wavenumber_cm1
from ramand.simulators.samples import Lamp

_REMEMBERED = 256  # moves, and changes of the shutter
_SLICES_PER_MOVE = 16
_RESOLUTION_CM1 = 2.5
_PHOTONS_PER_S = 2e5  # at the top of a band of height 1
_RAYLEIGH_PER_S = 1e10
_DARK_PER_S = 20.0
_STEADY_PER_S = 5e4
_SEEN_NM = (185.0, 2000.0)


@dataclass(frozen=True)
class _Move:
    start_s: float
    end_s: float
    from_nm: float
    to_nm: float
    grating_from_nm: float

    def motor_nm(self, at_s: float) -> float:
        if at_s >= self.end_s:
            return self.to_nm
        done = max(at_s - self.start_s, 0.0) / (self.end_s - self.start_s)
        return self.from_nm + done * (self.to_nm - self.from_nm)


class Beam:
    """Times are monotonic. Without a monochromator, a detector sees a steady 50000 photons a second."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.slack_nm = 0.1  # after a move down, the grating stays this far above where the motor says
        self.nearest_lit_cm1 = math.inf  # how near to the laser line the detector has ever been exposed
        self._moves: deque[_Move] = deque(maxlen=_REMEMBERED)
        self._shutter = deque([(-math.inf, True)], maxlen=_REMEMBERED)

    def place(self, position_nm: float) -> None:
        self._moves.append(_Move(-math.inf, -math.inf, position_nm, position_nm, position_nm))

    def move(self, to_nm: float, start_s: float, duration_s: float) -> None:
        """This replaces any move under way."""
        from_nm, grating_nm = self.motor_nm(start_s), self.grating_nm(start_s)
        self._moves.append(_Move(start_s, start_s + duration_s, from_nm, to_nm, grating_nm))
        if self.is_open(start_s):
            self._note_exposure(start_s)

    def halt(self, at_s: float) -> None:
        self.move(self.motor_nm(at_s), at_s, 0.0)

    @property
    def arrival_s(self) -> float:
        return self._moves[-1].end_s

    def set_shutter(self, is_open: bool, at_s: float) -> None:
        self._shutter.append((at_s, is_open))
        if is_open:
            self._note_exposure(at_s)

    def is_open(self, at_s: float = math.inf) -> bool:
        return next((is_open for since_s, is_open in reversed(self._shutter) if since_s <= at_s), False)

    def motor_nm(self, at_s: float = math.inf) -> float:
        return self._move_at(at_s).motor_nm(at_s)

    def grating_nm(self, at_s: float = math.inf) -> float:
        move = self._move_at(at_s)
        motor_nm = move.motor_nm(at_s)
        return min(max(move.grating_from_nm, motor_nm), motor_nm + self.slack_nm)

    def photons(self, start_s: float, end_s: float) -> tuple[Array, Array]:
        """Times that cut this interval into pieces, and the photons per second in each piece.

        The pieces follow the drive and the shutter; the sample's light is its mean over the interval.
        """
        if not self._moves:
            return np.array([start_s, end_s]), np.array([_STEADY_PER_S])
        edges_s = self._cuts(start_s, end_s)
        middles_s = ((edges_s[1:] + edges_s[:-1]) / 2).tolist()
        shift_cm1 = self._shift_cm1(np.array([self.grating_nm(at_s) for at_s in middles_s]))
        rates = np.zeros_like(shift_cm1)
        for light, lit_s in self.bench.light(start_s, end_s):
            seen = _PHOTONS_PER_S * light.seen(shift_cm1, np.full_like(shift_cm1, _RESOLUTION_CM1))
            if not isinstance(self.bench.sample, Lamp):
                seen += _RAYLEIGH_PER_S * np.exp2(-((2 * shift_cm1 / _RESOLUTION_CM1) ** 2))
            rates += seen * lit_s / (end_s - start_s)
        is_lit = [self.bench.fault.lets_light_in(self.is_open(at_s)) for at_s in middles_s]
        return edges_s, _DARK_PER_S + rates * np.array(is_lit)

    def _cuts(self, start_s: float, end_s: float) -> Array:
        cuts = [since_s for since_s, _ in self._shutter if since_s > start_s]
        for move in reversed(self._moves):
            if move.end_s <= start_s:
                break
            cuts += np.linspace(move.start_s, move.end_s, _SLICES_PER_MOVE + 1).tolist()
        return np.array([start_s, *sorted(cut for cut in cuts if start_s < cut < end_s), end_s])

    def _move_at(self, at_s: float) -> _Move:
        return next((move for move in reversed(self._moves) if move.start_s <= at_s), self._moves[0])

    def _shift_cm1(self, wavelength_nm: Array) -> Array:
        return wavenumber_cm1(self.bench.laser_nm) - wavenumber_cm1(np.clip(wavelength_nm, *_SEEN_NM))

    def _note_exposure(self, from_s: float) -> None:
        low_nm, high_nm = sorted((self.grating_nm(from_s), self.grating_nm()))
        nearest_nm = min(max(self.bench.laser_nm, low_nm), high_nm)
        self.nearest_lit_cm1 = min(self.nearest_lit_cm1, abs(float(self._shift_cm1(np.array(nearest_nm)))))
