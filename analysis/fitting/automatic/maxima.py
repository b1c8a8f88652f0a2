"""What a spectrum shows by itself, with no model: its maxima, its dips and the edge of a filter."""

import functools
from bisect import bisect

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.maxima import find_maxima
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import voigt
from .weights import detail_noise

# A plain maximum is one that nobody would overlook.
_PLAIN_SHARE = 0.025  # its least prominence, in the range of y without a parabola
_PLAIN_SIGMAS = (7.0, 3.7)  # and in the noise, after each smoothing: about 11 times what that leaves of it
_PLAIN_BENDS = 11.0  # or in the noise from point to point, which is less if the vendor has smoothed
_LEAST_DIP = 0.07  # of its height: a lesser maximum on a band may be the unevenness of a lit slit
_PLAIN_POINTS = 2.5  # its least FWHM; anything narrower may be a cosmic ray
_LASER_CM1 = 200.0  # below this shift the laser may set the range of y
# Savitzky and Golay's parabolas over 5 and 21 points.
_SMOOTHINGS = [np.linalg.pinv(np.vander(np.arange(-half, half + 1), 3))[-1] for half in (2, 10)]

_CLEAR_SIGMAS = 9.0  # the least prominence of any other, after smoothing. Noise reaches about 7.
_LEVEL_SHARE = 0.15  # of its depth: how far the surroundings of a dip may depart from a straight line
_FILTER_CM1 = 600.0  # no filter cuts off more
_EDGE_SHARE = 0.07  # of the range of y: the least height of an edge
_SLACK = 0.2  # of its steepest slope
# The flank of fluorescence goes on rising, by such a share in as many points, and starts from such a share.
_STILL_RISING, _SHADED = 0.4, 0.75
_EDGE_LASTS = 8.0  # its light lasts at least so many times as long as it takes to rise


