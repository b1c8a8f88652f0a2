"""The fast fluctuations of a spectrum, told from its bands by their frequency."""

import numpy as np
from scipy import fft, special

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum

_NOISE_ABOVE = 0.5  # of the highest frequency; bands four or more points wide have next to nothing there


def fourier_noise(spectrum: Spectrum) -> float:
    """One standard error for all points, as PyRANA finds it: the spread of the fast fluctuations.

    PyRANA quotes the half width of their distribution; this is its sigma, made up for the slow share of white
    noise that the filter takes away. NaN if there are none.
    """
    y = spectrum.ascending(8).y
    waves = fft.dct(y, norm="ortho")  # unlike the plain transform, it sees no step between the two ends
    passed = fast_share(y.size, _NOISE_ABOVE)
    fast = fft.idct(waves * passed, norm="ortho")
    spread = np.median(np.abs(fast - np.median(fast))) / special.ndtri(0.75)
    return float(spread / np.sqrt(np.mean(passed**2))) if spread > 1e-14 * np.abs(y).max() else np.nan


def fast_share(size: int, cutoff: float) -> FloatArray:
    """How much of each cosine counts as fast: a half at `cutoff` of the highest frequency.

    The edge is soft, so that a spike or a sharp line does not ring through the whole spectrum.
    """
    rise = np.clip((np.linspace(0, 1, size) / cutoff - 0.6) / 0.8, 0, 1)
    return np.sin(rise * np.pi / 2) ** 2
