"""Which curves of a model form bands, and which are background, the laser line or the edge of a filter."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.automatic.search.curves import separation
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .grouping import group_curves

# Chosen on real spectra and on simulated ones.

# Band or background. A share is a FWHM over the range.
_MEDIUM_SHARE = 1 / 120  # a broader curve must exceed the background's slope, and the noise
_MEDIUM_MIN_SIGMAS = 3  # by this factor
_BROAD_SHARE = 1 / 30  # a broader curve competes with the spline
_BROADEST_SHARE, _BROADEST_CM1 = 1 / 8, 250.0  # a curve that is broader than both is background
_COARSE_CM1_PER_PIXEL = 4.0  # assumed on an axis of pixels
_UNEVEN_RESPONSE = 0.05  # of the background's rise: what a detector may add to it on a broad curve's scale
_OBVIOUS_HEIGHT = 0.02  # of the range of y: only a very broad curve so high may still be background
_MIN_RISE = 0.05  # of a broad curve's height, above the valleys; else it only fills a dip of the spline

_LASER_FWHM, _LASER_CM1 = 2, 20.0  # a curve within both of a shift of 0 is part of the laser line
_GAP_STEPS = 2.5  # times the usual spacing: a longer step is a clipped or masked stretch

# Edges.
_CUT_OFF_FWHM = 1 / 3  # a band that is nearer to an end of the range is cut off by it
_FILTER_SHARE = 0.2  # of the range, at either end: where a filter's edge may lie
_DETECTOR_SHARE = 0.05  # the same for the end of the detector's light
_FILTER_CM1 = 600.0  # no filter begins to transmit further from the laser
_MAX_DARK_LEVEL = 0.25  # of the step: how far the dark side may lie above the spectrum's lowest point
_FILTER_LASTING, _DETECTOR_LASTING = 0.5, 0.8  # of the step: what lasts. The laser's wing soon fades
_EDGE_STEEPNESS = 3.0  # how much longer the light takes to fall to that after an edge than before it
_WIDEST_NEIGHBOUR = 5.0  # of a curve's FWHM: a broader one beside an edge is the light that it lets in


def assign_bands(
    solution: Solution,
    unit: str,
    main_curves: Collection[int],
    irregular: Collection[int],
    is_same: Callable[[Curve, Curve], bool],
) -> list[list[int]]:
    """The curves, by index, that form each band, however faint. The others belong to the background.

    `main_curves` and `is_same` are as for `group_curves`. `irregular` curves are not known to be plain lines.
    """
    points, curves = solution.problem.points, solution.model.peaks
    fitted = points.y - solution.residual / points.weights
    broadest = broadest_band(points, unit)
    # The spline under irregular curves is one of many that would do. The valleys are the data's own.
    valleys = ndimage.grey_opening(fitted, int(_BROADEST_SHARE * fitted.size), mode="nearest")
    spline, broad = fitted - solution.signal, _BROAD_SHARE * points.span
    doubtful = {k for k, curve in enumerate(curves) if k in irregular or curve.fwhm > broad}

    def min_height(k: int) -> float:
        rise = np.interp(curves[k].position, points.x, fitted - valleys)
        if curves[k].fwhm > broad and rise < _MIN_RISE * curves[k].height:
            return np.inf
        if k in irregular:
            obvious = _OBVIOUS_HEIGHT * float(np.ptp(points.y)) if curves[k].fwhm < 2 * broad else np.inf
            return min(_min_height(curves[k], points, valleys), obvious)
        return _min_height(curves[k], points, spline) if k in doubtful else 0.0

    kept = {
        k: curve for k, curve in enumerate(curves) if curve.fwhm < broadest and curve.height >= min_height(k)
    }
    laser = [
        k
        for k in kept
        if unit == "cm-1" and abs(curves[k].position) < min(_LASER_FWHM * curves[k].fwhm, _LASER_CM1)
    ]
    laser.sort(key=lambda k: (k not in main_curves, -curves[k].height))
    kept = {k: curve for k, curve in kept.items() if k not in laser}
    bands = []

    def is_one_band(curve: Curve, main: Curve) -> bool:
        return is_same(curve, main) or _share_a_gap(curve, main, points)

    for band in filter(None, [laser, *group_curves(kept, main_curves, is_one_band)]):
        main, others = (
            curves[band[0]],
            [curve for k, curve in kept.items() if k not in band and k in main_curves],
        )
        near_filter = unit != "cm-1" or abs(main.position) < _FILTER_CM1
        near_end = (
            _distance_from_end(main, points)
            < (_FILTER_SHARE if near_filter else _DETECTOR_SHARE) * points.span
        )
        # One plain line cannot draw a step, so an edge is a doubtful curve or leans on one.
        may_be_edge = near_end and any(separation(main, curves[k]) < 1 for k in doubtful)
        is_cut_off = _distance_from_end(main, points) < _CUT_OFF_FWHM * main.fwhm
        if band[0] in main_curves and not (
            is_cut_off or (may_be_edge and _is_edge(main, others, points, fitted, near_filter))
        ):
            bands.append(band)
    return bands


def unevenness(fwhm: ArrayLike, background: ArrayLike, points: Points) -> FloatArray:
    """How high a bump of this width the detector's response may put on the background."""
    breadth = np.minimum(np.divide(fwhm, _BROAD_SHARE * points.span), 1)
    return np.asarray(_UNEVEN_RESPONSE * np.subtract(background, points.y.min()) * breadth)


