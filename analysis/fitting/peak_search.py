"""Where the peaks are, without a model: from derivatives, or from the maxima of a smoothing spline."""

import math

import numpy as np
from scipy import interpolate, signal

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .model.guesses import PeakGuess

_MIN_SCORE = 4.5  # standard errors of the curvature
_FWHM_PER_LOBE = 1.4  # FWHM over the distance between inflections: 1.18 for a Gaussian, 1.73 for a Lorentzian


def find_peaks(
    spectrum: Spectrum,
    *,
    window: int = 9,
    min_height: float = 0.0,
    shoulders: bool = True,
    profile: str = "lorentzian",
) -> list[PeakGuess]:
    """Start values for `fit`, by the derivative search of RAMPAC (de Mul and Greve).

    A peak is a stretch where the second derivative is significantly negative. If the first derivative crosses
    zero there it is a maximum, and otherwise a shoulder. Derivatives are Savitzky-Golay's over `window`
    points, best about as many as span the narrowest FWHM. `min_height` counts from the lowest point nearby.
    """
    if window < 5 or window % 2 == 0:
        raise InputError(f"window must be an odd number of points, 5 or more, not {window}")
    points = spectrum.ascending(window)
    smooth, slope, curvature = (signal.savgol_filter(points.y, window, 3, deriv=order) for order in range(3))
    curvature_err = np.linalg.norm(signal.savgol_coeffs(window, 3, deriv=2)) * points.sigma
    rounding = 1e-12 * np.abs(points.y).max()
    lobes, _ = signal.find_peaks(-curvature, prominence=np.fmax(_MIN_SCORE * curvature_err, rounding))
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
    """The positions of the maxima of a cubic smoothing spline, as Kitchin finds them.

    `smoothing` is the p of MATLAB's `csaps`: 1 passes through every point, and less is smoother. Its effect
    depends on the unit of x. Ripples of noise count as maxima too, and there are no errors.
    """
    if not 0 < smoothing <= 1:
        raise InputError(f"smoothing must be above 0 and at most 1, not {smoothing}")
    points = spectrum.ascending(5)
    spline = interpolate.make_smoothing_spline(points.x, points.y, lam=(1 - smoothing) / smoothing)
    slope = interpolate.PPoly.from_spline(spline).derivative()
    roots = np.unique(slope.roots(extrapolate=False))
    return np.asarray(roots[slope(roots, 1) < -1e-12 * np.abs(points.y).max()])


def _nearest(places: FloatArray, to: float) -> float:
    return float(places[np.abs(places - to).argmin()])
