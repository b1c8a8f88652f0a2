"""From the curves of a model to the bands that a spectroscopist would name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ..model import Curve
from ..points import Points
from ..problem import Solution
from ..profiles import HEIGHT
from .curves import PEAK_COST, is_rich, measures_of
from .grouping import group_curves
from .search import earnings

_STRONG = 30.0  # times the noise: a line that shows the instrument's shape
_BROAD_SHARE = 1 / 30  # of the range: a curve that vies with the spline
_RIPPLE = 0.05  # of the background's rise: what a detector's response may add to it
_BROADEST_SHARE = 1 / 8  # of the range
_BROADEST_CM1 = 250.0
_DYNAMIC_RANGE = 1.5e-3  # of the tallest band; below it an instrument shows its own pattern
_LASER_CM1 = 20.0
_STACKED = 0.4  # in mean FWHM, as is the next
_CROWDED = 0.68
_VAGUE = 6.5  # standard errors of height
_EDGE_SHARE = 0.2  # of the range, at either end


class Reading(NamedTuple):
    """Which curves, by index, form the bands."""

    bands: list[list[int]]
    faint: list[int]  # too weak to be sure of; the curves in neither list belong to the background


def read_bands(solution: Solution, points: Points, noise: float, unit: str) -> Reading:
    """Sort the curves of a solution into bands, doubtful ones and background."""
    curves, earned = solution.model.peaks, earnings(solution, noise)
    fitted = points.y - solution.residual / solution.problem.points.weights
    background = fitted - solution.signal
    broadest = _BROADEST_SHARE * points.span
    if unit == "cm-1":
        broadest = max(broadest, _BROADEST_CM1)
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
    bands, faint = [], []
    for band in filter(None, [laser, *([kept[k] for k in group] for group in groups)]):
        lead = max(band, key=lambda k: curves[k].height)
        if earned[band].sum() < PEAK_COST:
            faint += band
        elif curves[lead].height > least * irregular[lead] and not _is_edge(
            curves[lead], irregular[lead], points, fitted
        ):
            bands.append(band)
    return Reading(bands, faint)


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
    errors = np.linalg.norm(solution.root[solution.problem.offsets[:-1] + HEIGHT], axis=1)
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


def _is_edge(curve: Curve, irregular: bool, points: Points, fitted: FloatArray) -> bool:
    """Whether a band is cut off by the end of the range, or is the step where a filter begins to transmit."""
    inward = min(curve.position - points.x[0], points.x[-1] - curve.position)
    if inward < curve.fwhm / 3:
        return True
    if inward > _EDGE_SHARE * points.span or not (irregular or curve.fwhm > _BROAD_SHARE * points.span):
        return False
    offsets = (points.x - curve.position) / curve.fwhm * (1 if curve.position < points.x.mean() else -1)
    top = np.interp(curve.position, points.x, fitted)
    dark, lit = (fitted[np.abs(offsets - centre) < 1].min(initial=top) for centre in (-1, 1))
    return bool(dark - fitted.min() < 0.25 * (top - dark) and lit - dark > 0.5 * (top - dark))
