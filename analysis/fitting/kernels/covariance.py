"""Errors from the normal matrix."""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import inner_kernel, kernel, lean_inner_kernel

from .cholesky import factorise, invert, new_triangle
from .numeric_profiles import top_and_width
from .profile_formulas import unit_area, voigt_scale
from .profiles import (
    ASYMMETRIC_LORENTZIAN,
    DAMPED_CAUCHY,
    FWHM,
    HEIGHT,
    MAX_EXTRA_PARAMETERS,
    MAX_PARAMETERS,
    POSITION,
    TABULATED,
    VOIGT,
)
from .vectors import add_scaled, dot, squared

AREA = 3  # follows position, height and FWHM among a curve's measures
_UNDETERMINED = 1e10  # correlation has inflated a variance so much that only rounding limits it


@inner_kernel
def _fill_root(normal: FloatArray, lower: FloatArray, upper: FloatArray, root: FloatArray) -> None:
    """Make root @ root.T the covariance. A fixed parameter's row is 0, an undetermined one's is NaN."""
    size = lower.size
    scale, factor, inverse = np.zeros(size), new_triangle(size), new_triangle(size)
    for i in range(size):
        if lower[i] < upper[i] and normal[i, i] > 0.0:
            scale[i] = 1.0 / math.sqrt(normal[i, i])
    invert(factor, factorise(normal, scale, np.zeros(size), factor), inverse)
    for i in range(size):
        row, unit = root[i], scale[i]
        for j in range(size):
            row[j] = inverse[j, i]
        if lower[i] < upper[i] and not (unit > 0.0 and dot(row, row) < _UNDETERMINED):
            unit = np.nan
        for j in range(size):
            row[j] *= unit


@lean_inner_kernel
def _effective_parameters(
    lower: FloatArray, upper: FloatArray, penalty: FloatArray, root: FloatArray, room: FloatArray
) -> float:
    """The number of free parameters, less as many as the penalty on the last ones takes away."""
    used, linear = 0.0, lower.size - penalty.shape[1]
    for i in range(lower.size):
        used += lower[i] < upper[i]
    for k in range(len(penalty)):
        restraint = squared(_error(penalty[k], root, linear, room))
        used -= 0.0 if math.isnan(restraint) else restraint
    return used


@lean_inner_kernel
def _error(slopes: FloatArray, root: FloatArray, first: int, spread: FloatArray) -> float:
    """The error of what has these derivatives by the values from `first` on. `spread` is room to work in."""
    for j in range(spread.size):
        spread[j] = 0.0
    for j in range(slopes.size):
        if slopes[j] != 0.0:
            add_scaled(spread, slopes[j], root[first + j])
    return math.sqrt(dot(spread, spread))


@kernel
def fill_estimates(
    kinds: IndexArray,
    offsets: IndexArray,
    tables: FloatArray,
    penalty: FloatArray,
    ties: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    values: FloatArray,
    normal: FloatArray,
    error_factors: FloatArray,
    root: FloatArray,
    measures: FloatArray,
    errors: FloatArray,
    area_slopes: FloatArray,
) -> tuple[float, float]:
    """Fill the arrays of `Estimates`. Returns the effective parameters and the worst relative error."""
    _fill_root(normal, lower, upper, root)
    for k in range(len(ties)):
        index, source = int(ties[k, 0]), int(ties[k, 1])
        for j in range(values.size):
            root[index, j] = ties[k, 2] * root[source, j]
    for i in range(error_factors.size):
        for j in range(values.size):
            root[i, j] *= error_factors[i]
    room = np.empty(values.size)
    _measure_curves(kinds, offsets, values, root, tables, measures, errors, area_slopes, room)
    return _effective_parameters(lower, upper, penalty, root, room), _worst_relative_error(measures, errors)


@lean_inner_kernel
def _worst_relative_error(measures: FloatArray, errors: FloatArray) -> float:
    most = 0.0
    for k in range(len(measures)):
        for j in (HEIGHT, FWHM):
            share = errors[k, j] / abs(measures[k, j]) if errors[k, j] != 0.0 else 0.0
            most = max(most, share) if share < math.inf else math.inf
    return most


