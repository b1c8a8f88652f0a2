"""Spectra with known bands, drawn with SciPy so that they owe nothing to the fitter's profiles."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import voigt_profile
from scipy.stats import norm

from ramand.analysis.core.spectrum import Spectrum

READ_NOISE = 5.0


@dataclass(frozen=True)
class Band:
    position: float
    height: float
    fwhm: float
    lorentzian_fraction: float = 0.5  # the Lorentzian's FWHM over the whole: 0 is Gaussian, 1 Lorentzian

    @cached_property
    def _widths(self):
        gamma = self.lorentzian_fraction * self.fwhm / 2
        if self.lorentzian_fraction == 1:
            return 0.0, gamma

        def excess(sigma):
            return voigt_profile(self.fwhm / 2, sigma, gamma) / voigt_profile(0, sigma, gamma) - 0.5

        return brentq(excess, 1e-6 * self.fwhm, self.fwhm, xtol=1e-14 * self.fwhm), gamma

    @property
    def area(self):
        return self.height / voigt_profile(0, *self._widths)

    def evaluate(self, x):
        return self.area * voigt_profile(x - self.position, *self._widths)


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
    distances = [
        (abs(peak.position - band.position) / band.fwhm, i, j)
        for i, band in enumerate(bands)
        for j, peak in enumerate(peaks)
    ]
    partners = {}
    for distance, i, j in sorted(distances):
        if distance < 0.5 and i not in partners and j not in partners.values():
            partners[i] = j
    spare = [peak for j, peak in enumerate(peaks) if j not in partners.values()]
    return [(bands[i], peaks[j]) for i, j in sorted(partners.items())], spare


def one_peak_per_band(scene, result):
    pairs, spare = match(scene.bands, result.peaks)
    return len(pairs) == len(scene.bands) and not spare


def random_scene(rng, bands=None, points=1024):
    """3 to 25 Lorentzian, Gaussian or Voigt bands on a polynomial, humped or decaying background.

    They are 4 to 26 points wide, 5 to 300 times the noise, and as close as 0.7 of their mean width.
    """
    x, t = uneven_axis(points), np.linspace(0, 1, points)
    shapes = [
        np.polynomial.chebyshev.chebval(2 * t - 1, rng.normal(size=4)),
        np.exp(-(((t - rng.uniform(0.2, 0.8)) / rng.uniform(0.12, 0.5)) ** 2)),
        np.exp(-t / rng.uniform(0.1, 0.6)),
    ]
    shape = shapes[rng.integers(3)]
    background = rng.uniform(100, 1000) + 200 * 50 ** rng.random() * (shape - shape.min()) / np.ptp(shape)
    count, chosen = rng.integers(3, 26) if bands is None else bands, []
    while len(chosen) < count:
        place = rng.uniform(0.03, 0.97)
        band = Band(
            position=np.interp(place, t, x),
            height=np.sqrt(np.interp(place, t, background) + READ_NOISE**2) * 5 * 60 ** rng.random(),
            fwhm=rng.uniform(4, 26) * np.interp(place, t, np.gradient(x)),
            lorentzian_fraction=rng.choice([0, 1, rng.uniform(0.2, 0.8)]),
        )
        if all(abs(band.position - other.position) >= 0.35 * (band.fwhm + other.fwhm) for other in chosen):
            chosen.append(band)
    return Scene(x, background, tuple(chosen))


def cramer_rao(scene):
    """The least standard errors of each band's position and height, a row each.

    The bound is that of one who knows every profile, and the background but for a parabola.
    """
    rows = []
    for band in scene.bands:
        step, curve = 1e-4 * band.fwhm, band.evaluate(scene.x)
        moved, widened = replace(band, position=band.position + step), replace(band, fwhm=band.fwhm + step)
        rows += [(moved.evaluate(scene.x) - curve) / step, curve / band.height]
        rows.append((widened.evaluate(scene.x) - curve) / step)
    parabola = np.vander(np.linspace(-1, 1, scene.x.size), 3).T
    jacobian = np.vstack([rows, parabola]) / np.sqrt(scene.expected() + READ_NOISE**2)
    return np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T))[:-3]).reshape(-1, 3)[:, :2]


@dataclass
class Score:
    """How well fits find the bands whose height is 8 standard errors or more. Any false peak counts."""

    clear: int = 0
    reported: int = 0
    false: int = 0
    over_bound: list[float] = field(default_factory=list)
    over_stated: list[float] = field(default_factory=list)

    def add(self, scene, peaks):
        """Count one fit; return the clear bands that it missed, and its false peaks."""
        bounds = dict(zip(scene.bands, cramer_rao(scene), strict=True))
        clear = [band for band in scene.bands if band.height >= 8 * bounds[band][1]]
        pairs, spare = match(scene.bands, peaks)
        self.clear += len(clear)
        self.reported += len(peaks)
        self.false += len(spare)
        for band, peak in pairs:
            if band in clear:
                clear.remove(band)
                self.over_bound.append(abs(peak.position - band.position) / bounds[band][0])
                self.over_stated.append(abs(peak.position - band.position) / (peak.position_err or np.nan))
        return clear, spare

    @property
    def recall(self):
        return len(self.over_bound) / self.clear

    @property
    def precision(self):
        return 1 - self.false / self.reported

    @property
    def position_error(self):
        """The median error of position, over that which the Cramer-Rao bound implies."""
        return np.median(self.over_bound) / norm.ppf(0.75)

    @property
    def coverage(self):
        """The share of true positions within two stated errors."""
        return np.mean(np.less(self.over_stated, 2))

    def __str__(self):
        return (
            f"recall {self.recall:.3f}, precision {self.precision:.3f}, "
            f"position error {self.position_error:.2f}, coverage {self.coverage:.1%}"
        )
