"""Spectra of known truth for the cleaning tests."""

import numpy as np
from scipy.special import voigt_profile

from ramand.analysis.spectrum import Spectrum

PIXELS = np.arange(1024.0)


def band(centre, fwhm, height, x=PIXELS):
    return (
        height
        * voigt_profile(x - centre, 0.27 * fwhm, 0.31 * fwhm)
        / voigt_profile(0, 0.27 * fwhm, 0.31 * fwhm)
    )


def line(centre, fwhm, height, x=PIXELS):
    return height * np.exp(-4 * np.log(2) * ((x - centre) / fwhm) ** 2)


TEN_BANDS = 500 + sum(band(60.3 + 100.1 * n, 3 + n, 9000 - 850 * n) for n in range(10))


def exposure(rng, truth, rays=()):
    """A run with shot noise, and rays given as (first pixel, heights)."""
    y = rng.poisson(truth).astype(float)
    for first, heights in rays:
        y[first : first + len(heights)] += heights
    return Spectrum(PIXELS, y, unit="pixel")


def flagged(spectrum, flag):
    return set(np.flatnonzero(spectrum.flags & flag).tolist())
