"""The profiles that a band may have, how broad it may be, and how it is held in a fit."""

import math
from collections.abc import Sequence

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION, shape_of
from ramand.analysis.fitting.methods.problem import Limits, Problem, build_problem
from ramand.analysis.fitting.model.backgrounds import Basis, Spline
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .model import Band

VOIGT, SKEWED, FANO = "voigt", "skewed-pseudo-voigt", "breit-wigner-fano"

# Falls of chi-square. Noise reaches the first in about one spectrum of a thousand.
REPORT_CHI2 = 26.0  # for a band to be reported
KEEP_CHI2 = 14.0  # for it to stay in the model, where it does not bias its neighbours

NEW_SCORE = 5.3  # standard errors of a peak in a residual, from which a model is extended
CLEAR_SCORE = 2 * NEW_SCORE  # from which that may change the areas of known bands
FAINTEST = 1e-3  # of the range of y: anything lower may be stray light
NARROWEST = 0.8  # points: the least FWHM of a curve
# A curve up to so many points wide may be an odd pixel. It is reported only if the cleaning can notice it.
ONE_POINT, ONE_POINT_CHI2 = 1.05, 40.0
SHAPE_ERROR = 0.035  # of its height, by which a real band may miss even the best profile
_NEW_SHARE = 0.06  # of the bands under it: a lower peak in a series may be a change of their shape
SHAPE_SPREAD = 0.3  # of a shape parameter among bands: that of a uniform share of Lorentzian

# Bands of disordered carbon and glasses reach the first, and water's O-H band a seventh of its shift.
_BROADEST_CM1, _BROADEST_SHARE_OF_SHIFT = 340.0, 1 / 6
_CM1_PER_PIXEL = 2.0  # of a usual spectrograph, for an axis that is not calibrated
_TALLEST = 1.3  # times the range of the data within three FWHM
_RESOLVED = 0.55  # in mean FWHM: two closer curves draw the shape of one band
_SHOULDER = 0.02  # of its height: how far a visible shoulder stands above a short chord
_CENTRED = 0.6  # in the FWHM of the narrower: two curves so near stand at one place
_DISTINCT_WIDTHS = 3.0  # a line on a band so much broader is a band of its own
# In FWHM: how far a band of a free and of a fixed shape is expected to move or widen.
_FREE_SPREAD, _FIXED_SPREAD = 0.5, 0.18
# The wings of a lone band are hard to tell from background, and most real ones are halfway to Lorentzian.
LONE_SHAPE_SPREAD = 0.17
_PLAINEST = {name: tuple(each.start for each in shape_of(name)) for name in (VOIGT, SKEWED, FANO)}


def voigt(position: float, height: float, fwhm: float) -> Curve:
    """A curve to start a fit from."""
    return Curve(VOIGT, float(position), float(height), float(fwhm), _PLAINEST[VOIGT])


def reshaped(curve: Curve, profile: str) -> Curve:
    """The curve with a profile's plainest shape."""
    return Curve(profile, curve.position, curve.height, curve.fwhm, _PLAINEST[profile])


def broadest(position: float, points: Points, unit: str) -> float:
    """The FWHM beyond which a hump is fluorescence, in the unit of the axis."""
    if unit == "cm-1":
        limit = max(_BROADEST_CM1, _BROADEST_SHARE_OF_SHIFT * position)
    else:
        limit = _BROADEST_CM1 * (position**2 / 1e7 if unit == "nm" else 1 / _CM1_PER_PIXEL)
    return min(max(limit, points.span / 8), points.span / 2)


def may_be_band(curve: Curve, points: Points, unit: str, edges: Sequence[tuple[float, float]]) -> bool:
    """A hump that is too broad, cut off by the range or part of a filter's edge is background."""
    is_on_edge = any(
        abs(curve.position - (low + high) / 2) < (high - low) / 2 + min(curve.fwhm / 2, (high - low) / 4)
        and curve.fwhm > (high - low) / 8
        for low, high in edges
    )
    is_inside = points.x.item(0) + curve.fwhm / 4 < curve.position < points.x.item(-1) - curve.fwhm / 4
    return is_inside and not is_on_edge and curve.fwhm < broadest(curve.position, points, unit)


def is_cut_off(curve: Curve, edges: Sequence[tuple[float, float]]) -> bool:
    """Whether a curve is still above half its height where the light sets in."""
    return any(low - curve.fwhm / 2 < curve.position < high + curve.fwhm / 2 for low, high in edges)


