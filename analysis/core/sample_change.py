"""Whether a spectrum shows another sample than the one before, so that the two are no repeats."""

import math

import numpy as np

from .arrays import BoolArray, FloatArray

# Chosen on a library of real spectra, whose neighbours differ, and on real maps, whose neighbours do not.
_SLOPE_POINTS = 4  # over which a slope is taken: about half a narrow band
_SAME_CORRELATION = 0.5  # of the slopes; above it no closer look is needed
_SHARED_CORRELATION, _CHANCE_SIGMAS = 0.25, 5  # from which faint bands are shared
_FLANK_MEDIANS = 8  # a slope this many times the median is 5 standard deviations of noise
_LEAST_ECHO = 0.75  # of that: what the later slopes show along the earlier flanks if the bands remain
_FEWEST_FLANKS = 0.02  # of the points, which is more than a cosmic ray touches
_SAME_SIGNS = 0.75  # halfway between chance and certainty


def is_another_sample(earlier: FloatArray, later: FloatArray) -> bool:
    """Whether the clear bands of the earlier signal, which has no rays, have gone or lie elsewhere."""
    before, after = _slopes(earlier), _slopes(later)
    if _correlation(before, after) >= _SAME_CORRELATION:
        return False
    (steep_before, _), (steep_after, usual_after) = _flanks(before), _flanks(after)
    if np.count_nonzero(steep_before) < _SLOPE_POINTS:
        return False
    old = before[steep_before]
    steep = _FLANK_MEDIANS * usual_after  # a ray must not outvote the bands
    if old @ after[steep_before].clip(-steep, steep) < _LEAST_ECHO * steep * np.linalg.norm(old):
        return True
    if min(np.count_nonzero(steep_before), np.count_nonzero(steep_after)) < _FEWEST_FLANKS * before.size:
        return False
    on_a_flank = steep_before | steep_after
    return bool(np.mean(before[on_a_flank] * after[on_a_flank] > 0) < _SAME_SIGNS)


def share_bands(one: FloatArray, other: FloatArray) -> bool:
    """Whether two signals without rays show the same bands. Two with no bands share none."""
    slopes, other_slopes = _slopes(one), _slopes(other)
    if slopes.size < _SLOPE_POINTS:
        return False
    by_chance = _CHANCE_SIGMAS / np.sqrt(slopes.size)
    correlation = _correlation(slopes - slopes.mean(), other_slopes - other_slopes.mean())
    return bool(correlation > max(_SHARED_CORRELATION, by_chance))


def _slopes(y: FloatArray) -> FloatArray:
    return y[_SLOPE_POINTS:] - y[:-_SLOPE_POINTS]


def _correlation(one: FloatArray, other: FloatArray) -> float:
    size = math.sqrt(one.dot(one) * other.dot(other))
    return float(one.dot(other) / size) if size else 1.0


def _flanks(slopes: FloatArray) -> tuple[BoolArray, float]:
    """Which slopes are those of a clear band, and the median size of all."""
    sizes = np.abs(slopes)
    usual = float(np.partition(sizes, sizes.size // 2)[sizes.size // 2])
    return sizes > _FLANK_MEDIANS * usual, usual
