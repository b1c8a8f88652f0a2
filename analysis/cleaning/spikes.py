"""Cosmic rays in a single spectrum."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.maxima import find_maxima
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .discontinuities import find_discontinuities
from .kernels import interpolate_gaps
from .pixels import interpolate_and_flag
from .spike_shapes import NARROWEST_LINE, width_bounds

# Chosen on real spectra with model-labelled and planted rays. Widths are FWHM in points.
_WIDEST_RAY = 2.7  # up to which a feature without wings may be a ray
_WIDEST_TRACK = 2.0  # the same for the edges of a feature of more than three points
_SKEWED_LINE = 1.1  # the steep side of a skewed line may be as steep as a line this narrow
_NARROWER = 0.7  # the share of the lines' width below which a feature is not one of them
_CERTAIN_SIGMAS = 8.0  # the least height of a ray that is too steep for any line
_LINE_SIGMAS = 12.0  # the least height of any other ray, and of a line whose width counts
_WING_SIGMAS = 3  # the fall on both sides of a feature that shows wings
_SHAPE_ERROR = 0.06  # of its height, by which a line may miss a Gaussian
_FREE_STANDING = 0.7  # the least prominence of a line whose width counts, over its rise from the baseline
_MAX_PASSES = 50  # only a guard against an endless loop


def despike(spectrum: Spectrum) -> Spectrum:
    """Remove the cosmic rays from a single spectrum, by their shape.

    A ray is a feature whose edges are steeper than the optics allow: steeper than those of any line 1.5
    points wide, or much steeper than those of this spectrum's own lines. So is a spike of up to three points
    in a spectrum whose lines are all much wider, such as a smoothed one. A ray with the shape of a line can
    only be found in repeated runs, by `average`.

    Args:
        spectrum: The spectrum to clean.

    Returns:
        A copy with the rays interpolated and flagged `SPIKE`. All other values are unchanged.
    """
    order = np.argsort(spectrum.x, kind="stable")
    rays = np.zeros(len(spectrum), dtype=bool)
    # Each pass sees the values alone, as a later call might. Ending on one that finds nothing is idempotent.
    bare = spectrum.replace(flags=spectrum.flags & ~np.uint8(PointFlag.SPIKE))
    flags = spectrum.flags
    for _ in range(_MAX_PASSES):
        rays[order] = _find_rays(bare.select(order))
        if not rays.any():
            break
        filled = interpolate_and_flag(bare, rays, PointFlag.SPIKE)
        bare, flags = bare.replace(y=filled.y), flags | filled.flags
    return bare.replace(flags=flags)


def _find_rays(spectrum: Spectrum) -> BoolArray:
    usable, y, sigma = spectrum.usable, spectrum.y.copy(), spectrum.sigma.copy()
    if not (usable & (sigma > 0)).any():
        return np.zeros(y.size, dtype=bool)
    interpolate_gaps(y, ~usable)
    interpolate_gaps(sigma, ~(sigma > 0))
    y_unit = np.abs(y).max() or 1.0
    y, sigma = y / y_unit, sigma / y_unit
    bounds = width_bounds(y, sigma)
    is_exempt = ~usable | _near_saturation(spectrum)
    bounds[is_exempt] = np.inf
    steep = _steeper_than_the_lines(y, sigma, bounds)
    return steep if steep.any() else _narrower_than_the_lines(y, sigma) & ~is_exempt


def _narrower_than_the_lines(y: FloatArray, sigma: FloatArray) -> BoolArray:
    """The discontinuities of a smooth y that are much narrower than any of its lines."""
    found, rays = find_discontinuities(y, sigma), np.zeros(y.size, dtype=bool)
    for each in found:
        rays[each.points] = True
    if not found:
        return rays
    # Spikes can make the noise of a smoothed spectrum seem so large that no line would count.
    widths = _line_widths(y, np.minimum(sigma, np.ptp(y[~rays]) / (10 * _LINE_SIGMAS)), rays)
    # Where they far outnumber the wider lines, they are the lines.
    widest = _NARROWER * widths.min() if widths.size and len(found) <= 4 + 2 * widths.size else 0
    for each in found:
        rays[each.points] = each.fwhm_points < widest
    return rays


def _steeper_than_the_lines(y: FloatArray, sigma: FloatArray, bounds: FloatArray) -> BoolArray:
    features, _ = ndimage.label(bounds < _WIDEST_RAY)
    points = np.bincount(features)[features]
    heights = _heights(y, sigma, features)
    certain = (bounds < np.where(points <= 2, NARROWEST_LINE, _SKEWED_LINE)) & (heights > _CERTAIN_SIGMAS)
    if certain.any():
        return np.asarray(certain)
    suspect: BoolArray = (bounds < np.where(points <= 3, _WIDEST_RAY, _WIDEST_TRACK)) & (
        heights > _LINE_SIGMAS
    )
    unlike_a_line = np.zeros(y.size, dtype=bool)
    for (span,) in ndimage.find_objects(ndimage.label(suspect)[0]):
        may_be_a_band = _may_be_a_band(y, sigma, span)
        if span.stop - span.start > 3:
            suspect[span] = not may_be_a_band
        else:
            unlike_a_line[span] = not may_be_a_band and bounds[span].min() < _WIDEST_TRACK
    if unlike_a_line.any() or not suspect.any():
        return unlike_a_line
    return suspect & (bounds < _ray_limit(y, sigma, suspect, bounds))


def _may_be_a_band(y: FloatArray, sigma: FloatArray, span: slice) -> bool:
    """Whether a feature is cut off by the spectrum's end, or has what rays lack: wings or a line's shape."""
    first, last = span.start, span.stop - 1
    if first < 7 or last + 7 >= y.size:
        return True
    sides = np.array([y[first - 7 : first][::-1], y[last + 1 : last + 8]])
    falls = sides[:, :2].mean(axis=1) - sides[:, 4:].mean(axis=1)
    return bool(
        falls.min() > _WING_SIGMAS * min(sigma[first - 4], sigma[last + 4]) or _is_one_line(y, sigma, span)
    )


def _is_one_line(y: FloatArray, sigma: FloatArray, span: slice) -> bool:
    """Whether a Gaussian of a possible width follows the feature and its shoulders."""
    points = slice(span.start - 1, span.stop + 1)
    excess = y[points] - np.linspace(y[span.start - 2], y[span.stop + 1], span.stop - span.start + 4)[1:-1]
    centres = np.argmax(excess) + np.linspace(-0.6, 0.6, 25)[:, None, None]
    widths = np.geomspace(NARROWEST_LINE, 4, 24)[:, None]
    shapes = np.exp2(-4 * ((np.arange(excess.size) - centres) / widths) ** 2)
    fits = shapes * (shapes @ excess / (shapes**2).sum(axis=-1))[..., None]
    return bool((np.abs(fits - excess) < 3 * sigma[points] + _SHAPE_ERROR * excess.max()).all(axis=-1).any())


def _ray_limit(y: FloatArray, sigma: FloatArray, suspect: BoolArray, bounds: FloatArray) -> float:
    """The width bound below which a suspect feature is not one of this spectrum's lines."""
    widths = _line_widths(y, sigma, suspect)
    features, count = ndimage.label(suspect)
    limit = _NARROWER * float(widths.min()) if widths.size else NARROWEST_LINE
    if count > 4 + 2 * widths.size:  # most of them must be lines themselves
        own = ndimage.minimum(bounds, features, np.arange(1, count + 1))
        return min(limit, _NARROWER * float(np.median(own)))
    return limit


