"""Telling a change in a stream's spectra from the misfit that its model has always had."""

import math

import numpy as np
from scipy import ndimage

from ...arrays import FloatArray, are_same
from .candidates import match_peaks

# In standard errors of a peak's height.
_NEW_SCORE = 4.6  # nearly what a band needs to be reported
_SUDDEN_SCORE = 3.3  # above the usual residual
_LEFT_ALONE_SCORE = 3.5  # the search has tried a curve there
_SCORE_GROWTH = 3.0  # of such a misfit

_MEMORY_SPECTRA = 8


class KnownMisfit:
    """The weighted residual that a search left, and its running mean over the spectra since."""

    def __init__(self, x: FloatArray, residual: FloatArray, noise: float) -> None:
        self._x, self._noise = x, noise
        self._mean, self._count = residual, 1
        left = ndimage.maximum_filter1d(match_peaks(residual)[0], 9) / noise
        self._most_scores = noise * np.where(left > _LEFT_ALONE_SCORE, left + _SCORE_GROWTH, _NEW_SCORE)
        variance = float(np.mean(residual**2))
        self._least_variance = variance / 2
        self._most_variance = max(variance, 1.0) * (1.1 + 6 / math.sqrt(residual.size))

    def admit(self, x: FloatArray, residual: FloatArray) -> bool:
        """Count in the next spectrum's residual. False, and no change, if it asks for another model."""
        if not self._least_variance <= residual @ residual / residual.size < self._most_variance:
            return False
        if not are_same(x, self._x):
            residual = np.interp(self._x, x, residual)
        count = min(self._count + 1, _MEMORY_SPECTRA)
        change = residual - self._mean
        mean = self._mean + change / count
        asks = match_peaks(residual)[0] >= self._most_scores
        if np.count_nonzero(asks):
            # Noise lifts a lasting misfit over the limit now and then. A new band is sudden, or lasts itself.
            sudden = match_peaks(change)[0] >= _SUDDEN_SCORE * self._noise * math.sqrt(1 + 1 / self._count)
            if np.count_nonzero(asks & (sudden | (match_peaks(mean)[0] >= self._most_scores))):
                return False
        self._mean, self._count = mean, count
        return True
