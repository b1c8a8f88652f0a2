"""Telling spikes from lines by their shape, in one spectrum.

No line falls off faster than a Gaussian of the instrument's width, whose logarithm has the same second
difference everywhere. So any three points in a row bound the width of the optics that could have made them,
however wide the whole feature is. A track nine pixels long gives itself away by its edges.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray
from .kernels import kernel, median

MAX_RAY_POINTS = 9
NARROWEST_LINE = 1.35  # FWHM in points; real lines go down to 1.5

_SIGNIFICANT = 6.0  # sigmas
_ABOVE_NOISE = 3.0
_FLANK = 3  # points on each side that carry the baseline


@kernel
def width_bounds(y: FloatArray, sigma: FloatArray) -> FloatArray:
    """For each point of a compact feature, the widest line profile (FWHM in points) that could have made it.

    It is 0 for a lone point on a smooth curve, and infinite elsewhere.
    """
    bounds = np.full(y.size, np.inf)
    if y.size < 4 * _FLANK:
        return bounds
    excess, rest = np.empty(MAX_RAY_POINTS + 2), y.copy()
    for top in range(y.size):  # lone points go first, or they would lend their edge to the band under them
        if _is_corner(y, top, sigma[top]) and _is_lone(y, top, sigma[top]):
            bounds[top] = 0.0
            rest[top] -= _fourth_difference(y, top) / 6
    for top in range(y.size):
        if not _is_corner(rest, top, sigma[top]):
            continue
        noise = min(sigma[max(top - 3, 0)], sigma[top], sigma[min(top + 3, y.size - 1)])
        _bound_feature(rest, top, noise, excess, bounds)
    return bounds


@kernel
def _is_corner(y: FloatArray, top: int, noise: float) -> bool:
    """A quick screen. On a smooth top, the bend over twice the distance is three or four times as large."""
    last = y.size - 1
    bend = 2 * y[top] - y[abs(top - 1)] - y[last - abs(last - top - 1)]
    if not bend > 5 * noise:
        return False
    wider = 2 * y[top] - y[abs(top - 2)] - y[last - abs(last - top - 2)]
    return bool(wider < 2.3 * bend + 6 * noise and max(bend, wider) > 8 * noise)


@kernel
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
    return bool(height > 1.7 * roughness)


@kernel
def _fourth_difference(y: FloatArray, i: int) -> float:
    return float(6 * y[i] - 4 * (y[i - 1] + y[i + 1]) + y[i - 2] + y[i + 2])


@kernel
def _bound_feature(y: FloatArray, top: int, noise: float, excess: FloatArray, bounds: FloatArray) -> None:
    """Find the shortest stretch around `top` outside which the spectrum is smooth, and set its bound."""
    for width in range(1, MAX_RAY_POINTS + 1):
        for first in range(max(0, top - width + 1), min(top, y.size - width) + 1):
            error = _subtract_baseline(y, first, width, noise, excess)
            limit = _ABOVE_NOISE * error
            edge = min(excess[1], excess[width])
            shoulder, dip = max(excess[0], excess[width + 1]), -min(excess[0], excess[width + 1])
            if edge < limit or shoulder > limit or dip > max(limit, 0.15 * edge):
                continue
            bound = _width_bound(excess, width, error)
            if bound < np.inf and excess[top - first + 1] > _SIGNIFICANT * error:
                for i in range(width):
                    if excess[i + 1] > limit:
                        bounds[first + i] = min(bound, bounds[first + i])
                if error < 1.5 * noise:  # else a longer stretch may have calmer flanks
                    return


@kernel
def _subtract_baseline(y: FloatArray, first: int, width: int, noise: float, excess: FloatArray) -> float:
    """Fill `excess` for the stretch and one point beyond each end; return the error of its points.

    The baseline is the line, or if need be the parabola, through the flanks.
    """
    half = (width + 1) / 2
    even_sum = square_sum = cross_sum = fourth_sum = odd_sum = 0.0
    for step in range(1, _FLANK + 1):
        left, right = _flanks(y, first, width, step)
        u = half + step
        even_sum += (left + right) / 2
        cross_sum += (left + right) / 2 * u * u
        odd_sum += (right - left) / 2 * u
        square_sum += u * u
        fourth_sum += u * u * u * u
    slope = odd_sum / square_sum
    determinant = _FLANK * fourth_sum - square_sum * square_sum
    bend = (_FLANK * cross_sum - square_sum * even_sum) / determinant
    if bend * bend * determinant > 2.5**2 * noise * noise * _FLANK / 2:
        noise *= np.sqrt(1 + fourth_sum / determinant / 2)
    else:
        bend = 0.0
    level = (even_sum - bend * square_sum) / _FLANK
    misfit = 0.0
    for step in range(1, _FLANK + 1):
        left, right = _flanks(y, first, width, step)
        u = half + step
        misfit += (left - level + slope * u - bend * u * u) ** 2 + (
            right - level - slope * u - bend * u * u
        ) ** 2
    left, right = _flanks(y, first, width, 0)
    for i in range(width + 2):
        u = i - half
        value = left if i == 0 else right if i == width + 1 else y[first + i - 1]
        excess[i] = value - level - slope * u - bend * u * u
    return float(max(noise, np.sqrt(misfit / 4)))


@kernel
def _flanks(y: FloatArray, first: int, width: int, step: int) -> tuple[float, float]:
    """The points `step` beyond the shoulders. At the spectrum's end, one stands in for the other."""
    left, right = first - 1 - step, first + width + step
    if left < 0:
        left = min(right, y.size - 1)
    if right >= y.size:
        right = left
    return y[left], y[right]


@kernel
def _width_bound(excess: FloatArray, width: int, error: float) -> float:
    least = 1.0
    for i in range(1, width + 1):
        if excess[i] > _SIGNIFICANT * error:
            left, right = max(excess[i - 1], 0.0) + 1.5 * error, max(excess[i + 1], 0.0) + 1.5 * error
            least = min(least, left / (excess[i] - error) * right / (excess[i] - error))
    return float(np.sqrt(-8 * np.log(2) / np.log(least))) if least < 1 else np.inf


@kernel
def hot_points(y: FloatArray, sigma: FloatArray) -> BoolArray:
    """Single points and pairs that are narrower than any line, and stand out of the pixels' own pattern."""
    bounds = width_bounds(y, sigma)
    hot = np.zeros(y.size, np.bool_)
    bends = np.empty(33)
    after = 0
    while after < y.size:
        first = after
        while after < y.size and bounds[after] < NARROWEST_LINE:
            after += 1
        if 0 < after - first <= 2:
            start = max(1, first - 16)
            count = min(bends.size, y.size - 1 - start)
            for i in range(count):
                bends[i] = abs(2 * y[start + i] - y[start + i - 1] - y[start + i + 1])
            left, right = y[first - 1 if first else after], y[after if after < y.size else first - 1]
            height = max(y[first], y[after - 1]) - (left + right) / 2
            pattern = median(bends[:count]) / 1.65  # as a sigma
            for i in range(first, after):
                hot[i] = height > 5 * pattern
        after += 1
    return hot
