"""Start values that are estimated from the spectrum."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.profiles import PROFILES, shape_of

from .curves import Curve, tabulated_curve
from .guesses import PeakGuess
from .points import Points

_START_SHAPES = {profile.name: tuple(each.start for each in profile.shape) for profile in PROFILES}
_TOP = 0.8  # the share of its height at which a band of overlapping peaks is measured, as in MCGA
_LORENTZIAN_TOP_WIDTH = math.sqrt(1 / _TOP - 1)  # in FWHM
_MIN_SHARE = 0.1  # of the height seen at its position, which a peak keeps however tall its neighbours


def _floor_level(points: Points) -> float:
    """A level that the background is near."""
    rank = points.y.size // 10
    return float(np.partition(points.y, rank)[rank])


def start_curves(guesses: Sequence[PeakGuess], points: Points) -> list[Curve]:
    """The curves of checked guesses, with what they leave open estimated as in the MCGA paper."""
    complete = [_curve(guess, 0.0, 0.0) for guess in guesses if guess.height is not None and guess.fwhm]
    if len(complete) == len(guesses):
        return complete
    floor, centres = _floor_level(points), np.array([guess.position for guess in guesses], np.float64)
    seen = [_estimate_peak(points, centre, centres, floor) for centre in centres.tolist()]
    curves = [_curve(guess, *estimate) for guess, estimate in zip(guesses, seen, strict=True)]
    unknown = [k for k, guess in enumerate(guesses) if guess.height is None]
    if unknown and len(curves) > 1:
        for k, height in zip(unknown, _shared_heights(curves, centres, unknown).tolist(), strict=True):
            curves[k] = msgspec.structs.replace(curves[k], height=height)
    return curves


def _curve(guess: PeakGuess, seen_height: float, seen_fwhm: float) -> Curve:
    height = seen_height if guess.height is None else guess.height
    if guess.table is not None:
        band = tabulated_curve(*guess.table)
        height = band.height if guess.height is None and "height" in guess.fixed else height
        return msgspec.structs.replace(band, position=guess.position, height=height)
    shape = _START_SHAPES[guess.profile]
    if guess.shape:
        shape = tuple(guess.shape.get(each.name, each.start) for each in shape_of(guess.profile))
    return Curve(guess.profile, guess.position, height, guess.fwhm or seen_fwhm, shape)


def _shared_heights(curves: Sequence[Curve], centres: FloatArray, unknown: list[int]) -> FloatArray:
    """The heights with which Lorentzians of the estimated widths add up to what is seen at each."""
    heights, widths = np.array([(curve.height, curve.fwhm) for curve in curves], np.float64).T
    with np.errstate(over="ignore"):
        overlap = 1 / (1 + (2 * (centres[unknown, None] - centres) / widths) ** 2)
    seen = heights[unknown]
    for _ in range(4):  # unlike a direct solution, this is indifferent to coincident peaks
        total = overlap @ np.abs(heights)
        heights[unknown] *= np.abs(seen) / np.where(total > 0, total, 1.0)
    return np.asarray(np.copysign(np.maximum(np.abs(heights[unknown]), _MIN_SHARE * np.abs(seen)), seen))


def _estimate_peak(points: Points, position: float, centres: FloatArray, floor: float) -> tuple[float, float]:
    """The height near a position, above the lowest points around, and a FWHM.

    A lone peak is measured at half its height. Where that takes in other centres, the band's width near its
    top is shared among the peaks within it.
    """
    x, y = points.x, points.y
    centre = min(int(x.searchsorted(position)), x.size - 1)
    reach = max(x.size // 8, 8)
    sides = y[max(centre - reach, 0) : centre + 1], y[centre : centre + reach]
    base = max(floor, (sides[0].min() + sides[1].min()) / 2)
    height = float(y[max(centre - 1, 0) : centre + 2].max() - base)
    left, right, peaks = _stretch_above(points, centre, base + height / 2, centres)
    fwhm = min(right - left, 3 * min(position - left, right - position))  # a side may run into a neighbour
    if peaks > 1:
        least = fwhm / (2 * peaks)  # noise cuts the top short
        left, right, peaks = _stretch_above(points, centre, base + _TOP * height, centres)
        fwhm = min(fwhm, max((right - left) / _LORENTZIAN_TOP_WIDTH / max(peaks, 1), least))
    return height, max(fwhm, 2 * points.spacing(position))


def _stretch_above(
    points: Points, centre: int, level: float, centres: FloatArray
) -> tuple[float, float, int]:
    """The ends of the stretch around a point that stays above a level, and how many centres it holds."""
    low = np.flatnonzero(points.y < level)
    split = int(low.searchsorted(centre))
    left = float(points.x[low[split - 1] if split > 0 else 0])
    right = float(points.x[low[split] if split < low.size else -1])
    return left, right, int(np.count_nonzero((centres >= left) & (centres <= right)))