def are_one_band(a: Curve, b: Curve, widest_line: float = math.inf) -> bool:
    """Whether two curves only draw the shape of one band between them. A broad one's varies more."""
    narrow, broad = (a, b) if a.fwhm < b.fwhm else (b, a)
    distance, ratio = abs(a.position - b.position), broad.fwhm / narrow.fwhm
    if a.height * b.height < 0:
        return False
    most = _DISTINCT_WIDTHS * (1 + (narrow.fwhm > widest_line))
    return ratio < most and distance < _RESOLVED * (a.fwhm + b.fwhm) / 2


def are_distinct_widths(a: Curve, b: Curve) -> bool:
    """Whether the narrower curve is a line on the broader, and no part of its shape."""
    return not 1 / _DISTINCT_WIDTHS < a.fwhm / b.fwhm < _DISTINCT_WIDTHS


def share_a_top(a: Curve, b: Curve) -> bool:
    """Whether two curves make one maximum, and neither is a mere line on the other."""
    narrow, broad = sorted((a.fwhm, b.fwhm))
    top = narrow * min(max(2 * _DISTINCT_WIDTHS * narrow / broad, 1), 2)  # the more unlike, the more centred
    reach = _CENTRED * min(broad, top)
    return abs(a.position - b.position) < reach and broad < _DISTINCT_WIDTHS**2 * narrow


def is_foot(curve: Curve, line: Curve) -> bool:
    """Whether a curve is low and broad under a line, so that it is no band of its own."""
    is_centred = abs(curve.position - line.position) < 1.5 * line.fwhm
    return is_centred and curve.fwhm > _DISTINCT_WIDTHS * line.fwhm and curve.height < line.height


def is_wing(curve: Curve, line: Curve) -> bool:
    """Whether a foot is so small that the line's own wings could stand in for it."""
    return is_foot(curve, line) and curve.height * curve.fwhm < line.height * line.fwhm


def overlap(a: Curve, b: Curve) -> bool:
    """Whether either curve could stand in for a part of the other."""
    is_near = abs(a.position - b.position) < a.fwhm + b.fwhm
    return is_near and 1 / 5 < a.fwhm / b.fwhm < 5


def are_alike(a: Curve, b: Curve, within_fwhm: float = 0.5) -> bool:
    """Whether two curves have roughly the same position and width."""
    is_near = abs(a.position - b.position) < within_fwhm * max(a.fwhm, b.fwhm)
    return is_near and 1 / _DISTINCT_WIDTHS < a.fwhm / b.fwhm < _DISTINCT_WIDTHS


def is_hidden(curve: Curve, host: Curve, curves: Sequence[Curve]) -> bool:
    """Whether a curve beside a taller one makes no maximum or shoulder in the sum of some curves."""
    if are_distinct_widths(curve, host):
        return False
    x = host.position + (curve.position - host.position) * np.linspace(0, 1.5, 13)
    steps = min(curve.fwhm, host.fwhm) * np.array([[-0.3], [0], [0.3]])
    left, middle, right = Model(tuple(curves)).evaluate((x + steps).ravel()).reshape(3, -1)
    bends = middle - (left + right) / 2
    # A shoulder bends downwards again, after the host's own bend has eased.
    return bool(np.minimum(bends - np.minimum.accumulate(bends), bends).max() < _SHOULDER * curve.height)


def joined(a: Curve, b: Curve) -> Curve:
    """One curve with the shape of the first, and the area, centre and spread of both."""
    areas, (positions, fwhms) = np.array([a.height * a.fwhm, b.height * b.fwhm]), positions_and_widths([a, b])
    position = float(areas @ positions / areas.sum())
    fwhm = math.sqrt(areas @ (fwhms**2 + 4 * (positions - position) ** 2) / areas.sum())
    return Curve(a.profile, position, float(areas.sum()) / fwhm, fwhm, a.shape)


def least_new(heights: FloatArray, reach: FloatArray, y_range: float) -> FloatArray:
    """At each point, the height from which a peak in a series is no change of shape and no stray light."""
    return np.asarray(np.sqrt(np.square(_NEW_SHARE * heights) @ reach + (2 * FAINTEST * y_range) ** 2))


def positions_and_widths(curves: Sequence[Curve]) -> FloatArray:
    """A row of positions and one of FWHMs."""
    return np.array([(curve.position, curve.fwhm) for curve in curves]).reshape(-1, 2).T


