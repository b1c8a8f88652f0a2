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
from ramand.analysis.core.compiler import allocating, kernel
from ramand.analysis.fitting.model.points import Points

# In standard errors of a feature's height.
NEW_SCORE = 4.5  # noise reaches this in about one spectrum in two hundred
KNOWN_SCORE = 3.5  # enough where a band is known to be

# The shares of the signal up to which a feature may be no more than the shape of the band that it is on.
_MIN_TOP = 0.05
_MIN_SHOULDER = 0.2
_MIN_OF_TALLEST = 1e-3  # below this an instrument shows its stray light
_FLOOR_WINDOW = 1 / 8  # of the points: the signal is what stands above the lowest of them

_WIDTH_RATIO = 1.3  # from one scale to the next
_MAX_WIDTH_SHARE = 1 / 4  # of the points
_FLANK, _CORE = 0.6, 0.4  # how far these parts of a feature reach, in its width
_ENVELOPE = 0.4  # of a feature's height: if narrower ones on it add up to more, it is only their envelope
_OWN_WIDTH_RATIO = 0.15  # a feature so much narrower than the one that it is on is a line of its own

_POSITION, _WIDTH, _HEIGHT, _SCORE, _MATCH = range(5)


class Features(NamedTuple):
    """An array each, with an entry for each feature."""

    positions: FloatArray
    widths: FloatArray  # the FWHM of the triangle
    heights: FloatArray
    scores: FloatArray  # height over what noise and line shape allow

    def where(self, chosen: BoolArray) -> "Features":
        return Features(*[column[chosen] for column in self])


def find_features(
    points: Points, noise: float, min_score: float, strictness: float = 1.0, split_score: float = 0.0
) -> Features:
    """Each top or shoulder once: without the envelopes of groups, and without the details of tops.

    `strictness` scales the share of the signal that a feature must reach. Narrow features part a broad one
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
        stray = max(stray, _MIN_OF_TALLEST * signal[i])
    margin = 3 * int(_MAX_WIDTH_SHARE * size)
    sums = _double_sums(y, margin)
    found, matches, count, previous, first = np.empty((2 * size, 5)), np.empty(size), 0, 0, 0
    while 3 * width <= margin:
        left, right, middle = sums[margin - width :], sums[margin + width :], sums[margin:]
        far_left, far_right, squares = sums[margin - 2 * width :], sums[margin + 2 * width :], 0.0
        for j in range(1 - 2 * width, 2 * width):
            squares += (max(width - abs(j), 0) - (2 * width - abs(j)) / 4) ** 2
        for i in range(size):
            matches[i] = left[i] + right[i] - 1.5 * middle[i] - (far_left[i] + far_right[i]) / 4
        previous, first = first, count
        for i in range(width, size - width):
            match = matches[i]
            is_clear = match * abs(match) > min_score**2 * squares * variance[i]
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
                # This power makes the best scale a little narrower than a band, which parts close ones.
                row[_HEIGHT], row[_SCORE], row[_MATCH] = height, score, match * width**-2.5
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
            if abs(place) < _FLANK and found[k, _WIDTH] < 0.9 * width and found[k, _SCORE] > split_score:
                total, first, last = total + found[k, _HEIGHT], min(first, place), max(last, place)
        is_covered = first < _CORE and last > -_CORE  # lines on one flank leave a band its own top
        is_dropped[j] = (is_covered and total > _ENVELOPE * found[j, _HEIGHT]) or not found[j, _SCORE]
        for k in range(0 if is_dropped[j] else j):
            is_on_top = abs(found[k, _POSITION] - position) < _CORE * width
            is_dropped[k] |= is_on_top and _OWN_WIDTH_RATIO < found[k, _WIDTH] / width < 0.9
    columns, count = np.empty((_MATCH, len(found))), 0
    for j in range(len(found)):
        for measure in range(_MATCH):
            columns[measure, count] = found[j, measure]
        count += not is_dropped[j]
    return columns[:, :count]


@allocating
def _double_sums(y: FloatArray, margin: int) -> FloatArray:
    """A triangle is their second difference, so its width costs nothing. Slopes go on beyond each end."""
    sums, running = np.zeros(y.size + 2 * margin + 1), 0.0
    for i in range(-margin, y.size + margin):
        end = min(max(i, 0), y.size - 1)
        running += 2 * y[end] - y[2 * end - i] - y[0]
        sums[margin + i + 1] = sums[margin + i] + running
    return sums


@allocating
def _is_top(sums: FloatArray, i: int, width: int) -> bool:
    """Whether the smoothed data fall on both sides. A neighbour's flank pushes a feature off the very top."""
    for j in (i - width // 2, i, i + width // 2):
        level = sums[j - width] + sums[j + width] - 2 * sums[j]
        left = sums[j - 2 * width] + sums[j] - 2 * sums[j - width]
        if level > max(left, sums[j + 2 * width] + sums[j] - 2 * sums[j + width]):
            return True
    return False
