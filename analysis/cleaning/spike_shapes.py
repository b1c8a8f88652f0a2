"""Telling spikes from lines by their shape, in one spectrum.

No line falls off faster than a Gaussian of the instrument's width, whose logarithm has the same second
difference everywhere. So any three points in a row bound the width of the optics that could have made them,
however wide the whole feature is. Even a track nine pixels long is recognised by its edges.
"""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .kernels import median

# Chosen on real spectra with model-labelled rays and hot pixels, unless another origin is given.
MAX_RAY_POINTS = 9  # the longest track of a ray
NARROWEST_LINE = 1.35  # FWHM in points; a detector's pixels widen even a line of 1.15 to this
RAY_SIGMAS = 6.0  # the least height of a ray
_EDGE_SIGMAS = 3.0  # the least height of a point that belongs to a feature
_FLANK = 3  # points on each side that carry the baseline
_CURVED_SIGMAS = 2.5  # from which that baseline is a parabola
_BEND_SIGMAS = 5  # the least second difference at a point that is examined
# The most bend over twice the distance: 4 on a parabola, and under 2.7 somewhere on any short spike.
_CORNER_RATIO = 2.7
_LONE_RATIO = 1.7  # a lone point's height over the roughness around it; lines stay below 1.3
PATTERN_POINTS = 33  # over which the fixed pattern of the pixels is measured
_HOT_PATTERNS = 5  # a hot pixel's least height, in sigmas of that pattern
_MEDIAN_BEND = 1.65  # the median |second difference| of white noise: 0.6745 * sqrt(6) sigmas


def width_bounds(y: FloatArray, sigma: FloatArray) -> FloatArray:
    """For each point of a compact feature, the widest line profile (FWHM in points) that could have made it.

    It is 0 for a lone point on a smooth curve, and infinite elsewhere.
    """
    bounds = np.empty(y.size)
    bounds.fill(np.inf)
    if y.size >= 4 * _FLANK:
        fill_bounds(y, sigma, bounds, y.copy(), np.empty(y.size, np.intp), np.empty(MAX_RAY_POINTS + 2))
    return bounds


@strict_lean_kernel
def fill_bounds(
    y: FloatArray,
    sigma: FloatArray,
    bounds: FloatArray,
    rest: FloatArray,
    bent: IndexArray,
    excess: FloatArray,
) -> None:
    """Write the result of `width_bounds` into `bounds`. `rest` is a copy of y, and the others work space."""
    count = 0
    for top in range(y.size):  # few points bend enough to be worth a look
        bent[count] = top
        count += (
            top == 0 or top == y.size - 1 or 2 * y[top] - y[top - 1] - y[top + 1] > _BEND_SIGMAS * sigma[top]
        )
    for top in bent[:count]:  # lone points go first, or they would lend their edge to the band under them
        if _is_corner(y, top, sigma[top]) and _is_lone(y, top, sigma[top]):
            bounds[top] = 0.0
            rest[top] -= _fourth_difference(y, top) / 6
    for top in bent[:count]:
        if not _is_corner(rest, top, sigma[top]):
            continue
        noise = min(sigma[top], min(sigma[max(top - 3, 0)], sigma[min(top + 3, y.size - 1)]))
        _bound_feature(rest, top, noise, excess, bounds)


@strict_lean_kernel
def _is_corner(y: FloatArray, top: int, noise: float) -> bool:
    """A quick screen. On a smooth top, the bend over twice the distance is three or four times as large."""
    last = y.size - 1
    bend = 2 * y[top] - y[abs(top - 1)] - y[last - abs(last - top - 1)]
    if not bend > _BEND_SIGMAS * noise:
        return False
    wider = 2 * y[top] - y[abs(top - 2)] - y[last - abs(last - top - 2)]
    return bool(wider < _CORNER_RATIO * bend + 6 * noise and max(bend, wider) > 8 * noise)


@strict_lean_kernel
def _is_lone(y: FloatArray, top: int, noise: float) -> bool:
    """Whether one point stands out of a curve that is smooth without it, as on the side or top of a band.

    For lines 1.5 points wide or more, the ratio tested here stays below 1.3.
    """
    if top < 5 or top + 5 >= y.size:
        return False
    height = _fourth_difference(y, top) / 6
    roughness = 8 * noise
    for step in (1, 2, 3):
        share = -4.0 if step == 1 else 1.0 if step == 2 else 0.0
        for point in (top - step, top + step):
            roughness = max(roughness, abs(_fourth_difference(y, point) - share * height))
    return bool(height > _LONE_RATIO * roughness)


@strict_lean_kernel
def _fourth_difference(y: FloatArray, i: int) -> float:
    return float(6 * y[i] - 4 * (y[i - 1] + y[i + 1]) + y[i - 2] + y[i + 2])


