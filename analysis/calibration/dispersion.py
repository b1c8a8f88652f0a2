"""Wavelength as a smooth function of a spectrum's own axis, with its uncertainty.

No degree is chosen. The terms of a quintic are expected to shrink from one to the next, as those of the
grating equation do, and any one point may be an outlier, moved by an unseen blend. The fits for every
plausible prior, scatter and outlier are averaged by their evidence (Bayesian model averaging), so the
covariance allows for all of them.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import msgspec
import numpy as np
import scipy  # its parts load on first use, which spares every client their import
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Unit
from ramand.analysis.core.units import NM_PER_CM

from .stitching import Seams, fit_stitching_errors

# The priors were chosen on simulated spectrographs. A bend is a row of the terms from the quadratic to the
# quintic, over the linear one.
_TERMS = 6  # a quintic
_GRATING_CUBICS = (-4e-4, -1.2e-3, -3e-3, -7e-3, -0.014, -0.025)  # -h**2 / 2, for h of 0.03 to 0.22 radians
_GRATING_SHARE = 0.7  # of the prior; the rest is left to optics that distort
# The expected bends of such optics, each with its share of the prior.
_OTHER_BENDS = {
    (0.05, 5e-4, 5e-5, 5e-6): 0.1,
    (0.05, 5e-3, 4e-4, 5e-5): 0.1,
    (0.1, 0.015, 2e-3, 4e-4): 0.08,
    (0.15, 0.03, 6e-3, 1.5e-3): 0.017,
    (0.15, 0.05, 0.02, 8e-3): 0.003,
}
# An axis in nm or cm-1 has had most of its bend taken out, by a polynomial that may have added its own.
_CORRECTED_BENDS = [
    bend * decay ** np.arange(4) for bend in (1e-4, 1e-3, 1e-2, 0.1) for decay in (0.1, 0.2, 0.4)
]
_OUTLIER_ODDS = 0.03  # the prior odds that a given point is the outlier
_CAUTIOUS_OUTLIER_ODDS = 0.4  # for the error alone: an outlier is rare, but must lie within a few errors
_EXTRA_SCATTERS = (0.0, *np.geomspace(0.5, 512, 16))  # in median errors of the points


class CalibrationError(InputError):
    """A spectrum does not give a certain calibration, or a calibration does not suit a spectrum's axis."""


class Dispersion(msgspec.Struct, frozen=True, kw_only=True):
    """The wavelength as a polynomial in u, which runs from -1 to 1 over `x_range`.

    Attributes:
        x_range: The lowest and highest x of the instrument's axis.
        coefficients: The polynomial's terms, the constant first.
        covariance: The covariance matrix of the coefficients.
        reciprocal: Whether the polynomial gives 1e7 over the air wavelength in nm, which suits an axis in
            cm-1, instead of that wavelength.
        seams: The correction of stitching errors, only where the axis was joined from several windows.
    """

    x_range: tuple[float, float]
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    reciprocal: bool = False
    seams: Seams | None = None

    def __post_init__(self) -> None:
        terms = len(self.coefficients)
        if terms < 2 or [len(row) for row in self.covariance] != [terms] * terms:
            raise InputError("a dispersion needs two or more coefficients and their square covariance")
        if not self.x_range[0] < self.x_range[1]:
            raise InputError("a dispersion's x_range must rise")

    def wavelength_nm(self, x: ArrayLike) -> FloatArray:
        """Evaluate the dispersion.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            The wavelengths in air, in nm, corrected for any stitching errors.
        """
        value = cast(FloatArray, polynomial.polyval(_reduced(x, self.x_range), self.coefficients))
        smooth_nm = NM_PER_CM / value if self.reciprocal else value
        return smooth_nm + self.seams.offset_at(x) if self.seams else smooth_nm

    def slope_nm(self, x: ArrayLike) -> FloatArray:
        """Differentiate the polynomial's wavelength by x.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            The slopes, in nm per unit of x.
        """
        per_u = polynomial.polyval(_reduced(x, self.x_range), polynomial.polyder(self.coefficients))
        slope: FloatArray = self._nm_per_value(x) * per_u * 2 / (self.x_range[1] - self.x_range[0])
        return slope

    def gradient_nm(self, x: ArrayLike) -> FloatArray:
        """Differentiate the wavelength by each coefficient.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            The derivatives in nm per unit of the coefficient, along a new last axis.
        """
        powers = _reduced(x, self.x_range)[..., None] ** np.arange(len(self.coefficients))
        return np.asarray(self._nm_per_value(x)[..., None] * powers)

    def wavelength_err_nm(self, x: ArrayLike) -> FloatArray:
        """Propagate the covariance, and the error of any stitching correction, to the wavelength.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            The standard errors in nm.
        """
        gradient = self.gradient_nm(x)
        variance = np.sum(gradient @ np.array(self.covariance) * gradient, axis=-1)
        error: FloatArray = np.sqrt(
            np.maximum(variance, 0) + (self.seams.error_at(x) ** 2 if self.seams else 0)
        )
        return error

    def _nm_per_value(self, x: ArrayLike) -> FloatArray:
        return np.asarray(-(self.wavelength_nm(x) ** 2) / NM_PER_CM if self.reciprocal else 1.0)


