"""Fitting references to a spectrum from another instrument.

The model is a sum of references with shares that cannot be negative, moved along the axis, broadened and
multiplied by a smooth response. The background is whatever a smoothing spline takes out of both sides. Points
are weighted so that weak bands count too, as those tell materials apart whose main bands coincide.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage, optimize

from ramand.analysis.core.arrays import FloatArray

from . import kernels
from .grid import GRID_CM1, SIGMA_PER_FWHM, STEP_CM1, Gridded, blurred

# Chosen on the real and distorted spectra of the benchmark.
_COMMON_BLUR_CM1 = 9.0  # of both sides, which hides the shapes of narrow lines
_BLURS_CM1 = np.array([-20.0, -13, -8, 0, 8, 12, 17, 24])  # more for the references or, below 0, the spectrum
_SHIFTS_CM1 = np.arange(-10.0, 10.5, 1.0)
_PRIOR_MISFIT = 0.002  # what one expected deviation costs, as a share of the signal
_BACKGROUND_CM1 = 170.0  # the period below which a wave is not background
_FAINT_SHARE = 0.08  # of the tallest band: what is lower is not weighted up any further
_FAINT_SIGMAS = 6.0
_WEIGHT_POWER = 1.4  # 0 would weigh all points alike, and 2 all bands
_BAND_CM1 = 40.0  # the stretch over which residuals are alike, and one band has one height
_HEIGHT_RATIO = 1.6  # by which another laser or polarisation may change one band
_STRAY_SHARE = 0.08  # of the tallest band: a lower one may be the background of the reference's instrument
_STEEPEST_TILT = 2.0
_PAD_CELLS = 48
_MEDIAN_OF_SQUARES = 0.455  # of a normal variable


class Distortion(NamedTuple):
    """How the spectrum's instrument differs from that of the references. Slopes are per 1000 cm-1."""

    shift_cm1: float = 0.0
    stretch_cm1: float = 0.0
    bend_cm1: float = 0.0
    blur_cm2: float = 0.0  # the square of the FWHM, with its sign
    tilt: float = 0.0  # this and the next are terms of the logarithm of the response
    bow: float = 0.0


_USUAL = np.array(Distortion(5.0, 2.5, 4.0, 150.0, 0.7, 0.3))
_MOST = np.array(Distortion(12.0, 12.0, 25.0, 800.0, 3.0, 1.5))
_HAS_PRIOR = np.array(Distortion(1, 1, 1, 0, 1, 1))  # any blur is as likely as another
_PER_CELL = _USUAL * np.array([*[1 / STEP_CM1] * 3, (SIGMA_PER_FWHM / STEP_CM1) ** 2 / 2, 1, 1])


