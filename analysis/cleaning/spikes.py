"""Cosmic rays in a single spectrum."""

import numpy as np
from scipy import ndimage, signal

from ..arrays import BoolArray, FloatArray, IndexArray
from ..spectrum import PointFlag, Spectrum
from .kernels import bridge
from .pixels import interpolated
from .shapes import NARROWEST_LINE, width_bounds

_WIDEST_DOUBT = 2.7  # FWHM in points up to which a tailless feature may be a ray
_LOPSIDED_LINE = 1.1  # the steep side of a skewed line may be as steep as a line this narrow
_CERTAIN_SIGMAS = 8.0
_LINE_SIGMAS = 12.0


def despike(spectrum: Spectrum) -> Spectrum:
    """The spectrum with its cosmic rays interpolated and flagged SPIKE; all other points are unchanged.

    A ray is a feature whose edges are steeper than the optics allow: steeper than those of any line 1.5
    points wide or, for one of up to three points, much steeper than those of this spectrum's narrowest line.
    """
    order = np.argsort(spectrum.x, kind="stable")
    rays = np.zeros(len(spectrum), dtype=bool)
    while True:  # each pass flags more points, and ending on a pass that finds none makes it idempotent
        rays[order] = _find_rays(spectrum.select(order))
        if not rays.any():
            return spectrum.replace()
        spectrum = interpolated(spectrum, rays, PointFlag.SPIKE)


def _find_rays(spectrum: Spectrum) -> BoolArray:
    usable, y, sigma = spectrum.usable, spectrum.y.copy(), spectrum.sigma.copy()
    if not (usable & (sigma > 0)).any():
        return np.zeros(y.size, dtype=bool)
    bridge(y, ~usable)
    bridge(sigma, ~(sigma > 0))
    y_unit = np.abs(y).max() or 1.0
    y, sigma = y / y_unit, sigma / y_unit
    bounds = width_bounds(y, sigma)
    bounds[~usable | _near_saturation(spectrum)] = np.inf
    features, _ = ndimage.label(bounds < _WIDEST_DOUBT)
    points = np.bincount(features)[features]
    heights = _heights(y, sigma, features)
    certain = (bounds < np.where(points <= 2, NARROWEST_LINE, _LOPSIDED_LINE)) & (heights > _CERTAIN_SIGMAS)
    if certain.any():
        return np.asarray(certain)
    doubtful: BoolArray = (bounds < np.where(points <= 3, _WIDEST_DOUBT, 1.5)) & (heights > _LINE_SIGMAS)
    if not doubtful.any():
        return doubtful
    widths = _line_widths(y, sigma, doubtful)
    if widths.size == 0 or np.unique(features[doubtful]).size > 4 + 2 * widths.size:
        return np.zeros(y.size, dtype=bool)  # narrow lines are all that this spectrum has
    return doubtful & (bounds < 0.7 * float(widths.min()))


def _heights(y: FloatArray, sigma: FloatArray, features: IndexArray) -> FloatArray:
    """For each point, the height in sigmas of the numbered feature that it belongs to."""
    without = y.copy()
    bridge(without, features > 0)
    heights = np.zeros(features.max() + 1)
    np.maximum.at(heights, features, (y - without) / sigma)
    return heights[features]


def _near_saturation(spectrum: Spectrum) -> BoolArray:
    """Clipping gives a real line a sharp corner."""
    at_top = spectrum.y == spectrum.y[np.isfinite(spectrum.y)].max()
    clipped = (spectrum.flags & PointFlag.SATURATED > 0) | (at_top & (np.count_nonzero(at_top) > 1))
    return np.asarray(ndimage.maximum_filter1d(clipped, 7))


def _line_widths(y: FloatArray, sigma: FloatArray, doubtful: BoolArray) -> FloatArray:
    """The FWHM, in points, of the strong lines that are beyond doubt."""
    y = y.copy()
    bridge(y, doubtful)
    tops, shape = signal.find_peaks(y, prominence=_LINE_SIGMAS * sigma, width=0)
    # A peak that is small beside the band it stands on looks narrower than it is.
    rise = y[tops] - ndimage.minimum_filter1d(y, 15)[tops]
    return np.asarray(shape["widths"][(shape["prominences"] > 0.7 * rise) & ~doubtful[tops]])