def plain_maxima(points: Points, unit: str, noise: float | None = None) -> FloatArray:
    """The plain maxima, as rows of their positions, their prominences and their widths half way down those.

    `noise` is that from point to point, over sigma.
    """
    x, weights, parabolas = points.x, points.weights, _parabolas(points.x.size)
    y = points.y - (parabolas @ points.y) @ parabolas
    y[1:-1] = y[1:-1].clip(np.minimum(y[:-2], y[2:]), np.maximum(y[:-2], y[2:]))  # the median of three
    first = x.searchsorted(_LASER_CM1) if unit == "cm-1" and x[x.size // 2] > _LASER_CM1 else 0
    least = _PLAIN_SHARE * (y[first:].max() - y[first:].min())
    most_sigmas = max(_PLAIN_BENDS * (noise or detail_noise(points)), _PLAIN_SIGMAS[1])
    found: list[tuple[float, float, float]] = []
    for kernel, sigmas in zip(_SMOOTHINGS[: 1 + (x.size > 100)], _PLAIN_SIGMAS, strict=False):
        half, known = kernel.size // 2, [-np.inf, *(place for place, _, _ in found), np.inf]
        smooth = np.correlate(y, kernel)
        limits = np.maximum(min(sigmas, most_sigmas) / weights[half:-half], least)
        maxima = find_maxima(smooth, np.maximum(limits, _LEAST_DIP * smooth))
        for top, rise, left, right in zip(*map(np.ndarray.tolist, maxima), strict=True):
            if right - left <= max(_PLAIN_POINTS, half):
                continue
            place, start, stop = x.item(top + half), int(left) + half, int(right) + half
            width = (x.item(stop) - x.item(start)) * (right - left) / max(stop - start, 1)
            is_new = known[bisect(known, place - width / 2)] >= place + width / 2
            is_wide = 16 * (right - left) > x.size  # the parabola may have made it
            if is_new:
                found += [(place, rise, width)] * (not is_wide or _stands_out(points, place, rise, width))
    return np.array(found).reshape(-1, 3).T


def _stands_out(points: Points, position: float, height: float, fwhm: float) -> bool:
    """Whether the spectrum falls beside a maximum and then levels off, unlike the crest of fluorescence."""
    near, far = (fall_beside(points, position, reach) for reach in (fwhm, 2 * fwhm))
    return near > max(height / 4, far / 2.5)


def fall_beside(points: Points, position: float, fwhm: float) -> float:
    """By how much the spectrum as it stands falls on both sides of a maximum."""
    left, middle, right = np.interp(position + fwhm * np.array([-0.7, 0, 0.7]), points.x, points.y)
    return float(middle - max(left, right))


@functools.lru_cache(maxsize=64)
def _parabolas(size: int) -> FloatArray:
    """Orthonormal rows that span them."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3))[0].T)


def clear_maxima(
    points: Points, excess: FloatArray, least_height: float, narrowest: float = 0
) -> list[Curve]:
    """A curve for each maximum of what stands above the background, at the least smoothing that shows it."""
    found: list[Curve] = []
    smooth, blur, variance = excess, 0.0, points.weights**-2
    while (wanted := max(2 * blur, 0.7)) < max(excess.size / 40, 1):
        step = np.sqrt(wanted**2 - blur**2)
        smooth, blur = ndimage.gaussian_filter1d(smooth, step, mode="nearest", truncate=3), wanted
        variance = ndimage.uniform_filter1d(variance, int(2 * step) + 1)
        noise = np.sqrt(variance.clip(min=0) / (2 * np.sqrt(np.pi) * blur))
        tops, rises, lefts, rights = find_maxima(
            smooth, np.maximum(_CLEAR_SIGMAS * noise, least_height).clip(min=_LEAST_DIP * smooth), 0.0
        )
        # The longer flank may run into a neighbour.
        widths = np.minimum(3 * np.minimum(tops - lefts, rights - tops), rights - lefts)
        heights = (rises + smooth[tops]) / 2
        kept = (rises > least_height) & (rises > _CLEAR_SIGMAS / 2 * noise[tops])
        for new in _curves(points, tops[kept], heights[kept], np.maximum(widths[kept], 1.5)):
            if new.fwhm > narrowest and not any(shows(old, new) for old in found):
                found.append(new)
    return found


def shows(curve: Curve, maximum: Curve) -> bool:
    """Whether a curve lies in the top half of a maximum, and is high enough to have made it."""
    return abs(curve.position - maximum.position) < maximum.fwhm / 2 and curve.height > maximum.height / 4


def find_dips(points: Points) -> list[Curve]:
    """A negative curve for each narrow minimum in level surroundings, which no two bands would leave."""
    y, dips = ndimage.gaussian_filter1d(points.y, 0.7, mode="nearest"), []
    for bottom, depth, left, right in zip(*find_maxima(-y, _CLEAR_SIGMAS / points.weights), strict=True):
        near, far = int(1.5 * (right - left)) + 2, int(4 * (right - left)) + 6
        if far <= bottom < y.size - far:
            beside = np.r_[-far:-near, near + 1 : far + 1]
            level = y[bottom + beside]
            rest = level - beside * (np.median(level[beside > 0]) - np.median(level[beside < 0])) / (
                near + far
            )
            unevenness = np.quantile(np.abs(rest - np.median(rest)), 0.75)  # another dip may be near
            if unevenness < _LEVEL_SHARE * depth and np.median(rest) - y[bottom] > depth / 2:
                place = points.x.item(bottom)
                dips.append(voigt(place, -depth, (right - left) * points.spacing(place)))
    return dips


def find_edges(points: Points, unit: str) -> tuple[tuple[float, float], ...]:
    """The stretches near either end where the light sets in: behind a filter, or on a shaded detector."""
    x, y = points.x, ndimage.gaussian_filter1d(ndimage.median_filter(points.y, 5), 1.0, mode="nearest")
    shade = x.size // 25  # a detector is shaded only at its very ends, whereas a filter may cut off more
    filtered = min(x.size // 3, int(x.searchsorted(_FILTER_CM1))) if unit == "cm-1" else x.size // 3
    rising = _onset(y, points.weights, max(filtered, shade))
    falling = _onset(y[::-1], points.weights[::-1], shade)
    spans = [x[list(rising)]] * bool(rising) + [x[::-1][list(falling)][::-1]] * bool(falling)
    return tuple((float(low), float(high)) for low, high in spans)


def _onset(y: FloatArray, weights: FloatArray, reach: int) -> tuple[int, ...]:
    """The first and last point of a steep step from the dark to a lasting level, if there is one."""
    floor = ndimage.grey_opening(y, max(y.size // 60, 3))  # without the laser line
    start = floor[: reach + 1]
    is_risen = start - np.minimum.accumulate(start) > np.maximum(
        _EDGE_SHARE * np.ptp(floor), 3 / weights[: start.size]
    )
    if not is_risen.any():
        return ()
    top = int(is_risen.argmax())
    ahead = start[top - 1 : top + y.size // 25 + 1] - start[:top].min()
    slopes = np.diff(ahead)  # it ends where it slackens, as a band may follow; but not at a small first step
    goes_on = (slopes[1:] > _SLACK * np.maximum.accumulate(slopes)[:-1]) | (ahead[1:-1] < ahead.max() / 3)
    top += int(np.append(goes_on, False).argmin())
    if top >= reach:  # it is still rising, as the flank of a band would
        return ()
    dark = start[: top + 1].min()
    rise = start[top] - dark
    foot, shoulder = (
        int(np.flatnonzero(start[: top + 1] <= dark + share * rise)[-1]) for share in (0.1, 0.6)
    )
    width, beyond = shoulder + 1 - foot, floor[shoulder + 1 :]
    lit_points = int(np.append(beyond > dark + 0.3 * rise, False).argmin())
    was_dark = np.quantile(floor[: foot + 1], 0.9) < floor.min() + 0.2 * rise
    stays_lit = beyond[: y.size // 4].min() > dark + 2 / weights[foot]
    is_steep = _EDGE_LASTS * width < min(lit_points, y.size / 7)
    first, last = max(foot - 2 * width, 0), shoulder + 3 * width
    before, after, later = floor.take([first, last, 2 * last - first], mode="clip")
    is_level = max(later - after, 0) < _STILL_RISING * (after - before)
    is_step = before < _SHADED * after or (is_level and rise > 2 * _EDGE_SHARE * np.ptp(floor))
    return (first, last) if was_dark and stays_lit and is_steep and is_step else ()


def _curves(points: Points, tops: np.ndarray, heights: FloatArray, widths: FloatArray) -> list[Curve]:
    places = points.x[tops].tolist()
    return [
        voigt(place, height, width * points.spacing(place))
        for place, height, width in zip(places, heights.tolist(), widths.tolist(), strict=True)
    ]
