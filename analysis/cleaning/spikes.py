"""Cosmic rays in a single spectrum."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, stretches
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .discontinuities import find_discontinuities
from .judge import Judge, KnownLines, feature_at
from .kernels import interpolate_gaps
from .line_or_ray import SHORT_POINTS, Feature
from .pixels import interpolate_and_flag
from .spike_shapes import NARROWEST_LINE, width_bounds

WIDEST_RAY = 2.7  # FWHM in points, chosen on real rays: a feature with gentler edges is not examined
_SMOOTHED = 0.5  # of sigma; less noise from point to point shows smoothing
_MAX_PASSES = 50  # only a guard against an endless loop
_DOUBTFUL = np.uint8(PointFlag.DOUBTFUL_SPIKE)


def despike(spectrum: Spectrum) -> Spectrum:
    """Remove the cosmic rays from a single spectrum, by their shape.

    Only what cannot be a line is removed: a feature that lacks the shoulders of even the narrowest one. A ray
    that could be a line is kept and flagged. Repeated runs can tell more, through `average`.

    Args:
        spectrum: The spectrum to clean.

    Returns:
        A copy with the rays interpolated and flagged `SPIKE`. All other values are unchanged. Those that may
            be a ray or a line are flagged `DOUBTFUL_SPIKE`, and a peak fitted there `doubtful-spike`. A point
            with both flags was removed because all other lines of the spectrum are wide.
    """
    return despike_knowing(spectrum, KnownLines.none_for(spectrum))


def despike_knowing(spectrum: Spectrum, known: KnownLines, among: BoolArray | bool = True) -> Spectrum:
    """`despike` with what is known, to which it adds the tops of this spectrum's narrow lines.

    `among` marks, in the order of x, the only points to judge.
    """
    order = np.argsort(spectrum.x, kind="stable")
    back, flags, is_doubtful = np.argsort(order), spectrum.flags, np.zeros(order.size, dtype=bool)
    # Each pass sees the values alone, as a later call might. Ending on one that finds nothing is idempotent.
    bare = spectrum.replace(flags=flags & ~np.uint8(PointFlag.SPIKE))
    for _ in range(_MAX_PASSES):
        if not (judge := _judged(bare.select(order), known, among)):
            break
        is_doubtful |= judge.doubtful[back]
        if not judge.rays.any():
            for line in stretches(judge.lines):
                known.expected[line.start + bare.y[order[line]].argmax()] = True
            break
        filled = interpolate_and_flag(bare, judge.rays[back], PointFlag.SPIKE)
        bare, flags = bare.replace(y=filled.y), flags | filled.flags | judge.presumed[back] * _DOUBTFUL
    is_doubtful &= flags & PointFlag.SPIKE == 0
    return bare.replace(flags=flags | is_doubtful * _DOUBTFUL)


def _judged(spectrum: Spectrum, known: KnownLines, among: BoolArray | bool) -> Judge | None:
    usable, y, sigma = spectrum.usable, spectrum.y.copy(), spectrum.sigma.copy()
    if not (usable & (sigma > 0)).any():
        return None
    interpolate_gaps(y, ~usable)
    interpolate_gaps(sigma, ~(sigma > 0))
    y_unit = np.abs(y).max() or 1.0
    y, sigma = y / y_unit, sigma / y_unit
    bounds = width_bounds(y, sigma)
    is_exempt = ~(usable & among) | _near_saturation(spectrum)
    steep = stretches((bounds < WIDEST_RAY) & ~is_exempt)
    spikes = [found for found in find_discontinuities(y) if not is_exempt[found.points].any()]
    breaks = [found for found in spikes if found.noise < _SMOOTHED * feature_at(found.points, sigma).noise]
    suspects = (bounds < NARROWEST_LINE) & ~is_exempt
    for points in (*steep, *(found.points for found in breaks)):
        suspects[points] |= points.stop - points.start <= SHORT_POINTS
    # Spikes can make the noise of a smoothed spectrum seem so large that no line would count.
    judge = Judge(y, np.minimum(sigma, np.ptp(y[~suspects]) / 100) if breaks else sigma, suspects, known)
    for points in steep:
        judge.decide(y, feature_at(points, sigma), float(bounds[points].min()))
    for found in breaks:
        if not (judge.rays | judge.lines)[found.points].any():
            judge.decide(y, Feature(found.points, found.noise), found.fwhm_points)
    for found in spikes:
        if not (judge.rays | judge.lines)[found.points].any():
            judge.decide_on_band(y, feature_at(found.points, sigma), found)
    return judge


def _near_saturation(spectrum: Spectrum) -> BoolArray:
    """The points within three of a clipped one, since clipping gives a real line a sharp corner."""
    at_top = spectrum.y == spectrum.y[np.isfinite(spectrum.y)].max()
    clipped = (spectrum.flags & PointFlag.SATURATED > 0) | (at_top & (np.count_nonzero(at_top) > 1))
    return np.asarray(ndimage.maximum_filter1d(clipped, 7))
