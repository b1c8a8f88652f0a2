"""The fast fluctuations of a spectrum, told from its bands by their frequency."""

import numpy as np
from scipy import fft, special

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum

_NOISE_ABOVE = 0.5  # of the highest frequency; bands four or more points wide have next to nothing there


def fourier_noise(spectrum: Spectrum) -> float:
    """Estimate one noise level for a whole spectrum, from its high frequencies.

    PyRANA quotes the half width of the fast fluctuations' distribution. This is its sigma, corrected for the
    share of white noise that the filter takes away.

    Args:
        spectrum: The spectrum, whose bands should be four or more points wide.

    Returns:
        The standard error of a point, in the units of y; NaN if there are no fast fluctuations.

    Raises:
        InputError: If fewer than eight points are usable.

    References:
        S. Manigand, Python Raman Analyzer (PyRANA), manual, 2021.
    """
    y = spectrum.ascending(8).y
    waves = fft.dct(y, norm="ortho")  # unlike the plain transform, it sees no step between the two ends
    passed = high_pass_weights(y.size, _NOISE_ABOVE)
    fast = fft.idct(waves * passed, norm="ortho")
    spread = np.median(np.abs(fast - np.median(fast))) / special.ndtri(0.75)
    return float(spread / np.sqrt(np.mean(passed**2))) if spread > 1e-14 * np.abs(y).max() else np.nan


def high_pass_weights(size: int, cutoff: float) -> FloatArray:
    """How much of each cosine counts as fast: a half at `cutoff` of the highest frequency.

    The edge is soft, so that a spike or a sharp line does not ring through the whole spectrum.
    """
    rise = np.clip((np.linspace(0, 1, size) / cutoff - 0.6) / 0.8, 0, 1)
    return np.sin(rise * np.pi / 2) ** 2
