"""Spectra with known bands, drawn with SciPy so that they owe nothing to the fitter's profiles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import voigt_profile

from ramand.analysis.spectrum import Spectrum

READ_NOISE = 5.0


@dataclass(frozen=True)
class Band:
    position: float
    height: float
    fwhm: float
    lorentzian_fraction: float = 0.5  # the Lorentzian's FWHM over the whole: 0 is Gaussian, 1 Lorentzian

    def _widths(self):
        gamma = self.lorentzian_fraction * self.fwhm / 2
        if self.lorentzian_fraction == 1:
            return 0.0, gamma

        def excess(sigma):
            return voigt_profile(self.fwhm / 2, sigma, gamma) / voigt_profile(0, sigma, gamma) - 0.5

        return brentq(excess, 1e-6 * self.fwhm, self.fwhm, xtol=1e-14 * self.fwhm), gamma

    @property
    def area(self):
        return self.height / voigt_profile(0, *self._widths())

    def evaluate(self, x):
        return self.area * voigt_profile(x - self.position, *self._widths())


@dataclass(frozen=True)
class Scene:
    x: np.ndarray
    background: np.ndarray
    bands: tuple[Band, ...]

    def expected(self):
        return self.background + sum(band.evaluate(self.x) for band in self.bands)

    def observe(self, rng):
        """One spectrum with shot and read noise, and its true sigma."""
        expected = self.expected()
        y = rng.poisson(expected) + rng.normal(0, READ_NOISE, self.x.size)
        return Spectrum(self.x, y, np.sqrt(expected + READ_NOISE**2))

    def with_bands(self, bands):
        return replace(self, bands=tuple(bands))


def uneven_axis(points):
    t = np.linspace(0, 1, points)
    return 200 + 2100 * t - 300 * t**2


def fluorescent_scene(rng, points=1024, bands=10):
    """Separate Voigt bands, 4 to 14 points wide and 10 to 300 times the noise, on a broad hump."""
    x, t = uneven_axis(points), np.linspace(0, 1, points)
    hump = np.exp(-(((t - rng.uniform(0.2, 0.8)) / rng.uniform(0.25, 0.6)) ** 2))
    background = 300 + rng.uniform(500, 5000) * hump
    places = (np.arange(bands) + rng.uniform(0.25, 0.75, bands)) / max(bands, 1) * 0.94 + 0.03
    chosen = [
        Band(
            position=np.interp(place, t, x),
            height=np.sqrt(np.interp(place, t, background)) * 10 * 30 ** rng.random(),
            fwhm=rng.uniform(4, 14) * np.interp(place, t, np.gradient(x)),
            lorentzian_fraction=rng.uniform(0, 0.99),
        )
        for place in places
    ]
    return Scene(x, background, tuple(chosen))


def match(bands, peaks):
    """Pairs of a band and the one peak within half its FWHM, and the peaks that are left over."""
    pairs, spare = [], list(peaks)
    for band in bands:
        nearest = min(spare, key=lambda peak: abs(peak.position - band.position), default=None)
        if nearest is not None and abs(nearest.position - band.position) < band.fwhm / 2:
            pairs.append((band, nearest))
            spare.remove(nearest)
    return pairs, spare
