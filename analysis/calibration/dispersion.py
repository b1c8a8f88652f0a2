"""Wavelength as a smooth function of a spectrum's own axis, with its uncertainty.

No degree is chosen. The terms of a quintic are expected to shrink from one to the next, as those of the
grating equation do, and the fits for every plausible rate of shrinking and every plausible scatter of the
points are averaged by their evidence. So the covariance holds the doubt about the degree as well.
"""

import itertools

import msgspec
import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..spectrum import Unit
from ..units import NM_PER_CM
from .seams import Seams, find_seams

_TERMS = 6
_PIXEL_BENDS = (0.03, 0.1)  # the quadratic term over the linear one
_CORRECTED_BENDS = (1e-4, 1e-3, 1e-2, 0.1)  # an axis in nm or cm-1 has had most of its bend taken out
_DECAYS = (0.1, 0.2, 0.4)  # each further term over the one before
_EXTRA_SCATTERS = (0.0, *np.geomspace(0.5, 512, 16))  # in median errors of the points


class CalibrationError(InputError):
    """The spectrum does not fix an axis beyond doubt, or the calibration is not for this axis."""


class Dispersion(msgspec.Struct, frozen=True, kw_only=True):
    """A polynomial in u, which runs from -1 to 1 over `x_range`; the constant comes first.

    It gives the air wavelength in nm or, if `reciprocal`, 1e7 over that, which suits an axis in cm-1.
    """

    x_range: tuple[float, float]
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    reciprocal: bool = False
    seams: Seams | None = None  # only where the axis was joined from several windows

    def __post_init__(self) -> None:
        terms = len(self.coefficients)
        if terms < 2 or [len(row) for row in self.covariance] != [terms] * terms:
            raise InputError("a dispersion needs two or more coefficients and their square covariance")
        if not self.x_range[0] < self.x_range[1]:
            raise InputError("a dispersion's x_range must rise")

    def wavelength_nm(self, x: ArrayLike) -> FloatArray:
        value: FloatArray = polynomial.polyval(_reduced(x, self.x_range), self.coefficients)
        smooth_nm = NM_PER_CM / value if self.reciprocal else value
        return smooth_nm + self.seams.offset_at(x) if self.seams else smooth_nm

    def slope_nm(self, x: ArrayLike) -> FloatArray:
        """The change of wavelength per unit of x."""
        per_u = polynomial.polyval(_reduced(x, self.x_range), polynomial.polyder(self.coefficients))
        slope: FloatArray = self._nm_per_value(x) * per_u * 2 / (self.x_range[1] - self.x_range[0])
        return slope

    def gradient_nm(self, x: ArrayLike) -> FloatArray:
        """The change of wavelength with each coefficient, along a new last axis."""
        powers = _reduced(x, self.x_range)[..., None] ** np.arange(len(self.coefficients))
        return np.asarray(self._nm_per_value(x)[..., None] * powers)

    def wavelength_err_nm(self, x: ArrayLike) -> FloatArray:
        gradient = self.gradient_nm(x)
        variance = np.sum(gradient @ np.array(self.covariance) * gradient, axis=-1)
        error: FloatArray = np.sqrt(
            np.maximum(variance, 0) + (self.seams.error_at(x) ** 2 if self.seams else 0)
        )
        return error

    def _nm_per_value(self, x: ArrayLike) -> FloatArray:
        return np.asarray(-(self.wavelength_nm(x) ** 2) / NM_PER_CM if self.reciprocal else 1.0)


def fit_dispersion(
    x: ArrayLike, x_err: ArrayLike, air_nm: ArrayLike, *, unit: Unit, x_range: tuple[float, float]
) -> Dispersion:
    """The dispersion through two or more points; `x_range` is that of the whole axis.

    If the points scatter more than `x_err` allows, the covariance grows to match.
    """
    x, x_err, air_nm = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in (x, x_err, air_nm)))
    if not np.isfinite([x, x_err, air_nm]).all() or min(np.unique(x).size, np.unique(air_nm).size) < 2:
        raise CalibrationError("a dispersion needs two or more distinct lines, with finite errors")
    low, high = sorted(map(float, x_range))
    u = _reduced(x, (low, high))
    values = NM_PER_CM / air_nm if unit == "cm-1" else air_nm
    offset, slope = polynomial.polyfit(u, values, 1)
    u_err = np.maximum(x_err * 2 / (high - low), 1e-7)
    bends = _PIXEL_BENDS if unit == "pixel" else _CORRECTED_BENDS
    terms, covariance = _average_of_fits(u, u_err, (values - offset) / slope - u, bends)
    terms[:2] += offset / slope, 1
    smooth = Dispersion(
        x_range=(low, high),
        coefficients=tuple((slope * terms).tolist()),
        covariance=tuple(map(tuple, (slope**2 * covariance).tolist())),
        reciprocal=unit == "cm-1",
    )
    error_nm = np.abs(smooth.slope_nm(x)) * u_err * (high - low) / 2
    seams = find_seams(x, air_nm - smooth.wavelength_nm(x), error_nm, smooth.x_range)
    return msgspec.structs.replace(smooth, seams=seams)


def _average_of_fits(
    u: FloatArray, u_err: FloatArray, bend: FloatArray, bends: tuple[float, ...]
) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of the terms of `bend`, the departure from a straight line in units of u."""
    cases = np.array(list(itertools.product(bends, _DECAYS, _EXTRA_SCATTERS)))
    priors = np.ones((len(cases), _TERMS))
    priors[:, 2:] = cases[:, :1] * cases[:, 1:2] ** np.arange(_TERMS - 2)
    errors = np.hypot(u_err, cases[:, 2:] * np.median(u_err))
    designs = polynomial.polyvander(u, _TERMS - 1) * priors[:, None] / errors[..., None]
    # The prior as extra rows, solved by QR: lines bunched at one end would ruin the normal equations.
    q, r = np.linalg.qr(np.concatenate((designs, np.tile(np.eye(_TERMS), (len(cases), 1, 1))), axis=1))
    roots = np.linalg.inv(r)
    scaled = np.einsum("cij,cnj,cn->ci", roots, q[:, : u.size], bend / errors)
    misfit = bend / errors - np.einsum("cni,ci->cn", designs, scaled)
    log_volume = np.log(np.abs(np.einsum("cii->ci", r))).sum(axis=1) + np.log(errors).sum(axis=1)
    log_evidence = -0.5 * ((misfit**2).sum(axis=1) + (scaled**2).sum(axis=1)) - log_volume
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    terms = scaled * priors
    mean = weights @ terms
    spreads = np.concatenate((roots * priors[..., None], (terms - mean)[..., None]), axis=2)
    return mean, np.einsum("c,cik,cjk->ij", weights, spreads, spreads)


def _reduced(x: ArrayLike, x_range: tuple[float, float]) -> FloatArray:
    low, high = x_range
    return np.asarray((2 * np.asarray(x, dtype=np.float64) - low - high) / (high - low))