def fit_dispersion(
    x: ArrayLike,
    x_err: ArrayLike,
    air_nm: ArrayLike,
    *,
    unit: Unit,
    x_range: tuple[float, float],
    x_stray: ArrayLike = 0.0,
) -> Dispersion:
    """The dispersion through two or more points; `x_range` is that of the whole axis.

    If the points scatter more than `x_err` allows, the covariance grows to match. `x_stray` is how far
    an unseen blend may have moved any one point.
    """
    x, x_err, air_nm = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in (x, x_err, air_nm)))
    if not np.isfinite([x, x_err, air_nm]).all() or min(np.unique(x).size, np.unique(air_nm).size) < 2:
        raise CalibrationError("a dispersion needs two or more distinct lines, with finite errors")
    low, high = sorted(map(float, x_range))
    u = _reduced(x, (low, high))
    values = NM_PER_CM / air_nm if unit == "cm-1" else air_nm
    offset, slope = polynomial.polyfit(u, values, 1)
    u_err = np.maximum(x_err * 2 / (high - low), 1e-7)
    bend = (values - offset) / slope - u
    priors = [_Prior(1.0, np.zeros(4), sizes) for sizes in _CORRECTED_BENDS]
    if unit == "pixel":
        rough = _average(_fit_each_case(u, u_err, bend, _other_priors()), np.zeros(1))[0]
        priors = _other_priors() + _grating_priors(rough[2])
    fits = _fit_each_case(u, u_err, bend, priors)
    terms, covariance = _average(fits, np.asarray(x_stray) * 2 / (high - low))
    terms[:2] += offset / slope, 1
    smooth = Dispersion(
        x_range=(low, high),
        coefficients=tuple((slope * terms).tolist()),
        covariance=tuple(map(tuple, (slope**2 * covariance).tolist())),
        reciprocal=unit == "cm-1",
    )
    error_nm = np.abs(smooth.slope_nm(x)) * u_err * (high - low) / 2
    seams = fit_stitching_errors(x, air_nm - smooth.wavelength_nm(x), error_nm, smooth.x_range)
    return msgspec.structs.replace(smooth, seams=seams)


class _Prior(NamedTuple):
    share: float
    mean: FloatArray
    spread: FloatArray


def _other_priors() -> list[_Prior]:
    return [_Prior(share, np.zeros(4), np.array(sizes)) for sizes, share in _OTHER_BENDS.items()]


def _grating_priors(quadratic: float) -> list[_Prior]:
    """Over a field of +-h radians the cubic term is -h**2 / 2, and the higher terms follow from the lower."""
    priors = []
    for cubic in _GRATING_CUBICS:
        mean = 1.5 * cubic * np.array([0, 2 / 3, quadratic, cubic])
        spread = np.hypot(0.4 * mean, [0.02 - 5 * cubic, 0, 0.05 * cubic, 0.01 * cubic])
        priors.append(_Prior(_GRATING_SHARE / len(_GRATING_CUBICS), mean, spread))
    return priors


