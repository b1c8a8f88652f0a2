"""The tops and shoulders that a spectrum shows by itself, whichever way a model divides it into curves.

The data are matched with a triangle less a twice as broad one of equal area, which is blind to a straight
background, at every point and on every scale. A feature is a place where that match is best, both along the
axis and among the scales (Lindeberg, Int. J. Comput. Vis. 30 (1998) 79).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import inner_kernel, kernel
from ramand.analysis.fitting.kernels.vectors import squared
from ramand.analysis.fitting.model.points import Points

from .triangle_filter import apply_filter, double_sums
from .weights import STRAY_LIGHT

# Chosen on the real series and on simulated spectra.

# In standard errors of a feature's height.
NEW_SCORE = 4.5  # noise reaches this in about one spectrum in two hundred
KNOWN_SCORE = 3.5  # enough where a band is known to be

# The shares of the signal up to which a feature may be no more than the shape of the band that it is on.
_MIN_TOP = 0.05
_MIN_SHOULDER = 0.2
_FLOOR_WINDOW = 1 / 8  # of the points: the signal is what stands above the lowest of them

# The scales.
_SURROUND = 2  # how much broader the filter's negative part is
_WIDTH_RATIO = 1.3  # from one scale to the next
_MAX_WIDTH_SHARE = 1 / 4  # of the points
_SCALE_POWER = -2.5  # on the width. It makes the best scale a little narrower than a band, to part close ones

# Narrow features on a broad one.
_FLANK, _CORE = 0.6, 0.4  # how far these parts of a feature reach, in its width
_NARROWER = 0.9  # of its width: a feature above this is on the same scale
_ENVELOPE = 0.4  # of its height: if narrower ones on it add up to more, it is only their envelope
_OWN_WIDTH_RATIO = 0.15  # of its width: a narrower feature on it is a line of its own

_POSITION, _WIDTH, _HEIGHT, _SCORE, _MATCH = range(5)


class Features(NamedTuple):
    """The tops and shoulders of a spectrum, with an entry for each in every array."""

    positions: FloatArray
    widths: FloatArray  # the FWHM of the triangle
    heights: FloatArray
    scores: FloatArray  # height over what noise and line shape allow

    def where(self, chosen: BoolArray) -> "Features":
        """The features for which `chosen` is true."""
        return Features(*[column[chosen] for column in self])


def find_features(
    points: Points, noise: float, min_score: float, strictness: float = 1.0, split_score: float = 0.0
) -> Features:
    """Each top or shoulder once: without the envelopes of groups, and without the details of tops.

    `strictness` scales the share of the signal that a feature must reach. Narrow features split a broad one
    into a group only if they reach `split_score`.
    """
    floor = ndimage.minimum_filter1d(points.y, int(_FLOOR_WINDOW * points.y.size), mode="nearest")
    signal = strictness * (points.y - floor)
    variance = np.square(noise / points.weights)
    return Features(*_distinct(_scan(points.x, points.y, variance, signal, min_score), split_score))


@kernel
def _scan(
    x: FloatArray, y: FloatArray, variance: FloatArray, signal: FloatArray, min_score: float
) -> FloatArray:
    """A row for each feature on each scale, the narrowest first. It scores 0 if another scale is better."""
    size, width, stray = y.size, 2, 0.0
    for i in range(size):
        stray = max(stray, STRAY_LIGHT * signal[i])
    margin = 3 * int(_MAX_WIDTH_SHARE * size)
    sums = double_sums(y, margin, True)
    found, matches, count, previous, first = np.empty((2 * size, 5)), np.empty(size), 0, 0, 0
    while 3 * width <= margin:
        squares = apply_filter(sums, margin, width, _SURROUND, matches)
        previous, first = first, count
        for i in range(width, size - width):
            match = matches[i]
            is_clear = match * abs(match) > squared(min_score) * squares * variance[i]
            if not (is_clear and matches[i - 1] < match >= matches[i + 1]):
                continue
            nearby = max((variance[i - width] + 2 * variance[i] + variance[i + width]) / 4, variance[i])
            height, noise = match * width / squares, math.sqrt(nearby / squares) * width
            least = _MIN_TOP * signal[i]
            if not _is_top(sums, margin + i, width):
                beside = max(signal[max(i - 2 * width, 0)], signal[min(i + 2 * width, size - 1)])
                least = _MIN_SHOULDER * max(signal[i], beside / 2)
            score = height / math.hypot(noise, max(least, stray) / min_score)
            if score > min_score and count < len(found):
                row, count = found[count], count + 1
                row[_POSITION], row[_WIDTH] = x[i], (x[i + width] - x[i - width]) / 2
                row[_HEIGHT], row[_SCORE], row[_MATCH] = height, score, match * width**_SCALE_POWER
        for j in range(first, count):
            for k in range(previous, first):
                if abs(found[j, _POSITION] - found[k, _POSITION]) < _CORE * found[j, _WIDTH]:
                    found[j if found[j, _MATCH] < found[k, _MATCH] else k, _SCORE] = 0.0
        width = max(int(width * _WIDTH_RATIO + 0.5), width + 1)
    return found[:first]  # what still grows on the broadest scale is background


@kernel
def _distinct(found: FloatArray, split_score: float) -> FloatArray:
    """The rows of `Features`. Of a broad feature and the narrow ones on its top, only one kind is kept."""
    is_dropped = np.zeros(len(found), np.bool_)
    for j in range(len(found)):
        position, width, total, first, last = found[j, _POSITION], found[j, _WIDTH], 0.0, 1.0, -1.0
        for k in range(j if found[j, _SCORE] else 0):
            place = (found[k, _POSITION] - position) / width
            if (
                abs(place) < _FLANK
                and found[k, _WIDTH] < _NARROWER * width
                and found[k, _SCORE] > split_score
            ):
                total, first, last = total + found[k, _HEIGHT], min(first, place), max(last, place)
        is_covered = first < _CORE and last > -_CORE  # lines on one flank leave a band its own top
        is_dropped[j] = (is_covered and total > _ENVELOPE * found[j, _HEIGHT]) or not found[j, _SCORE]
        for k in range(0 if is_dropped[j] else j):
            is_on_top = abs(found[k, _POSITION] - position) < _CORE * width
            is_dropped[k] |= is_on_top and _OWN_WIDTH_RATIO < found[k, _WIDTH] / width < _NARROWER
    columns, count = np.empty((_MATCH, len(found))), 0
    for j in range(len(found)):
        for measure in range(_MATCH):
            columns[measure, count] = found[j, measure]
        count += not is_dropped[j]
    return columns[:, :count]


@inner_kernel
def _is_top(sums: FloatArray, i: int, width: int) -> bool:
    """Whether the smoothed data fall on both sides. A neighbour's flank pushes a feature off the very top."""
    for j in (i - width // 2, i, i + width // 2):
        level = sums[j - width] + sums[j + width] - 2 * sums[j]
        left = sums[j - 2 * width] + sums[j] - 2 * sums[j - width]
        if level > max(left, sums[j + 2 * width] + sums[j] - 2 * sums[j + width]):
            return True
    return False