@lean_inner_kernel
def _measure_curves(
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    root: FloatArray,
    tables: FloatArray,
    measures: FloatArray,
    errors: FloatArray,
    area_slopes: FloatArray,
    room: FloatArray,
) -> None:
    """Fill in each curve's position, height, FWHM and area, their errors, and the area's derivatives."""
    for k in range(kinds.size):
        start, stop = offsets[k], offsets[k + 1]
        p, slopes = values[start:stop], area_slopes[start:stop]
        for j in range(slopes.size):
            slopes[j] = 0.0
        area = unit_area(kinds[k], p, tables[min(k, len(tables) - 1)], slopes)
        for j in range(p.size):
            slopes[j] *= p[HEIGHT] * p[FWHM]
        slopes[HEIGHT], slopes[FWHM] = area * p[FWHM], area * p[HEIGHT]
        for j in range(AREA):
            measures[k, j], errors[k, j] = p[j], math.sqrt(dot(root[start + j], root[start + j]))
        measures[k, AREA], errors[k, AREA] = area * p[HEIGHT] * p[FWHM], _error(slopes, root, start, room)


@lean_inner_kernel
def _derive(kind: int, p: FloatArray, derived: FloatArray, slopes: FloatArray) -> None:
    """Fill in a profile's two derived parameters, if it has any, and their derivatives by `p`."""
    fwhm, shape = p[FWHM], p[FWHM + 1] if p.size > FWHM + 1 else 0.0
    if kind == VOIGT:  # the widths of the Gaussian and the Lorentzian that it is the convolution of
        k, k_slope, _, _ = voigt_scale(shape)
        share = math.sqrt(math.log(2)) / k
        derived[0], slopes[0, FWHM], slopes[0, FWHM + 1] = fwhm * share, share, -fwhm * share * k_slope
        derived[1], slopes[1, FWHM], slopes[1, FWHM + 1] = fwhm * shape, shape, fwhm
    elif kind == TABULATED:  # yet to be set against the table's own
        derived[0], derived[1], slopes[0, POSITION], slopes[1, HEIGHT] = p[POSITION], p[HEIGHT], 1.0, 1.0
    elif kind >= ASYMMETRIC_LORENTZIAN:  # a form's nominal centre and width
        top, top_slope, _, _, widths, widths_slope = top_and_width(kind, shape)
        width = fwhm / widths
        derived[0], slopes[0, POSITION], slopes[0, FWHM] = p[POSITION] - top * width, 1.0, -top / widths
        derived[1], slopes[1, FWHM] = width, 1.0 / widths
        if kind != DAMPED_CAUCHY:
            slopes[1, FWHM + 1] = -width * widths_slope / widths
            slopes[0, FWHM + 1] = -top * slopes[1, FWHM + 1] - width * top_slope


@kernel
def extra_parameters(
    kinds: IndexArray, offsets: IndexArray, values: FloatArray, root: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A row for each curve that begins with its shape parameters and then its derived ones; their errors."""
    found, errors = np.zeros((kinds.size, MAX_EXTRA_PARAMETERS)), np.zeros((kinds.size, MAX_EXTRA_PARAMETERS))
    for k in range(kinds.size):
        p = values[offsets[k] : offsets[k + 1]]
        shapes, slopes = p.size - FWHM - 1, np.zeros((MAX_EXTRA_PARAMETERS, p.size))
        for j in range(shapes):
            found[k, j], slopes[j, FWHM + 1 + j] = p[FWHM + 1 + j], 1.0
        _derive(kinds[k], p, found[k, shapes:], slopes[shapes:])
        for j in range(MAX_EXTRA_PARAMETERS):
            errors[k, j] = _error(slopes[j], root, offsets[k], np.empty(values.size))
    return found, errors


@lean_inner_kernel
def _project_out(rows: FloatArray, i: int, j: int) -> None:
    norm = dot(rows[j], rows[j])
    if norm > 0.0:
        add_scaled(rows[i], -dot(rows[i], rows[j]) / norm, rows[j])


@kernel
def chi2_increases(offsets: IndexArray, values: FloatArray, root: FloatArray) -> FloatArray:
    """How far chi-square would rise without each curve, were the rest to make up for it linearly.

    That is the squared height over its variance when the curve's own position and shape are held.
    """
    rises = np.zeros(offsets.size - 1)
    for k in range(rises.size):
        count = offsets[k + 1] - offsets[k]
        rows = np.zeros((MAX_PARAMETERS, values.size))
        for i in range(count):  # Gram-Schmidt, with the height last
            add_scaled(rows[i], 1.0, root[offsets[k] + (HEIGHT + 1 + i) % count])
            for j in range(i):
                _project_out(rows, i, j)
        variance = dot(rows[count - 1], rows[count - 1])
        if variance > 0.0:
            rises[k] = squared(values[offsets[k] + HEIGHT]) / variance
    return rises
