"""The position and shape of every listed line, predicted from the lines that were clearly matched."""

import math
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .peak_fits import FittedPeaks
from .pixel_spectrum import PixelSpectrum, shift_and_step
from .profile import INV_SIGMA, LOWER, MAX_SKEW, MEAN, MIN_WIDTH, POSITION, UPPER, WIDTH, WINGS
from .trend import fit_trend, median, ranked, trend_at

# Chosen on simulated spectra. The tuples are for position, width, wings and skew, of which the first two are
# in line widths.
_SLOPES = (0.03, 0.2, 0.1, 0.05)  # the expected change over the whole axis
_SCATTERS = (0.006, 0.012, 0.02, 0.01)  # the least scatter from line to line
_BLEND_ERRORS = (0.5, 1.0, 2.0, 0.5)  # of a line, for each unit by which it has more wings than the rest
_SHAPE_ERRORS = (0.004, 0.1)  # of its height, the least and the most by which a line misses its profile

_WIDTH_SCATTER = _SCATTERS[WIDTH - POSITION]
_BOUNDS_ONLY = np.array(
    [[[0] * 5, [0] * 5, [0, -np.inf, MIN_WIDTH, 0, -MAX_SKEW], [np.inf, np.inf, np.inf, 1, MAX_SKEW]]]
)


class LineShape(NamedTuple):
    """The prior of each listed line, the lines' median FWHM in points, and the drift of the axis."""

    priors: FloatArray
    width: float
    shape_error: float
    drift_cm1: float
    drift_err_cm1: float


def fit_line_shape(
    pixels: PixelSpectrum, lines: FittedPeaks, indices: IndexArray, listed_cm1: FloatArray
) -> LineShape:
    """Fit trends along the axis to the matched lines, whose places in the list are `indices`."""
    priors, samples = (
        _BOUNDS_ONLY.repeat(listed_cm1.size, axis=0),
        (lines.curves.T.copy(), lines.errors.T.copy()),
    )
    room = np.empty((2, listed_cm1.size)), np.empty(indices.size)
    width, *drift = fill_priors(pixels.shift_cm1, listed_cm1, indices, *samples, *room, priors)
    shape_error = min(max(1.5 * median(lines.misfit), _SHAPE_ERRORS[0]), _SHAPE_ERRORS[1])
    return LineShape(priors, width, shape_error, *drift)


@strict_lean_kernel
def _allow_for_blends(curves: FloatArray, errors: FloatArray, width: float, room: FloatArray) -> None:
    """Raise the errors of lines with more wings than the rest: a band may lie under those."""
    for k in range(room.size):
        room[k] = curves[WINGS, k] + errors[WINGS, k]
    usual = ranked(room, (room.size - 1) // 4)
    for k in range(room.size):
        excess = max(curves[WINGS, k] - usual - errors[WINGS, k], 0.0)
        for p in range(POSITION, len(curves)):
            added = excess * _BLEND_ERRORS[p - POSITION] * (width if p <= WIDTH else 1.0)
            errors[p, k] = math.hypot(errors[p, k], added)


@strict_lean_kernel
def _width_misfit(
    widths: FloatArray, errors: FloatArray, indices: IndexArray, stretch: FloatArray, law: float
) -> float:
    """How badly the widths are equal: in points if `law` is 0, as on a detector, or in cm-1 if it is 1."""
    total = level = misfit = 0.0
    for is_centred in range(2):
        for k in range(widths.size):
            value = math.log(widths[k]) - law * math.log(stretch[indices[k]])
            weight = 1 / (errors[k] * errors[k] / (widths[k] * widths[k]) + _WIDTH_SCATTER * _WIDTH_SCATTER)
            if is_centred:
                misfit += math.log(1 + (value - level) * (value - level) * weight / 4)
            else:
                total += weight
                level += (value - level) * weight / total
    return misfit


@strict_lean_kernel
def _position_of(axis_cm1: FloatArray, shift_cm1: float) -> float:
    low, high = 0, axis_cm1.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis_cm1[middle] <= shift_cm1 else (low, middle)
    return float(low + min(max((shift_cm1 - axis_cm1[low]) / (axis_cm1[high] - axis_cm1[low]), 0.0), 1.0))


@strict_lean_kernel
def fill_priors(
    axis_cm1: FloatArray,
    listed_cm1: FloatArray,
    indices: IndexArray,
    curves: FloatArray,
    errors: FloatArray,
    room: FloatArray,
    own_along: FloatArray,
    priors: FloatArray,
) -> tuple[float, float, float]:
    """Returns the width, the drift and its error. `curves` and `errors` have a column a line, and change."""
    along, stretch, width = room[0], room[1], median(curves[WIDTH])
    _allow_for_blends(curves, errors, width, own_along)
    usual_step_cm1 = centre_cm1 = 0.0
    for k in range(indices.size):
        shift_cm1, step_cm1 = shift_and_step(axis_cm1, curves[POSITION, k])
        curves[POSITION, k], errors[POSITION, k] = (
            shift_cm1 - listed_cm1[indices[k]],
            errors[POSITION, k] * step_cm1,
        )
        usual_step_cm1 += step_cm1 / indices.size
        centre_cm1 += listed_cm1[indices[k]] / indices.size
    for i in range(listed_cm1.size):
        along[i] = (listed_cm1[i] - centre_cm1) / (axis_cm1[-1] - axis_cm1[0])
    for k in range(indices.size):
        own_along[k] = along[indices[k]]

    width_cm1 = width * usual_step_cm1
    tilt_cm1 = _SLOPES[0] * width_cm1 + 0.5 * abs(median(curves[POSITION]))
    drift = fit_trend(own_along, curves[POSITION], errors[POSITION], tilt_cm1, _SCATTERS[0] * width_cm1)
    for i in range(listed_cm1.size):
        offset_cm1, spread_cm1, _ = trend_at(drift, along[i])
        priors[i, MEAN, POSITION] = position = _position_of(axis_cm1, listed_cm1[i] + offset_cm1)
        step_cm1 = shift_and_step(axis_cm1, position)[1]
        priors[i, INV_SIGMA, POSITION], stretch[i] = step_cm1 / spread_cm1, usual_step_cm1 / step_cm1

    in_points = _width_misfit(curves[WIDTH], errors[WIDTH], indices, stretch, 0.0)
    is_stretched = _width_misfit(curves[WIDTH], errors[WIDTH], indices, stretch, 1.0) < in_points - 1
    for k in range(indices.size if is_stretched else 0):
        curves[WIDTH, k] /= stretch[indices[k]]
        errors[WIDTH, k] /= stretch[indices[k]]
    for p in range(WIDTH, len(curves)):
        unit = width if p == WIDTH else 1.0
        slope, scatter = unit * _SLOPES[p - POSITION], unit * _SCATTERS[p - POSITION]
        trend = fit_trend(own_along, curves[p], errors[p], slope, scatter)
        for i in range(listed_cm1.size):
            mean, spread, _ = trend_at(trend, along[i])
            scale = stretch[i] if is_stretched and p == WIDTH else 1.0
            priors[i, MEAN, p] = min(max(scale * mean, priors[i, LOWER, p]), priors[i, UPPER, p])
            priors[i, INV_SIGMA, p] = 1 / (scale * spread)
    drift_cm1, _, drift_err_cm1 = trend_at(drift, 0.0)
    return width, drift_cm1, drift_err_cm1
