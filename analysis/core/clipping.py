"""Bands that were cut off at the detector's full scale, in data that do not say where that is."""

import numpy as np

from .arrays import BoolArray, FloatArray, stretches
from .point_arrays import PointFlag
from .spectrum import Spectrum

# Chosen on simulated and real spectra, unless another origin is given.
FEWEST_TOP_POINTS = 3  # of a flat top; two equal points occur on any symmetric band
TOP_LEVEL = 0.01  # of the range of y: how level a clipped top stays when a dark has been subtracted
_CORNER = 0.15  # of the range: the fall just beside such a top. A round top falls by 0.09 at most.
_CHANCE = 1e-4  # the highest probability that noise made so many values equal
_CONVERTER_LIMIT = 2**16 - 1  # of nearly all detectors; a sum of clipped runs is a multiple of it
_LESSER_LIMITS = (2**12 - 1, 2**14 - 1, 2**15 - 1)  # a sound band may reach one of these by chance
_FLANK = 0.1  # of its height: what stands beside the top of even a narrow line, and not beside a ray


def flag_clipped(spectrum: Spectrum) -> Spectrum:
    """The spectrum with its clipped points flagged SATURATED."""
    clipped = clipped_points(spectrum.y)
    if clipped is None:
        return spectrum
    return spectrum.replace(flags=spectrum.flags | clipped * np.uint8(PointFlag.SATURATED))


def clipped_points(y: FloatArray) -> BoolArray | None:
    """The points at a converter's limit or at the level of a flat top with corners, or else None."""
    top = int(y.argmax())
    if y[top] != y[top]:
        y = np.where(np.isnan(y), np.fmin.reduce(y), y)
        top = int(y.argmax())
    highest = y.item(top)
    if (at_limit := _at_converter_limit(y, highest)) is not None:
        return at_limit
    tolerance = TOP_LEVEL * (highest - y.item(y.argmin()))
    is_level = y >= highest - tolerance
    if not 0 < tolerance < np.inf or np.count_nonzero(is_level) < FEWEST_TOP_POINTS:
        return None
    is_equal = y >= highest - 1e-7 * tolerance
    if any(_is_no_chance(y, start, stop) for start, stop in _possible_tops(is_equal)):
        return is_equal
    if any(_has_corners(y, start, stop, tolerance) for start, stop in _possible_tops(is_level)):
        return is_level
    return None


def is_converter_limit(counts: float) -> bool:
    """Whether a detector's counts usually end there."""
    return counts in _LESSER_LIMITS or (0 < counts < 2**32 and counts % _CONVERTER_LIMIT == 0)


def _at_converter_limit(y: FloatArray, highest: float) -> BoolArray | None:
    """Even one point shows clipping if it is the top of a band, and has the highest count that there is."""
    if not is_converter_limit(highest):
        return None
    at_limit, floor = y == highest, np.median(y)
    on_flank = np.pad(y - floor > _FLANK * (highest - floor), 1)
    has_band = any(on_flank[top.start] and on_flank[top.stop + 1] for top in stretches(at_limit))
    return at_limit if has_band and (highest not in _LESSER_LIMITS or at_limit.sum() > 1) else None


def _possible_tops(points: BoolArray) -> list[tuple[int, int]]:
    """The start and stop of each that is long enough for a top, and leaves most of the spectrum."""
    edges = ((each.start, each.stop) for each in stretches(points))
    return [(start, stop) for start, stop in edges if FEWEST_TOP_POINTS <= stop - start < points.size / 2]


def _is_no_chance(y: FloatArray, start: int, stop: int) -> bool:
    """Whether equal values are more than a round top in whole counts would give."""
    step = float(np.diff(np.unique(y)).min())
    beside = [y[start] - y[i] for i in (start - 2, start - 1, stop, stop + 1) if 0 <= i < y.size]
    return bool(min(step / max(beside), 1) ** (stop - start - 1) < _CHANCE)


def _has_corners(y: FloatArray, start: int, stop: int, tolerance: float) -> bool:
    """Whether the band falls steeply on both sides of a top, which noise cannot have made look level."""
    reach = 2 + (stop - start) // 4
    if start < reach or stop + reach > y.size or stop - start == FEWEST_TOP_POINTS:
        return False
    fall = y[start:stop].max() - max(y[start - reach], y[stop + reach - 1])
    return bool(fall > _CORNER / TOP_LEVEL * tolerance and np.median(np.abs(np.diff(y, 2))) < 3 * tolerance)
