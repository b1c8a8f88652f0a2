"""A sudden loss of signal, as when a laser fails, a fibre breaks or a probe leaves the liquid."""

import statistics
from collections import deque

import numpy as np

from ramand.analysis.core.spectrum import Spectrum

_WINDOWS = 100  # across the spectrum; each is about as wide as a band
_RECENT_SPECTRA = 3  # few, so that bleaching or a reaction is followed
_EARLIER_SPECTRA = 50  # many, so that it is no loss when a bright particle has passed
_LOST_SHARE, _BACK_SHARE = 0.25, 0.5
_IN_A_ROW = 2  # one weak spectrum may be a bubble


def band_strength(spectrum: Spectrum) -> float:
    """How far the strongest band stands out from its sides. Offsets and fluorescence hardly count."""
    y = spectrum.y[np.isfinite(spectrum.y)]
    width = max(y.size // _WINDOWS, 1)
    sums = np.zeros(y.size + 1)
    np.add.accumulate(y, out=sums[1:])
    totals = sums[width:] - sums[:-width]
    rises = 2 * totals[width:-width] - totals[: -2 * width] - totals[2 * width :]
    return max(rises.item(rises.argmax()), 0.0) / (2 * width) if rises.size else 0.0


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
        strength = band_strength(spectrum)
        recent = list(self._sound)[-_RECENT_SPECTRA:]
        usual = min(map(statistics.median, (recent, self._sound))) if len(recent) == _RECENT_SPECTRA else 0.0
        self.share = strength / usual if usual else 1.0
        is_weak = self.share < (_BACK_SHARE if self.is_lost else _LOST_SHARE)
        self._contrary = self._contrary + 1 if is_weak != self.is_lost else 0
        if self._contrary == _IN_A_ROW:
            self.is_lost, self._contrary = is_weak, 0
        if not is_weak and run_ids[0] > self._counted_run_id:  # a rolling mean draws a loss out
            self._sound.append(strength)
            self._counted_run_id = run_ids[-1]
        return is_weak
