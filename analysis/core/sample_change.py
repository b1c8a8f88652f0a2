"""Whether a spectrum shows another sample than the one before, so that the two are no repeats."""

import numpy as np

from .arrays import FloatArray

# Chosen on a library of real spectra, whose neighbours differ, and on real maps, whose neighbours do not.
_SLOPE_POINTS = 4  # over which a slope is taken: about half a narrow band
_SAME_CORRELATION = 0.5  # of the slopes; above it no closer look is needed
_FLANK_MEDIANS = 8  # a slope this many times the median is 5 standard deviations of noise
_FEWEST_FLANKS = 0.02  # of the points, which is more than a cosmic ray touches
_SAME_SIGNS = 0.75  # halfway between chance and certainty


def is_another_sample(earlier: FloatArray, later: FloatArray) -> bool:
    """Whether both signals have clear bands, and those lie in different places."""
    before, after = (y[_SLOPE_POINTS:] - y[:-_SLOPE_POINTS] for y in (earlier, later))
    if before @ after >= _SAME_CORRELATION * np.sqrt((before @ before) * (after @ after)):
        return False
    on_a_flank = np.zeros(before.size, bool)
    for slopes in (before, after):
        sizes = np.abs(slopes)
        is_steep = sizes > _FLANK_MEDIANS * np.partition(sizes, sizes.size // 2)[sizes.size // 2]
        if np.count_nonzero(is_steep) < _FEWEST_FLANKS * slopes.size:
            return False
        on_a_flank |= is_steep
    return bool(np.mean(before[on_a_flank] * after[on_a_flank] > 0) < _SAME_SIGNS)
