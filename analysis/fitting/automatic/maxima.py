"""What a spectrum shows by itself, with no model: its maxima, its dips and the edge of a filter."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.maxima import find_maxima
from ramand.analysis.core.noise import MAD_TO_SIGMA
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import voigt

# A plain maximum is one that nobody would overlook.
_PLAIN_SHARE, _PLAIN_SIGMAS = 0.07, 13.0  # its least prominence: in the range of y, and in the point's noise
_PLAIN_POINTS = 2.5  # its least FWHM; anything narrower may be a cosmic ray
_LASER_CM1 = 200.0  # below this shift the laser may set the range of y
_SMOOTHING = np.array([-3, 12, 17, 12, -3]) / 35  # Savitzky and Golay's parabola

_CLEAR_SIGMAS = 9.0  # the least prominence of any other, after smoothing. Noise reaches about 7.
_LEVEL_SHARE = 0.2  # of its depth: how far the surroundings of a dip may depart from a straight line
_EDGE_LOPSIDEDNESS = 4.0  # an edge's light lasts at least so many times as long as it takes to rise


def plain_maxima(points: Points, unit: str) -> list[Curve]:
    """A curve for each plain maximum, as high as its prominence and as wide as half way down that."""
    y = points.y
    smooth = np.convolve(ndimage.median_filter(y, 3), _SMOOTHING, "same")
    smooth[:2], smooth[-2:] = smooth[2], smooth[-3]
    beyond_laser = smooth[points.x.searchsorted(_LASER_CM1) :] if unit == "cm-1" else smooth
    bends = np.abs(y[4:] + y[:-4] - 2 * y[2:-2])
    noise = MAD_TO_SIGMA / np.sqrt(6) * np.partition(bends, bends.size // 2)[bends.size // 2]
    y_range = np.ptp(beyond_laser if beyond_laser.size > y.size / 2 else smooth)
    least = np.maximum(max(_PLAIN_SHARE * y_range, _PLAIN_SIGMAS * noise), 3 / points.weights)
    tops, rises, lefts, rights = find_maxima(smooth, least)
    wide = rights - lefts > _PLAIN_POINTS
    return _curves(points, tops[wide], rises[wide], (rights - lefts)[wide])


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
            smooth, np.maximum(_CLEAR_SIGMAS * noise, least_height).clip(min=0.05 * smooth), 0.0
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
            rest = level - level.mean() - beside * (beside @ level) / (beside @ beside)
            if np.abs(rest).max() < _LEVEL_SHARE * depth and level.mean() - y[bottom] > depth / 2:
                dips.append(
                    voigt(points.x[bottom], -depth, (right - left) * points.spacing(points.x[bottom]))
                )
    return dips


def find_edges(points: Points) -> tuple[tuple[float, float], ...]:
    """The stretches near either end where the light sets in: behind a filter, or on a shaded detector."""
    y = ndimage.gaussian_filter1d(ndimage.median_filter(points.y, 5), 1.0, mode="nearest")
    rising, falling = _onset(y, points.weights), _onset(y[::-1], points.weights[::-1])
    spans = [points.x[list(rising)]] * bool(rising) + [points.x[::-1][list(falling)][::-1]] * bool(falling)
    return tuple((float(low), float(high)) for low, high in spans)


def _onset(y: FloatArray, weights: FloatArray) -> tuple[int, ...]:
    """The first and last point of a steep step from the dark to a level that lasts; empty if there is none."""
    lasting = y.size // 4
    floor = ndimage.grey_opening(y, max(y.size // 60, 3))  # without the laser line
    third = floor[: y.size // 3]
    dark, top = np.minimum.accumulate(third), int(np.argmax(third - np.minimum.accumulate(third)))
    rise = third[top] - dark[top]
    if rise < max(_PLAIN_SHARE * np.ptp(floor), _PLAIN_SIGMAS / weights[top]):
        return ()
    foot, shoulder = (
        int(np.flatnonzero(third[: top + 1] <= dark[top] + share * rise)[-1]) for share in (0.1, 0.6)
    )
    width = shoulder + 1 - foot
    is_lit = floor[top : top + lasting] > dark[top] + 0.3 * rise
    lit_points = top - shoulder + (lasting if is_lit.all() else int(is_lit.argmin()))
    stays_lit = floor[top : top + lasting].min() > dark[top] + _CLEAR_SIGMAS / weights[foot]
    if (
        lit_points < _EDGE_LOPSIDEDNESS**2 / 2 * width
        or not stays_lit
        or _EDGE_LOPSIDEDNESS**2 * width > y.size / 2
    ):
        return ()
    return max(foot - 2 * width, 0), shoulder + 3 * width


def _curves(points: Points, tops: np.ndarray, heights: FloatArray, widths: FloatArray) -> list[Curve]:
    places = points.x[tops].tolist()
    return [
        voigt(place, height, width * points.spacing(place))
        for place, height, width in zip(places, heights.tolist(), widths.tolist(), strict=True)
    ]
