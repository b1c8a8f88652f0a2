"""Stitching errors: the local errors of an axis joined from several windows, which no polynomial follows.

They are modelled as a random walk that keeps returning to zero (an Ornstein-Uhlenbeck process), and corrected
only if neighbouring lines err together far more than independent scatter explains.
"""

import itertools

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

# Chosen on simulated spectra and a real neon spectrum of joined windows.
_FEWEST_POINTS = 12  # lines, below which no correction is tried
_LEAST_LOG_ODDS = 5.0  # by which correlated errors must beat independent ones
_LENGTHS = (0.02, 0.05, 0.12)  # the correlation lengths that are tried, as shares of the axis
_SIZES = (0.5, 0.7, 1.0, 1.4)  # the sizes that are tried, in units of the residuals' rms
_EVEN_KNOTS = 65  # at which the correction is stored, besides the lines


class Seams(msgspec.Struct, frozen=True, kw_only=True):
    """The correction of an axis's stitching errors, as knots joined by straight lines.

    Attributes:
        x: The knots on the instrument's axis, rising.
        offset_nm: What to add to the polynomial's wavelength at each.
        offset_err_nm: The standard error of each offset.
    """

    x: tuple[float, ...]
    offset_nm: tuple[float, ...]
    offset_err_nm: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.x) == len(self.offset_nm) == len(self.offset_err_nm):
            raise InputError("seams need an offset and its error for each x")

    def offset_at(self, x: ArrayLike) -> FloatArray:
        """Interpolate the correction.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            What to add to the wavelength, in nm.
        """
        return np.asarray(np.interp(np.asarray(x, dtype=np.float64), self.x, self.offset_nm))

    def error_at(self, x: ArrayLike) -> FloatArray:
        """Interpolate the error of the correction.

        Args:
            x: Positions on the instrument's axis.

        Returns:
            The standard errors in nm.
        """
        return np.asarray(np.interp(np.asarray(x, dtype=np.float64), self.x, self.offset_err_nm))


def fit_stitching_errors(
    x: FloatArray, residual_nm: FloatArray, error_nm: FloatArray, x_range: tuple[float, float]
) -> Seams | None:
    """Fit a correction to the true less the polynomial's wavelengths; None if the axis is smooth."""
    if x.size < _FEWEST_POINTS:
        return None
    rms_nm = float(np.sqrt(np.average(residual_nm**2, weights=error_nm**-2)))
    noise = np.diag(error_nm**2)

    def walk_covariance(at: FloatArray, size: float, length: float) -> FloatArray:
        return np.asarray(
            (size * rms_nm) ** 2 * np.exp(-np.abs(at[:, None] - x) / (length * np.ptp(x_range)))
        )

    def log_evidence(covariance: FloatArray) -> float:
        chi2 = residual_nm @ np.linalg.solve(covariance, residual_nm)
        return float(-0.5 * (chi2 + np.linalg.slogdet(covariance)[1]))

    scattered = max(log_evidence(noise + (size * rms_nm) ** 2 * np.eye(x.size)) for size in (0, *_SIZES))
    joined, size, length = max(
        (log_evidence(noise + walk_covariance(x, *case)), *case)
        for case in itertools.product(_SIZES, _LENGTHS)
    )
    if joined - scattered < _LEAST_LOG_ODDS:
        return None
    knots = np.union1d(x, np.linspace(*x_range, _EVEN_KNOTS))
    shared = walk_covariance(knots, size, length)
    gain = np.linalg.solve(noise + walk_covariance(x, size, length), shared.T).T
    variance = np.maximum((size * rms_nm) ** 2 - np.sum(gain * shared, axis=1), 0)
    return Seams(
        x=tuple(knots.tolist()),
        offset_nm=tuple((gain @ residual_nm).tolist()),
        offset_err_nm=tuple(np.sqrt(variance).tolist()),
    )