def stand_alone(curves: Sequence[Curve]) -> BoolArray:
    """Which curves overlap no other that is high enough to matter."""
    (positions, fwhms), heights = positions_and_widths(curves), np.abs([curve.height for curve in curves])
    is_near = np.abs(positions - positions[:, None]) < 1.5 * (fwhms + fwhms[:, None])
    matters = (5 * heights >= heights[:, None]) & (
        np.abs(np.log(fwhms / fwhms[:, None])) < math.log(_DISTINCT_WIDTHS)
    )
    return np.asarray((is_near & matters).sum(axis=1) == 1)


def spacings(x: FloatArray, positions: FloatArray) -> FloatArray:
    """The distance between points at each position, whatever gaps or repeats there are."""
    near = (x.searchsorted(positions)[:, None] + np.arange(-4, 4)).clip(0, x.size - 1)
    steps = np.sort(np.diff(x[near]))[:, -3]
    return np.where(steps > 0, steps, (x[-1] - x[0]) / x.size)


def tallest_heights(positions_and_fwhms: FloatArray, points: Points) -> FloatArray:
    """A curve much taller than the data vary around it would only fill a dent in the background."""
    x, y, (positions, fwhms) = points.x, points.y, positions_and_fwhms
    after = x[1:-1].searchsorted(positions) + 1
    steps = x[after] - x[after - 1]  # its top may lie between points, or in a gap
    spans = x[:-1].searchsorted(positions[:, None] + np.maximum(fwhms, steps)[:, None] * (-3, 3)).ravel()
    ranges = (np.maximum.reduceat(y, spans) - np.minimum.reduceat(y, spans))[::2]
    return np.asarray(_TALLEST * ranges * np.exp2(np.minimum(steps / fwhms, 5) ** 2))


def limits_of(curves: Sequence[Curve], points: Points) -> list[Limits]:
    """Limits that keep each curve on its side of the background, inside the range and wider than a point."""
    low, high = points.x.item(0), points.x.item(-1)
    narrowest = np.minimum(
        NARROWEST * spacings(points.x, positions_and_widths(curves)[0]), points.span / 4
    ).tolist()
    return [
        Limits((low, 0.0, fwhm), (high, math.inf, high - low))
        if curve.height >= 0
        else Limits((low, -math.inf, fwhm), (high, 0.0, high - low))
        for curve, fwhm in zip(curves, narrowest, strict=True)
    ]


def restraints(problem: Problem, spreads: FloatArray, shapes: FloatArray) -> FloatArray:
    """A Gaussian prior, as `Problem.restraints` takes it. Heights and the background stay free.

    Each curve is expected to move and widen by so many of its FWHM, and to be so near to the plainest shape.
    """
    expected, errors, starts = (
        problem.values.copy(),
        np.full(problem.values.size, np.inf),
        problem.offsets[:-1],
    )
    errors[: problem.offsets[-1]] = shapes.repeat(np.diff(problem.offsets))
    errors[starts + HEIGHT] = np.inf
    errors[starts + POSITION] = errors[starts + FWHM] = spreads * expected[starts + FWHM]
    for curve, start in zip(problem.start.peaks, (starts + FWHM + 1).tolist(), strict=True):
        expected[start : start + len(curve.shape)] = _PLAINEST[curve.profile]
    return np.array([expected, errors**-2])


def problem_of(
    points: Points, bands: Sequence[Band], splines: Sequence[Spline], basis: Basis | None
) -> Problem:
    """The problem that starts from these bands and splines, with each band loosely held to its curve."""
    curves = tuple(band.curve for band in bands)
    problem = build_problem(points, Model(curves, tuple(splines)), limits_of(curves, points), basis)
    is_fixed, clutter = np.array([(band.has_fixed_shape, band.clutter) for band in bands]).reshape(-1, 2).T
    spreads = np.where(is_fixed, _FIXED_SPREAD, _FREE_SPREAD)
    shapes = np.where(stand_alone(curves), LONE_SHAPE_SPREAD, 1.5 * SHAPE_SPREAD) / clutter
    held = restraints(problem, spreads, shapes)
    for k in np.flatnonzero(is_fixed).tolist():
        shape = slice(problem.offsets[k] + FWHM + 1, problem.offsets[k + 1])
        problem.lower[shape] = problem.upper[shape] = held[0, shape] = problem.values[shape]
    return problem._replace(restraints=held)