@dataclass(frozen=True)
class Fit:
    """A misfit is the share of the weighted signal that is unexplained beyond its noise."""

    entries: tuple[int, ...]  # rows of the comparison's references
    distortion: Distortion
    amounts: FloatArray
    curves: FloatArray  # a column for each constituent, as the spectrum shows it
    y: FloatArray  # this and the next are blurred, and have no background
    design: FloatArray
    variance: FloatArray
    weights: FloatArray

    @cached_property
    def model(self) -> FloatArray:
        return self.design[:, : self.amounts.size] @ self.amounts

    @cached_property
    def residual(self) -> FloatArray:
        return self.y - self.model

    @cached_property
    def areas(self) -> FloatArray:
        return np.asarray(np.maximum(self.curves.sum(axis=0), 1e-300))

    @cached_property
    def misfit(self) -> float:
        return float(self.weights @ self.residual**2 - self._noise) / self._signal

    @cached_property
    def misfit_err(self) -> float:
        cells_alike = np.sqrt(_COMMON_BLUR_CM1**2 + max(-self.distortion.blur_cm2, 0)) / STEP_CM1
        return float(np.sqrt(2 * cells_alike) * np.linalg.norm(self.weights * self.variance)) / self._signal

    @cached_property
    def loose_residual(self) -> FloatArray:
        """If each band may have a somewhat different height."""
        weighted = self.weights * self.model
        product, energy = blurred(np.array([weighted * self.y, weighted * self.model]), _BAND_CM1)
        height = _tallest_near(self.model, self.model)
        least = np.minimum(height / (_STRAY_SHARE * height.max() + 1e-300), 1) ** 2 / _HEIGHT_RATIO
        return np.asarray(self.y - self.model * np.clip(product / (energy + 1e-300), least, _HEIGHT_RATIO))

    @cached_property
    def loose_misfit(self) -> float:
        return float(self.weights @ self.loose_residual**2 - self._noise) / self._signal

    @property
    def plain_misfit(self) -> float:
        """Without weights, so that only the strong bands count."""
        noise = self._noise / (self.weights @ self.variance + 1e-300) * self.variance[self.weights > 0].sum()
        return float(
            (self.residual @ self.residual - noise) / max(self.y @ self.y - noise, 1e-3 * noise, 1e-300)
        )

    @property
    def is_strained(self) -> bool:
        """Whether the fit wants a larger shift or tilt than an instrument would give."""
        return (
            abs(self.distortion.shift_cm1) > _SHIFTS_CM1[-1] + 1 or abs(self.distortion.tilt) > _STEEPEST_TILT
        )

    @property
    def oddness(self) -> float:
        """The chi-square of the distortion, against what is usual."""
        return float(_HAS_PRIOR @ (np.array(self.distortion) / _USUAL) ** 2)

    @property
    def signal_to_noise(self) -> float:
        return float(np.sqrt(np.max(self.model**2 / (self.variance + 1e-30))))

    @cached_property
    def covariance(self) -> FloatArray:
        """Of the amounts. It is taken from the residuals of whole bands, and so holds for a misfit too."""
        scores = self._inverse @ (self.design.T * (self.weights * self.residual))
        width = int(2 * _BAND_CM1 / STEP_CM1)  # Newey and West, Econometrica 55, 703 (1987)
        sums = ndimage.uniform_filter1d(scores, width, mode="constant")
        return np.asarray(width * sums @ sums.T)

    @property
    def misfits_saved(self) -> FloatArray:
        """For each entry, how much higher the misfit would be without it."""
        return np.asarray(self.amounts**2 / np.diag(self._inverse) / self._signal)

    @cached_property
    def _inverse(self) -> FloatArray:
        """The amounts' rows of the inverse of the normal matrix."""
        normal = _with_prior(self.design.T * self.weights @ self.design, self.weights, self.y, self.residual)[
            0
        ]
        inverse = np.linalg.inv(normal + np.diag(1e-10 * np.diag(normal) + 1e-100))
        return np.asarray(inverse[: self.amounts.size], np.float64)

    @cached_property
    def _noise(self) -> float:
        """Errors that are overstated must not excuse a misfit."""
        ratios = (self.residual**2 / (self.variance + 1e-30))[self.weights > 0][::2]
        usual = np.sort(ratios)[ratios.size // 2] / _MEDIAN_OF_SQUARES if ratios.size else 0.0
        return float(self.weights @ self.variance * min(1.0, 1.2 * usual))

    @cached_property
    def _signal(self) -> float:
        whole = float(self.weights @ self.y**2) + 1e-300
        return max(whole - self._noise, 1e-3 * whole)


class Comparison:
    """One spectrum, and the references that have been added, on the same cells."""

    def __init__(self, spectrum: Gridded) -> None:
        self.spectrum, size = spectrum, spectrum.y.size
        self.x_cm1 = GRID_CM1[spectrum.cells]
        self._length = fft.next_fast_len(size + 3 * _PAD_CELLS, real=True)
        self._frequency = 2 * np.pi * fft.rfftfreq(self._length, STEP_CM1)
        self._transforms = np.empty((0, self._frequency.size), complex)
        self._is_used = ndimage.minimum_filter1d(spectrum.is_measured, 5, mode="constant").astype(np.float64)
        self._factor = _spline_factor(self._is_used)
        self._bands = self._without_background(spectrum.y[:, None].copy())[:, 0]
        self._seen = lru_cache(8)(self._blurred_spectrum)
        centre_cm1 = np.average(self.x_cm1, weights=np.abs(self._seen(0)[0]) + 1e-30)
        self._reduced = (self.x_cm1 - centre_cm1) / 1000

    def add(self, whole_rows: NDArray[np.float32]) -> None:
        """Add references that are given on the whole grid."""
        padded, cells = np.zeros((len(whole_rows), GRID_CM1.size + 2 * _PAD_CELLS)), self.spectrum.cells
        padded[:, _PAD_CELLS:-_PAD_CELLS] = whole_rows
        rows = padded[:, cells.start : cells.stop + 2 * _PAD_CELLS]
        self._transforms = np.concatenate((self._transforms, fft.rfft(rows, self._length)))

    def starts(self) -> list[tuple[float, Distortion]]:
        """For each reference, its best correlation among some shifts and blurs, and where that is."""
        ours, theirs, turns = _search_tables(self._length)
        own = fft.rfft(np.append(np.zeros(_PAD_CELLS), self._bands), self._length)[: len(turns)]
        transforms = self._transforms[:, : len(turns)]
        norms = (np.abs(transforms) ** 2 @ theirs.T**2) * (np.abs(own) ** 2 @ ours.T**2)
        crossed = ((transforms.conj() * own)[:, None] * (ours * theirs)).reshape(-1, len(turns))
        cosines = (crossed @ turns).real.reshape(*norms.shape, -1) / np.sqrt(norms + 1e-300)[..., None]
        cosines -= 5 * _PRIOR_MISFIT * (_SHIFTS_CM1 / _USUAL[0]) ** 2 + 0.003 * np.abs(_BLURS_CM1[:, None])
        blurs, shifts = np.unravel_index(cosines.reshape(len(cosines), -1).argmax(axis=1), cosines.shape[1:])
        return [
            (float(each.max()), Distortion(float(shift_cm1), blur_cm2=float(blur_cm1 * abs(blur_cm1))))
            for each, blur_cm1, shift_cm1 in zip(cosines, _BLURS_CM1[blurs], _SHIFTS_CM1[shifts], strict=True)
        ]

    def fit(self, entries: tuple[int, ...], distortion: Distortion, steps: int = 2) -> Fit:
        """Gauss-Newton steps on the distortion. An entry whose amount would be negative gets none."""
        count, amounts = len(entries), None
        while True:
            y, variance = self._seen(round(max(-distortion.blur_cm2, 0)))
            design = self._curves(list(entries), distortion, _USUAL.size)
            curves = design[:, :count].copy()
            if amounts is None:
                bands = self._without_background(curves.copy())
                amounts = _non_negative(bands.T @ bands, y @ bands, count)
            kernels.add_changes(design, amounts, self._reduced, _PER_CELL)
            model = self._without_background(design)[:, :count] @ amounts
            height = _tallest_near(y, model)
            floor = _FAINT_SHARE * height.max() + _FAINT_SIGMAS * np.sqrt(variance) + 1e-30
            weights = self._is_used / (height + floor) ** _WEIGHT_POWER
            weighted = design.T * weights
            normal, right = weighted @ design, weighted @ y
            if not steps:
                amounts = _non_negative(normal[:count, :count].copy(), right[:count], count)
                return Fit(entries, distortion, amounts, curves * amounts, y, design, variance, weights)
            normal, prior = _with_prior(normal, weights, y, y - model)
            right[count:] -= prior * _HAS_PRIOR * distortion / _USUAL
            solution = _non_negative(normal, right, count)
            moved = np.clip(distortion + _USUAL * np.clip(solution[count:], -1.5, 1.5), -_MOST, _MOST)
            amounts, distortion, steps = solution[:count], Distortion(*moved.tolist()), steps - 1

    def on_all_cells(self, fit: Fit) -> Fit:
        """A fit that was made on some of the cells, against the spectrum on all of them."""
        y, variance = self._seen(round(max(-fit.distortion.blur_cm2, 0)))
        design = fit.design.copy()
        design[:, : fit.amounts.size] = self._without_background(fit.curves / fit.amounts)
        return replace(fit, y=y, variance=variance, design=design)

    def gains(self, fit: Fit, entries: Sequence[int]) -> FloatArray:
        """The share of the fit's weighted residual that each of these would explain if it were added."""
        bands = self._without_background(self._curves(list(entries), fit.distortion, 0))
        weighted, used = bands.T * fit.weights, fit.design
        crossed, normal = weighted @ used, used.T * fit.weights @ used
        inverse = np.linalg.inv(normal + np.diag(1e-8 * np.diag(normal) + 1e-100))
        whole = np.einsum("kn,nk->k", weighted, bands)
        own = whole - np.einsum("ki,ki->k", crossed @ inverse, crossed)
        products = weighted @ fit.residual - crossed @ inverse @ (used.T @ (fit.weights * fit.residual))
        left = fit.weights @ fit.residual**2 + 1e-300
        return np.asarray(np.maximum(products, 0) ** 2 / (own + 1e-4 * whole + 1e-300) / left)

    def background(self, fit: Fit) -> FloatArray:
        """What the spectrum has under its constituents."""
        rest = self.spectrum.y - fit.curves.sum(axis=1)
        return np.asarray(
            linalg.cho_solve_banded((self._factor, False), rest * self._is_used, check_finite=False)
        )

    def _blurred_spectrum(self, blur_cm2: int) -> tuple[FloatArray, FloatArray]:
        fwhm_cm1 = np.sqrt(_COMMON_BLUR_CM1**2 + blur_cm2)
        kept = STEP_CM1 / (2 * np.sqrt(np.pi) * SIGMA_PER_FWHM * fwhm_cm1)  # of the variance of white noise
        return blurred(self._bands, fwhm_cm1) * self._is_used, kept * self.spectrum.variance

    def _curves(self, rows: list[int], d: Distortion, spare_columns: int) -> FloatArray:
        squared_cm2, u = (_COMMON_BLUR_CM1**2 + max(d.blur_cm2, 0)) * SIGMA_PER_FWHM**2, self._reduced
        smooth = fft.irfft(
            self._transforms[rows] * np.exp(-0.5 * squared_cm2 * self._frequency**2), self._length
        )
        moves = np.clip((d.shift_cm1 + u * (d.stretch_cm1 + u * d.bend_cm1)) / STEP_CM1, -12, 12)
        curves = np.empty((u.size, len(rows) + spare_columns))
        kernels.resample(
            smooth, np.arange(u.size) + (_PAD_CELLS - moves), np.exp(u * (d.tilt + u * d.bow)), curves
        )
        return curves

    def _without_background(self, columns: FloatArray) -> FloatArray:
        """In place."""
        used = self._is_used[:, None]
        columns -= linalg.cho_solve_banded((self._factor, False), columns * used, check_finite=False)
        columns *= used
        return columns


@lru_cache(8)
def _search_tables(length: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By frequency, what each blur leaves of the spectrum and of a reference, and the phase of each shift."""
    frequency = 2 * np.pi * fft.rfftfreq(length, STEP_CM1)
    frequency = frequency[frequency * SIGMA_PER_FWHM * _COMMON_BLUR_CM1 < 2.2]
    passed = 1 / (1 + (2 * np.pi / _BACKGROUND_CM1 / np.maximum(frequency, 1e-9)) ** 4)
    ours, theirs = (
        np.exp(
            -0.5
            * (frequency * SIGMA_PER_FWHM) ** 2
            * (_COMMON_BLUR_CM1**2 + np.maximum(more[:, None], 0) ** 2)
        )
        for more in (-_BLURS_CM1, _BLURS_CM1)
    )
    return ours, theirs * passed, np.exp(1j * frequency[:, None] * _SHIFTS_CM1)


def _with_prior(
    normal: FloatArray, weights: FloatArray, y: FloatArray, residual: FloatArray
) -> tuple[FloatArray, float]:
    """Also gives the prior's weight. The better the fit, the more the data may say about the distortion."""
    signal = weights @ y**2
    weight = float(min(_PRIOR_MISFIT * signal, 0.05 * weights @ residual**2 + 1e-9 * signal))
    return normal + np.diag(
        np.append(np.zeros(len(normal) - _USUAL.size), np.full(_USUAL.size, weight))
    ), weight


def _spline_factor(is_used: FloatArray) -> FloatArray:
    """The Cholesky factor of a Whittaker smoother (Eilers, Anal. Chem. 75, 3631, 2003)."""
    bands = np.repeat([[1.0], [-4.0], [6.0]], is_used.size, axis=1)
    bands[1, [1, -1]], bands[2, [0, -1]], bands[2, [1, -2]] = -2, 1, 5
    bands *= (_BACKGROUND_CM1 / (2 * np.pi * STEP_CM1)) ** 4
    bands[2] += is_used + 1e-8
    return np.asarray(linalg.cholesky_banded(bands, check_finite=False))


def _non_negative(normal: FloatArray, right: FloatArray, bound: int) -> FloatArray:
    """The solution of normal equations whose first `bound` unknowns cannot be negative."""
    normal = normal + np.diag(1e-10 * normal.diagonal() + 1e-200)
    if (solution := np.linalg.solve(normal, right))[:bound].min() >= 0:
        return np.asarray(solution)
    # In reverse the free unknowns come first, and the factor's last block is a problem in the others alone.
    factor, free = np.linalg.cholesky(normal[::-1, ::-1], upper=True), right.size - bound
    target = np.linalg.solve(factor.T, right[::-1])
    amounts, _ = optimize.nnls(factor[free:, free:], target[free:])
    others = np.linalg.solve(factor[:free, :free], target[:free] - factor[:free, free:] @ amounts)
    return np.concatenate((others, amounts))[::-1].copy()


def _tallest_near(first: FloatArray, second: FloatArray) -> FloatArray:
    height = np.empty(first.size)
    kernels.tallest_near(first, second, int(_BAND_CM1 / STEP_CM1 / 2), height)
    return height