def _heights(y: FloatArray, sigma: FloatArray, features: IndexArray) -> FloatArray:
    """For each point, the height in sigmas of the numbered feature that it belongs to."""
    without = y.copy()
    interpolate_gaps(without, features > 0)
    heights = np.zeros(features.max() + 1)
    np.maximum.at(heights, features, (y - without) / sigma)
    return heights[features]


def _near_saturation(spectrum: Spectrum) -> BoolArray:
    """The points within three of a clipped one, since clipping gives a real line a sharp corner."""
    at_top = spectrum.y == spectrum.y[np.isfinite(spectrum.y)].max()
    clipped = (spectrum.flags & PointFlag.SATURATED > 0) | (at_top & (np.count_nonzero(at_top) > 1))
    return np.asarray(ndimage.maximum_filter1d(clipped, 7))


def _line_widths(y: FloatArray, sigma: FloatArray, suspect: BoolArray) -> FloatArray:
    """The FWHM, in points, of the strong lines that cannot be rays."""
    y = y.copy()
    interpolate_gaps(y, suspect)
    tops, prominences, lefts, rights = find_maxima(y, _LINE_SIGMAS * sigma)
    # A peak that is small beside the band it stands on looks narrower than it is.
    rise = y[tops] - ndimage.minimum_filter1d(y, 15)[tops]
    widths = (rights - lefts)[(prominences > _FREE_STANDING * rise) & ~suspect[tops]]
    return np.asarray(widths[widths > NARROWEST_LINE])  # narrower ones are weak hot pixels