class _Fits(NamedTuple):
    """Each array's first axis runs over the cases: a prior on the terms with a level of scatter."""

    log_evidence: FloatArray
    terms: FloatArray
    covariance: FloatArray
    gain: FloatArray  # by point and term: how far the term follows the point
    scaled_residual: FloatArray  # by point: its residual over its variance
    loo_precision: FloatArray  # by point: the inverse variance of its leave-one-out residual


def _fit_each_case(u: FloatArray, u_err: FloatArray, bend: FloatArray, priors: Sequence[_Prior]) -> _Fits:
    """Fits `bend`, the departure from a straight line in units of u."""
    shares, means, spreads = (
        np.repeat(part, len(_EXTRA_SCATTERS), axis=0) for part in zip(*priors, strict=True)
    )
    means, spreads = np.pad(means, ((0, 0), (2, 0))), np.pad(spreads, ((0, 0), (2, 0)), constant_values=1)
    errors = np.hypot(u_err, np.tile(_EXTRA_SCATTERS, len(priors))[:, None] * np.median(u_err))
    powers = polynomial.polyvander(u, _TERMS - 1)
    designs = powers * spreads[:, None] / errors[..., None]
    # The prior as extra rows, solved by QR: lines bunched at one end would ruin the normal equations.
    q, r = np.linalg.qr(np.concatenate((designs, np.tile(np.eye(_TERMS), (shares.size, 1, 1))), axis=1))
    q, roots = q[:, : u.size], np.linalg.inv(r) * spreads[..., None]
    gain = q @ roots.transpose(0, 2, 1) / errors[..., None]
    terms = means + np.einsum("cn,cni->ci", bend - means @ powers.T, gain)
    misfit = (bend - terms @ powers.T) / errors
    chi2 = (misfit**2).sum(axis=1) + (((terms - means) / spreads) ** 2).sum(axis=1)
    log_volume = np.log(np.abs(np.einsum("cii->ci", r))).sum(axis=1) + np.log(errors).sum(axis=1)
    return _Fits(
        log_evidence=np.log(shares) - 0.5 * chi2 - log_volume,
        terms=terms,
        covariance=roots @ roots.transpose(0, 2, 1),
        gain=gain,
        scaled_residual=misfit / errors,
        loo_precision=np.maximum(1 - (q**2).sum(axis=2), 0) / errors**2,
    )


def _average(fits: _Fits, u_outlier: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The terms' mean and covariance over the cases, each with no outlier and with every point as one.

    An outlier adds one unknown, its offset, so its fit follows from the case's in closed form. Where the
    others cannot check a point, its offset stays as uncertain as it was, and the covariance inherits that.
    """
    widening = 1 + u_outlier**2 * fits.loo_precision
    offset_variance = u_outlier**2 / widening
    offset = offset_variance * fits.scaled_residual
    log_factor = 0.5 * (offset * fits.scaled_residual - np.log(widening))
    log_odds = np.pad(np.log(_OUTLIER_ODDS) + log_factor, ((0, 0), (1, 0)))
    weights = scipy.special.softmax(fits.log_evidence[:, None] + log_odds)
    terms = fits.terms[:, None] - np.pad(offset[..., None] * fits.gain, ((0, 0), (1, 0), (0, 0)))
    mean = np.einsum("cs,csi->i", weights, terms)
    shares = weights.sum(axis=1)
    unchecked_variance = (
        shares[:, None] * scipy.special.expit(np.log(_CAUTIOUS_OUTLIER_ODDS) + log_factor) * offset_variance
    )
    return mean, (
        np.einsum("c,cij->ij", shares, fits.covariance)
        + np.einsum("cs,csi,csj->ij", weights, terms - mean, terms - mean)
        + np.einsum("cn,cni,cnj->ij", unchecked_variance, fits.gain, fits.gain)
    )


def _reduced(x: ArrayLike, x_range: tuple[float, float]) -> FloatArray:
    low, high = x_range
    return np.asarray((2 * np.asarray(x, dtype=np.float64) - low - high) / (high - low))
