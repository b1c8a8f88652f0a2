"""Fits that choose their own peaks, profiles and background."""

import numpy as np

from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.fit import fit
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.results.result import FitResult

from .extend import extend
from .measure import fit_bands
from .model import BandModel
from .report import Measured, report
from .weights import points_of


def auto_fit(spectrum: Spectrum) -> FitResult:
    """Find and fit the peaks of a spectrum, together with a smooth background.

    Each band gets one curve: a Voigt, or a skewed or Fano profile where the band is not one. Etalon ripple is
    divided out first. Cosmic rays should have been removed, as by `despike`.

    Args:
        spectrum: The spectrum, on an axis in cm-1, nm or pixels. Its sigma is estimated if it has none.

    Returns:
        The bands as `peaks`, in the units of the spectrum.

    Raises:
        InputError: If the spectrum has fewer than 12 usable points, more than 1,000,000 points, or only one
            x.

    References:
        Eilers and Marx, Statistical Science 11 (1996) 89, for the spline. MacKay, Neural Computation 4 (1992)
        415, for its stiffness.
    """
    spectrum = flag_clipped(spectrum)
    return measure(extend(None, spectrum), spectrum).result


def measure(model: BandModel, spectrum: Spectrum) -> Measured:
    """The peaks that a model finds in a spectrum on its range."""
    return report(spectrum, fit_bands(model, points_of(spectrum)))


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no later fit waits for that."""
    x = np.arange(100.0)
    result = auto_fit(Spectrum(x, 100 * np.exp(-np.square((x - 50) / np.where(x < 50, 3, 6))), sigma=0.1))
    for background in 0, (0,):  # by the short route and by the general one
        fit(Spectrum(x, result.model.evaluate(x), sigma=0.1), [PeakGuess("gaussian", 50, 100, 7)], background)
