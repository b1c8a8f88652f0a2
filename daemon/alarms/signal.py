"""A sudden loss of signal, as when a laser fails, a fibre breaks or a probe leaves the liquid."""

import math
import statistics
from collections import deque

import numpy as np

from ramand.analysis.core.noise import MAD_TO_SIGMA
from ramand.analysis.core.spectrum import Spectrum

_WINDOWS = 100  # across the spectrum; each is about as wide as a band
_CHANCE_SIGMAS, _CLEAR_SIGMAS = 3, 5  # the tallest band that noise makes, and the least that could be missed
_RECENT_SPECTRA = 3  # few, so that bleaching or a reaction is followed
_EARLIER_SPECTRA = 100  # many, so that it is no loss when a bright particle has passed
_WEAKEST_SHARE = 0.1  # of those, which are the weak places of a map that has no coordinates
_LOST_SHARE, _BACK_SHARE = 0.25, 0.5
_IN_A_ROW = 2  # one weak spectrum may be a bubble


def band_strength(spectrum: Spectrum) -> tuple[float, float]:
    """How far the strongest band stands out from its sides beyond chance, and the noise of that.

    Offsets and fluorescence hardly count.
    """
    y = spectrum.y[np.isfinite(spectrum.y)]
    width = max(y.size // _WINDOWS, 1)
    sums = np.zeros(y.size + 1)
    np.add.accumulate(y, out=sums[1:])
    means = (sums[width:] - sums[:-width]) / width
    heights = means[width:-width] - (means[: -2 * width] + means[2 * width :]) / 2
    if not heights.size:
        return 0.0, 0.0
    bends = np.abs(y[2:] + y[:-2] - 2 * y[1:-1])
    noise = MAD_TO_SIGMA * float(np.partition(bends, bends.size // 2)[bends.size // 2]) / math.sqrt(4 * width)
    return max(float(heights.max()) - _CHANCE_SIGMAS * noise, 0.0), noise


class SignalLevel:
    """The strength of one measurement's spectra, against that of the last sound ones."""

    def __init__(self) -> None:
        self.is_lost = False
        self.share = 1.0  # of the usual strength, in the latest spectrum
        self._sound: deque[float] = deque(maxlen=_EARLIER_SPECTRA)
        self._counted_run_id = 0
        self._contrary = 0

    def add(self, spectrum: Spectrum, run_ids: range) -> bool:
        """Whether this spectrum is too weak. A few in a row change `is_lost`."""
        (strength, noise), usual = band_strength(spectrum), self._usual()
        self.share = strength / usual if self.is_lost or usual > _CLEAR_SIGMAS * noise else 1.0
        is_weak = self.share < (_BACK_SHARE if self.is_lost else _LOST_SHARE)
        self._contrary = self._contrary + 1 if is_weak != self.is_lost else 0
        if self._contrary == _IN_A_ROW:
            self.is_lost, self._contrary = is_weak, 0
        if not is_weak and run_ids[0] > self._counted_run_id:  # a rolling mean draws a loss out
            self._sound.append(strength)
            self._counted_run_id = run_ids[-1]
        return is_weak

    def _usual(self) -> float:
        if len(sound := list(self._sound)) < _RECENT_SPECTRA:
            return 0.0
        weak = sorted(sound)[int(_WEAKEST_SHARE * len(sound))]
        return min(statistics.median(sound[-_RECENT_SPECTRA:]), weak)
