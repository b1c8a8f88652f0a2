"""Where the peaks are, without a model: from derivatives, or from the maxima of a smoothing spline."""

import math

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .model.guesses import PeakGuess

_MIN_SCORE = 4.5  # standard errors of the curvature; noise exceeds it at about 3 points in a million
_FWHM_PER_LOBE = 1.4  # over the distance between inflections: 1.18 for a Gaussian, 1.73 for a Lorentzian


def find_peaks(
    spectrum: Spectrum,
    *,
    window: int = 9,
    min_height: float = 0.0,
    shoulders: bool = True,
    profile: str = "lorentzian",
) -> list[PeakGuess]:
    """Find start values for `fit` from the derivatives of a spectrum.

    A peak is a stretch where the second derivative is negative by 4.5 standard errors. If the first
    derivative crosses zero there it is a maximum, and otherwise a shoulder. The derivatives are those of a
    cubic Savitzky-Golay filter.

    Args:
        spectrum: The spectrum to search.
        window: The filter's length in points, odd and at least 5. About as many as span the narrowest FWHM is
            best.
        min_height: The least height above the lowest point nearby, in units of y.
        shoulders: Whether to include shoulders.
        profile: The profile that each guess gets.

    Returns:
        A guess for each peak in ascending x, with only its profile and position set.

    Raises:
        InputError: If `window` is even, below 5, or more than the number of usable points.

    References:
        de Mul and Greve, "RAMPAC: a Program for Analysis of Complicated Raman Spectra".
    """
    if window < 5 or window % 2 == 0:
        raise InputError(f"window must be an odd number of points, 5 or more, not {window}")
    points = spectrum.ascending(window)
    smooth, slope, curvature = (
        scipy.signal.savgol_filter(points.y, window, 3, deriv=order) for order in range(3)
    )
    curvature_err = np.linalg.norm(scipy.signal.savgol_coeffs(window, 3, deriv=2)) * points.sigma
    rounding = 1e-12 * np.abs(points.y).max()
    lobes, _ = scipy.signal.find_peaks(-curvature, prominence=np.fmax(_MIN_SCORE * curvature_err, rounding))
    concave = np.concatenate(([False], curvature < 0, [False]))
    starts, stops = np.flatnonzero(np.diff(concave)).reshape(-1, 2).T
    maxima = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
    maxima = maxima + slope[maxima] / (slope[maxima] - slope[maxima + 1])
    guesses = []
    for lobe in lobes[-curvature[lobes] > np.fmax(_MIN_SCORE * curvature_err[lobes], rounding)]:
        stretch = np.searchsorted(starts, lobe, side="right") - 1
        reach = (stops[stretch] - starts[stretch]) / 2
        tops = [top for top in maxima[np.abs(maxima - lobe) <= reach] if _nearest(lobes, top) == lobe]
        place = _nearest(np.array(tops), lobe) if tops else lobe
        span = math.ceil(3 * _FWHM_PER_LOBE * reach)
        height = smooth[round(place)] - smooth[max(lobe - span, 0) : lobe + span + 1].min()
        if (tops or shoulders) and height >= min_height:
            guesses.append(PeakGuess(profile, float(np.interp(place, np.arange(len(points)), points.x))))
    return guesses


def spline_maxima(spectrum: Spectrum, smoothing: float = 0.99) -> FloatArray:
    """Find the maxima of a cubic smoothing spline through a spectrum.

    Ripples of noise count as maxima too, and the positions have no errors.

    Args:
        spectrum: The spectrum to search. All its usable points have the same weight.
        smoothing: The p of MATLAB's `csaps`: 1 passes through every point, and less is smoother. Its effect
            depends on the unit of x.

    Returns:
        The positions in ascending order, in the unit of the axis.

    Raises:
        InputError: If `smoothing` is not above 0 and at most 1, or fewer than 5 points are usable.

    References:
        Kitchin, "Peak finding in Raman spectroscopy".
    """
    if not 0 < smoothing <= 1:
        raise InputError(f"smoothing must be above 0 and at most 1, not {smoothing}")
    points = spectrum.ascending(5)
    spline = scipy.interpolate.make_smoothing_spline(points.x, points.y, lam=(1 - smoothing) / smoothing)
    slope = scipy.interpolate.PPoly.from_spline(spline).derivative()
    roots = np.unique(slope.roots(extrapolate=False))
    return np.asarray(roots[slope(roots, 1) < -1e-12 * np.abs(points.y).max()])


def _nearest(places: FloatArray, to: float) -> float:
    return float(places[np.abs(places - to).argmin()])