@strict_lean_kernel
def _bound_feature(y: FloatArray, top: int, noise: float, excess: FloatArray, bounds: FloatArray) -> None:
    """Find the shortest stretch around `top` outside which the spectrum is smooth, and set its bound."""
    for width in range(1, MAX_RAY_POINTS + 1):
        for first in range(max(0, top - width + 1), min(top, y.size - width) + 1):
            error = _subtract_baseline(y, first, width, noise, excess)
            limit = _EDGE_SIGMAS * error
            edge = min(excess[1], excess[width])
            shoulder, dip = max(excess[0], excess[width + 1]), -min(excess[0], excess[width + 1])
            if edge < limit or shoulder > max(limit, 0.05 * edge) or dip > max(limit, 0.3 * edge):
                continue
            bound = _width_bound(excess, width, error)
            if bound < np.inf and excess[top - first + 1] > RAY_SIGMAS * error:
                for i in range(width):
                    if excess[i + 1] > limit:
                        bounds[first + i] = min(bound, bounds[first + i])
                if error < 1.5 * noise:  # else a longer stretch may have calmer flanks
                    return


@strict_lean_kernel
def _subtract_baseline(y: FloatArray, first: int, width: int, noise: float, excess: FloatArray) -> float:
    """Fill `excess` for the stretch and one point beyond each end; return the error of its points.

    The baseline is the line, or if need be the parabola, through the flanks.
    """
    half = (width + 1) / 2
    even_sum = square_sum = cross_sum = fourth_sum = odd_sum = 0.0
    for step in range(1, _FLANK + 1):
        left, right = _flanks(y, first - 1 - step, first + width + step)
        u = half + step
        even_sum += (left + right) / 2
        cross_sum += (left + right) / 2 * u * u
        odd_sum += (right - left) / 2 * u
        square_sum += u * u
        fourth_sum += u * u * u * u
    slope = odd_sum / square_sum
    determinant = _FLANK * fourth_sum - square_sum * square_sum
    bend = (_FLANK * cross_sum - square_sum * even_sum) / determinant
    if bend * bend * determinant > _CURVED_SIGMAS**2 * noise * noise * _FLANK / 2:
        noise *= np.sqrt(1 + fourth_sum / determinant / 2)
    else:
        bend = 0.0
    level = (even_sum - bend * square_sum) / _FLANK
    misfit = 0.0
    for step in range(1, _FLANK + 1):
        left, right = _flanks(y, first - 1 - step, first + width + step)
        u = half + step
        misfit += (left - level + slope * u - bend * u * u) ** 2 + (
            right - level - slope * u - bend * u * u
        ) ** 2
    left, right = _flanks(y, first - 1, first + width)
    for i in range(width + 2):
        u = i - half
        value = left if i == 0 else right if i == width + 1 else y[first + i - 1]
        excess[i] = value - level - slope * u - bend * u * u
    return float(max(noise, np.sqrt(misfit / 4)))


@strict_lean_kernel
def _flanks(y: FloatArray, left: int, right: int) -> tuple[float, float]:
    """Two points on either side of a stretch. At the spectrum's end, one stands in for the other."""
    if left < 0:
        left = min(right, y.size - 1)
    if right >= y.size:
        right = left
    return y[left], y[right]


@strict_lean_kernel
def _width_bound(excess: FloatArray, width: int, error: float) -> float:
    least = 1.0
    for i in range(1, width + 1):
        if excess[i] > RAY_SIGMAS * error:
            left, right = max(excess[i - 1], 0.0) + 1.5 * error, max(excess[i + 1], 0.0) + 1.5 * error
            least = min(least, left / (excess[i] - error) * right / (excess[i] - error))
    return float(np.sqrt(-8 * np.log(2) / np.log(least))) if least < 1 else np.inf


def high_points(y: FloatArray, sigma: FloatArray) -> BoolArray:
    """The steep single points and pairs, which may be hot pixels or lines."""
    high = np.zeros(y.size, dtype=bool)
    mark_high_points(y, width_bounds(y, sigma), high, np.empty(PATTERN_POINTS))
    return high


@strict_lean_kernel
def mark_high_points(y: FloatArray, bounds: FloatArray, high: BoolArray, scratch: FloatArray) -> None:
    """Write the result of `high_points` into `high`, given the `width_bounds`."""
    after = 0
    while after < y.size:
        first = after
        while after < y.size and bounds[after] < NARROWEST_LINE:
            after += 1
        if 0 < after - first <= 2:
            left, right = _flanks(y, first - 1, after)
            height = max(y[first], y[after - 1]) - (left + right) / 2
            high[first] = high[after - 1] = height > _HOT_PATTERNS * fixed_pattern_sigma(y, first, scratch)
        after += 1


@strict_lean_kernel
def fixed_pattern_sigma(y: FloatArray, point: int, bends: FloatArray) -> float:
    """The scatter from pixel to pixel near a point, as a sigma. Repeats share it, so cannot show it."""
    start = max(1, point - bends.size // 2)
    count = min(bends.size, y.size - 1 - start)
    for i in range(count):
        bends[i] = abs(2 * y[start + i] - y[start + i - 1] - y[start + i + 1])
    return median(bends[:count]) / _MEDIAN_BEND