def broadest_band(points: Points, unit: str) -> float:
    """The FWHM beyond which a curve is background. A narrow range may well be filled by one band."""
    per_cm1 = {"cm-1": 1.0, "nm": float(points.x[0]) ** 2 * 1e-7, "pixel": 1 / _COARSE_CM1_PER_PIXEL}[unit]
    return max(_BROADEST_SHARE * points.span, _BROADEST_CM1 * per_cm1)


def _min_height(curve: Curve, points: Points, background: FloatArray) -> float:
    """The height below which a curve may be the background's own unevenness. It grows with the FWHM."""
    left, under, right = np.interp(curve.position + curve.fwhm * np.array([-1, 0, 1]), points.x, background)
    noise = 1 / np.interp(curve.position, points.x, points.weights)
    slope_or_noise = (
        max(abs(right - left), _MEDIUM_MIN_SIGMAS * noise) if curve.fwhm > _MEDIUM_SHARE * points.span else 0
    )
    return float(max(unevenness(curve.fwhm, under, points), slope_or_noise))


def _share_a_gap(a: Curve, b: Curve, points: Points) -> bool:
    """Whether two curves lie where a band's top is clipped or masked, so that only its flanks part them."""
    first, second = sorted(points.x.searchsorted([a.position, b.position]).tolist())
    if second - first > 2:
        return False
    steps = np.diff(points.x[max(first - 2, 0) : second + 2])
    return bool(steps.max() > _GAP_STEPS * points.spacing(a.position))


def _distance_from_end(curve: Curve, points: Points) -> float:
    """The distance from the nearer end of the range."""
    return float(min(curve.position - points.x[0], points.x[-1] - curve.position))


def _is_edge(
    curve: Curve, others: Sequence[Curve], points: Points, fitted: FloatArray, of_filter: bool
) -> bool:
    """Whether the light sets in steeply at a curve near an end, and lasts, though not through other bands."""
    offsets = (points.x - curve.position) * (1 if curve.position < points.x.mean() else -1)
    top = np.interp(curve.position, points.x, fitted)
    dark = fitted[np.abs(offsets + curve.fwhm) < curve.fwhm].min(initial=top)
    if dark - fitted.min() >= _MAX_DARK_LEVEL * (top - dark):
        return False
    lines = tuple(
        line
        for line in others
        if line.fwhm < curve.fwhm * (_WIDEST_NEIGHBOUR if line.height > curve.height else 1)
    )
    light = fitted - Model(lines, ()).evaluate(points.x)
    lasting = _FILTER_LASTING if of_filter else _DETECTOR_LASTING
    dim = offsets[light < dark + lasting * (np.interp(curve.position, points.x, light) - dark)]
    rise, fall = -dim[dim < 0].max(initial=-np.inf), dim[dim > 0].min(initial=np.inf)
    return bool(fall > _EDGE_STEEPNESS * rise)
