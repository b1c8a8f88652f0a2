"""From the curves of a model to the bands that a spectroscopist would name."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray
from ..model import Curve, Model
from ..points import Points
from ..problem import Solution
from ..profiles import HEIGHT
from .curves import PEAK_COST, is_rich, measures_of
from .grouping import group_curves

_STRONG = 30.0  # times the noise: a line that shows the instrument's shape
_BROAD_SHARE = 1 / 30  # of the range: a curve that vies with the spline
_RIPPLE = 0.05  # of the background's rise: what a detector's response may add to it
_BROADEST_SHARE = 1 / 8  # of the range
_BROADEST_CM1 = 250.0
_COARSE_CM1_PER_PIXEL = 4.0
_DYNAMIC_RANGE = 1.5e-3  # of the tallest band; below it an instrument shows its own pattern
_LASER_CM1 = 20.0
_STACKED = 0.4  # in mean FWHM, as is the next
_CROWDED = 0.68
_VAGUE = 6.5  # standard errors of height
_FILTER_SHARE = 0.2  # of the range, at either end: where a filter's edge may lie
_DETECTOR_SHARE = 0.05  # the same for the end of the detector's light
_EDGE_STEEPNESS = 3.0  # how much longer the light takes to halve after an edge than before it
_FILTER_CM1 = 600.0  # no filter begins to transmit further from the laser


def read_bands(solution: Solution, points: Points, noise: float, unit: str) -> list[list[int]]:
    """The curves, by index, that form each band, however faint. The others belong to the background."""
    curves = solution.model.peaks
    fitted = points.y - solution.residual / solution.problem.points.weights
    background = fitted - solution.signal
    broadest = _broadest_band(points, unit)
    irregular = _irregular(solution, points, noise)
    kept = [
        k
        for k, curve in enumerate(curves)
        if curve.fwhm < broadest
        and not _is_ripple(curve, irregular[k], points, background)
        and not (irregular[k] and _is_pedestal(curve, curves))
    ]
    laser = [
        k for k in kept if unit == "cm-1" and abs(curves[k].position) < min(2 * curves[k].fwhm, _LASER_CM1)
    ]
    kept = [k for k in kept if k not in laser]
    least = _DYNAMIC_RANGE * max((curves[k].height for k in kept if irregular[k]), default=0)
    groups = group_curves([curves[k] for k in kept], [irregular[k] for k in kept])
    bands = []
    for band in filter(None, [laser, *([kept[k] for k in group] for group in groups)]):
        k = max(band, key=lambda k: curves[k].height)
        lead, others = curves[k], [curves[j] for j in kept if j not in band]
        near_filter = unit != "cm-1" or abs(lead.position) < _FILTER_CM1
        near_end = _inward(lead, points) < (_FILTER_SHARE if near_filter else _DETECTOR_SHARE) * points.span
        may_be_edge = near_end and (irregular[k] or lead.fwhm > _BROAD_SHARE * points.span)
        if not (
            lead.height <= least * irregular[k]
            or _inward(lead, points) < lead.fwhm / 3
            or (may_be_edge and _is_edge(lead, others, points, fitted))
        ):
            bands.append(band)
    return bands


def _broadest_band(points: Points, unit: str) -> float:
    """The FWHM beyond which a curve is background. A narrow range may well be filled by one band."""
    per_cm1 = {"cm-1": 1.0, "nm": float(points.x[0]) ** 2 * 1e-7, "pixel": 1 / _COARSE_CM1_PER_PIXEL}[unit]
    return max(_BROADEST_SHARE * points.span, _BROADEST_CM1 * per_cm1)


def _irregular(solution: Solution, points: Points, noise: float) -> list[bool]:
    """Which curves are not plain lines, so that a shoulder of theirs may be no more than their shape.

    If that goes for most of the strong signal, the instrument is the cause, and it goes for all.
    """
    curves = solution.model.peaks
    positions, heights, fwhms = measures_of(solution)
    starts, stops = points.x.searchsorted([positions - fwhms, positions + fwhms])
    totals = np.concatenate(([0.0], np.cumsum(np.square(solution.residual_on(points) / noise))))
    misfit = totals[stops] - totals[starts] > PEAK_COST + 2 * (stops - starts)
    apart = 2 * np.abs(positions - positions[:, None]) / (fwhms + fwhms[:, None])
    stacked, crowded = ((apart < limit).sum(axis=1) > 1 for limit in (_STACKED, _CROWDED))
    errors = solution.appraisal.errors[:, HEIGHT]
    vague = heights < _VAGUE * noise * errors
    traded = vague & (((apart < 1) & vague).sum(axis=1) > 1)  # the data fix only the sum of such neighbours
    own = misfit | stacked | np.array([is_rich(curve) for curve in curves], bool)
    strong = heights * (heights * np.median(points.weights) > _STRONG * noise)
    return [True] * len(curves) if strong[own | crowded].sum() > strong.sum() / 2 else (own | traded).tolist()


def _is_ripple(curve: Curve, irregular: bool, points: Points, background: FloatArray) -> bool:
    """Whether a broad curve only mends the spline: it is low beside the background, its slope or noise."""
    breadth = curve.fwhm / (_BROAD_SHARE * points.span)
    if breadth < (0.25 if irregular else 1):
        return False
    left, under, right = np.interp(curve.position + curve.fwhm * np.array([-1, 0, 1]), points.x, background)
    least = max(_RIPPLE * (under - background.min()), abs(right - left) / (1 if irregular else 2))
    return bool(
        curve.height
        < max(least * min(breadth, 1), irregular / np.interp(curve.position, points.x, points.weights))
    )


def _is_pedestal(curve: Curve, curves: Sequence[Curve]) -> bool:
    """Whether a far taller and narrower line stands on a curve."""
    return any(
        line.height > 5 * curve.height
        and line.fwhm < curve.fwhm / 6
        and abs(line.position - curve.position) < 0.6 * curve.fwhm
        for line in curves
    )


def _inward(curve: Curve, points: Points) -> float:
    """The distance from the nearer end of the range."""
    return float(min(curve.position - points.x[0], points.x[-1] - curve.position))


def _is_edge(curve: Curve, others: Sequence[Curve], points: Points, fitted: FloatArray) -> bool:
    """Whether the light sets in steeply at a curve near an end, and lasts, though not through other bands."""
    offsets = (points.x - curve.position) * (1 if curve.position < points.x.mean() else -1)
    top = np.interp(curve.position, points.x, fitted)
    dark = fitted[np.abs(offsets + curve.fwhm) < curve.fwhm].min(initial=top)
    if dark - fitted.min() >= 0.25 * (top - dark):
        return False
    lines = tuple(line for line in others if line.height > curve.height or line.fwhm < curve.fwhm)
    light = fitted - Model(lines, ()).evaluate(points.x)
    dim = offsets[light < (dark + np.interp(curve.position, points.x, light)) / 2]
    rise, fall = -dim[dim < 0].max(initial=-np.inf), dim[dim > 0].min(initial=np.inf)
    return bool(fall > _EDGE_STEEPNESS * rise)
