"""How much of each of some known spectra a spectrum holds, by least squares.

Beside the references the fit has a spline for fluorescence, a shift and stretch of the axis, and for each
reference a small shift and broadening of its own. Those leave its area as it is.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum

from .background import KNOT_CM1, smooth_curves
from .cells import FEWEST_CELLS
from .prediction import OUTSIDE_MODEL, Prediction

# Chosen by judgement.
_DRIFTS_CM1 = np.arange(-8.0, 9.0)  # at which the fit may start
# What a solvent or the temperature usually does to a band: a shift in cm-1, half the variance of a Gaussian
# broadening in cm-2, and the half width of a Lorentzian one in cm-1.
_OWN_CHANGES = (1.0, 3.0, 0.3)
_BAND_CM1 = 12.0  # the usual width of what is left over
_MISFIT_SHARE = 0.03  # of a band's height; a smaller misfit is its shape, and a larger one another substance
_PLAIN_SIGMAS = 4.0
_MOST_UNEXPLAINED = 0.1
_ROUNDS = 3


class Amounts(NamedTuple):
    """What `References.amounts` found.

    Attributes:
        of: The amount of each reference, by its name. An amount of 1 is the reference as it was given.
        unexplained: The share of the spectrum's bands that no reference accounts for, from 0 to 1.
        drift_cm1: How far the spectrum lies above the references on the axis.
    """

    of: dict[str, Prediction]
    unexplained: Prediction
    drift_cm1: float


class _Curves(NamedTuple):
    x: FloatArray
    y: FloatArray
    slope: FloatArray
    bend: FloatArray  # how a Gaussian broadening changes it
    wings: FloatArray  # and a Lorentzian one
    variance: FloatArray


class _Fit(NamedTuple):
    amounts: FloatArray
    covariance: FloatArray
    unexplained: Prediction
    drift_cm1: float


class References:
    """Known spectra, such as those of a reaction's pure substances, whose amounts are to be found.

    Args:
        spectra: The spectra in cm-1, by name. They may have backgrounds, and may be mixtures themselves.

    Raises:
        InputError: If there is none, one is not in cm-1 or is flat, or they share no range.
    """

    def __init__(self, spectra: Mapping[str, Spectrum]) -> None:
        if not spectra:
            raise InputError("give at least one reference")
        self._names = list(spectra)
        self._curves = [_curves(name, spectrum) for name, spectrum in spectra.items()]
        self._low, self._high = (
            max(each.x[0] for each in self._curves),
            min(each.x[-1] for each in self._curves),
        )
        if self._high - self._low < KNOT_CM1 / 2:
            raise InputError("the references have almost no range in common")

    def check_axis(self, x: FloatArray, unit: str) -> None:
        """Make sure that spectra on an axis can be fitted.

        Args:
            x: The positions of the points.
            unit: Their unit.

        Raises:
            InputError: If it is not in cm-1, or has fewer than 32 points where all references were measured.
        """
        if unit != "cm-1" or np.count_nonzero((self._low <= x) & (x <= self._high)) < FEWEST_CELLS:
            raise InputError(
                f"the references run from {self._low:g} to {self._high:g} cm-1, "
                f"but the spectra from {x.min():g} to {x.max():g} {unit}"
            )

    def amounts(self, spectrum: Spectrum, relative_to: str | None = None) -> Amounts:
        """Find the amounts in a spectrum. One that is absent is zero within its error, and may be negative.

        Args:
            spectrum: The spectrum, in cm-1. It is fitted where it and all references have points.
            relative_to: The name of a reference, such as the solvent, by whose amount all are divided.

        Returns:
            The amounts. They are flagged `outside-model` if over a tenth of the spectrum is unexplained.

        Raises:
            InputError: If too few points are shared, or `relative_to` names no reference or an absent one.
        """
        if relative_to is not None and relative_to not in self._names:
            raise unknown_name("reference", relative_to, self._names)
        points = spectrum.replace(sigma=_noise(spectrum)).ascending(FEWEST_CELLS)
        self.check_axis(points.x, points.unit)
        fit = self._fitted(points.select((self._low <= points.x) & (points.x <= self._high)))
        values, slopes = fit.amounts, np.eye(len(self._names))
        if relative_to is not None:
            unit = self._names.index(relative_to)
            if not values[unit] > 0:
                raise InputError(f"the spectrum shows no {relative_to}, to which the amounts are relative")
            values, slopes = (
                values / values[unit],
                (slopes - np.outer(values / values[unit], slopes[unit])) / values[unit],
            )
        errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, fit.covariance, slopes).clip(0))
        flags = (OUTSIDE_MODEL,) if fit.unexplained.value > _MOST_UNEXPLAINED else ()
        found = zip(self._names, values.tolist(), errors.tolist(), strict=True)
        return Amounts(
            {name: Prediction(value, error, flags) for name, value, error in found if name != relative_to},
            fit.unexplained,
            fit.drift_cm1,
        )

    def _fitted(self, points: Spectrum) -> _Fit:
        x, y, count = points.x, points.y, len(self._names)
        splines, along = smooth_curves(x), (x - x.mean()) / np.ptp(x)
        drift_cm1, amounts = self._start(points, splines)
        shifts_cm1, trust = np.full(x.size, drift_cm1), np.ones(x.size)
        band_points = max(_BAND_CM1 / float(np.median(np.diff(x))), 1.0)
        for _ in range(_ROUNDS):
            shapes, slopes, bends, wings, variances = self._at(x - shifts_cm1)
            variance = points.sigma**2 + amounts**2 @ variances
            moved = -amounts @ slopes
            columns = np.vstack((shapes, moved, moved * along, slopes, bends, wings, splines))
            spreads = [_DRIFTS_CM1[-1]] * 2, *np.outer(_OWN_CHANGES, amounts)
            weighted = columns * (trust / variance)
            inverse = _inverse(weighted @ columns.T, count, np.concatenate(spreads))
            sizes = inverse @ (weighted @ y)
            amounts, shifts_cm1 = sizes[:count], shifts_cm1 + sizes[count] + sizes[count + 1] * along
            bands = amounts @ (shapes - shapes @ splines.T @ splines)
            left = ndimage.gaussian_filter1d(y - sizes @ columns, band_points / 4)
            left_variance = variance / max(math.sqrt(math.pi) * band_points / 2, 1)
            misfit = left**2 / (_PLAIN_SIGMAS**2 * left_variance + (_MISFIT_SHARE * bands) ** 2)
            trust = 1 / (1 + ndimage.maximum_filter1d(misfit, math.ceil(band_points)))
        # What is left beyond the noise may as well hide under the bands, as a band and not point by point.
        excess = ndimage.uniform_filter1d(left**2 - left_variance, math.ceil(8 * band_points)).clip(0)
        pulls = ndimage.gaussian_filter1d(inverse[:count] @ weighted, band_points / 4)
        covariance = inverse[:count, :count] + 2 * band_points * (pulls * excess) @ pulls.T
        plain = np.linalg.norm(left[left**2 > _PLAIN_SIGMAS**2 * left_variance])
        whole = math.hypot(np.linalg.norm(bands), plain) or 1.0
        unexplained = Prediction(float(plain / whole), math.sqrt(variance.mean()) / whole)
        return _Fit(amounts, covariance, unexplained, float(shifts_cm1.mean()))

    def _start(self, points: Spectrum, splines: FloatArray) -> tuple[float, FloatArray]:
        """The whole drift at which the references explain most, and their amounts there."""
        shapes = self._at(points.x)[0]
        bands = shapes - shapes @ splines.T @ splines
        above = points.y - splines @ points.y @ splines
        overlaps = np.array([bands @ np.interp(points.x + drift, points.x, above) for drift in _DRIFTS_CM1])
        amounts = overlaps @ _inverse(bands @ bands.T, 0, np.empty(0))
        best = np.argmax((amounts * overlaps).sum(1))
        return float(_DRIFTS_CM1[best]), amounts[best]

    def _at(self, x: FloatArray) -> FloatArray:
        """The curves of each reference, by curve, reference and point."""
        return np.array([[np.interp(x, each.x, each[part]) for each in self._curves] for part in range(1, 6)])


def _curves(name: str, spectrum: Spectrum) -> _Curves:
    if spectrum.unit != "cm-1":
        raise InputError(f"the reference {name} is in {spectrum.unit}; it must be in cm-1")
    if np.count_nonzero(spectrum.usable) < FEWEST_CELLS or not np.ptp(spectrum.y[spectrum.usable]):
        raise InputError(f"the reference {name} is flat or has too few points")
    points = spectrum.replace(sigma=_noise(spectrum)).ascending()
    slope = np.gradient(ndimage.gaussian_filter1d(points.y, 0.7, mode="nearest"), points.x)
    wings = signal.hilbert(slope, 2 * slope.size).imag[: slope.size]
    return _Curves(points.x, points.y, slope, np.gradient(slope, points.x), wings, points.sigma**2)


def _noise(spectrum: Spectrum) -> FloatArray:
    """A computed curve has none, but no point may get an endless weight."""
    least = 1e-6 * np.abs(spectrum.y[spectrum.usable]).max(initial=0) or 1.0
    return np.fmax(spectrum.sigma, least)


def _inverse(normal: FloatArray, first: int, spreads: FloatArray) -> FloatArray:
    """With those prior spreads from that column on. Twin references get huge errors, and do not fail."""
    priors = 1e-12 * normal.diagonal() + 1e-100
    priors[first : first + spreads.size] += 1 / np.maximum(spreads**2, 1e-100)
    scales = (normal.diagonal() + priors) ** -0.5
    scaled = (normal + np.diag(priors)) * np.outer(scales, scales)
    return np.asarray(np.linalg.inv(scaled) * np.outer(scales, scales))
