"""Spectra of known truth for the cleaning tests."""

import numpy as np
from scipy.special import voigt_profile

from ramand.analysis.core.spectrum import Spectrum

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


def plant_rays(rng, spectrum, count):
    """The spectrum with rays 1 to 3 points wide and 30 to 300 sigmas high, and their (points, heights)."""
    y, rays, stretch = spectrum.y.copy(), [], len(spectrum) // count
    for first in np.arange(count) * stretch + rng.integers(stretch - 3, size=count):
        width = rng.integers(1, 4)
        shape = [np.ones(width), rng.uniform(0.3, 1, width), np.array([0.5, 1, 0.5])[-width:]][
            rng.integers(3)
        ]
        heights = rng.uniform(30, 300) * spectrum.sigma[first] * shape / shape.max()
        y[first : first + width] += heights
        rays.append((slice(first, first + width), heights))
    return spectrum.replace(y=y), rays


def flagged(spectrum, flag):
    return set(np.flatnonzero(spectrum.flags & flag).tolist())
