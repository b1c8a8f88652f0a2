"""Errors from the normal matrix."""

import math

import numpy as np

from ...arrays import FloatArray, IndexArray
from ..profiles import FWHM, HEIGHT, MAX_PARAMETERS
from .cholesky import factorise, invert
from .compiler import helper, kernel
from .normal import NO_TABLES
from .shapes import unit_area
from .vectors import add_scaled, dot

AREA = 3  # follows position, height and FWHM among a curve's measures
_UNDETERMINED = 1e10  # correlation has inflated a variance so much that only rounding limits it


@kernel
def covariance_root(normal: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """R such that R @ R.T is the covariance. A fixed parameter's row is 0, an undetermined one's is NaN."""
    size = lower.size
    scale, factor, root = np.zeros(size), np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        if lower[i] < upper[i] and normal[i, i] > 0.0:
            scale[i] = 1.0 / math.sqrt(normal[i, i])
    invert(factor, factorise(normal, scale, 0.0, factor), root)
    for i in range(size):
        row, unit = root[i], scale[i]
        if lower[i] < upper[i] and not (unit > 0.0 and dot(row, row) < _UNDETERMINED):
            unit = np.nan
        for j in range(size):
            row[j] *= unit
    return root


@kernel
def tally_bounds(values: FloatArray, lower: FloatArray, upper: FloatArray) -> tuple[int, IndexArray]:
    """How many parameters are not fixed, and which of those lie on a bound."""
    free, count, on_bounds = 0, 0, np.empty(values.size, np.intp)
    for i in range(values.size):
        if lower[i] < upper[i]:
            free += 1
            if values[i] <= lower[i] or values[i] >= upper[i]:
                on_bounds[count], count = i, count + 1
    return free, on_bounds[:count]


def measure_curves(
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    root: FloatArray,
    tables: FloatArray = NO_TABLES,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each curve's position, height, FWHM and area; their errors; and the area's derivatives by `values`."""
    return _measure_curves(kinds, offsets, values, root, tables)


@kernel
def _measure_curves(
    kinds: IndexArray, offsets: IndexArray, values: FloatArray, root: FloatArray, tables: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    measures, errors = np.empty((kinds.size, 4)), np.empty((kinds.size, 4))
    area_slopes = np.zeros(offsets[-1])
    for k in range(kinds.size):
        start, stop = offsets[k], offsets[k + 1]
        p, slopes = values[start:stop], area_slopes[start:stop]
        area = unit_area(kinds[k], p, tables[min(k, len(tables) - 1)], slopes)
        for j in range(p.size):
            slopes[j] *= p[HEIGHT] * p[FWHM]
        slopes[HEIGHT], slopes[FWHM] = area * p[FWHM], area * p[HEIGHT]
        spread = np.zeros(values.size)
        for j in range(HEIGHT, p.size):
            add_scaled(spread, slopes[j], root[start + j])
        for j in range(AREA):
            measures[k, j], errors[k, j] = p[j], math.sqrt(dot(root[start + j], root[start + j]))
        measures[k, AREA], errors[k, AREA] = area * p[HEIGHT] * p[FWHM], math.sqrt(dot(spread, spread))
    return measures, errors, area_slopes


@helper
def _project_out(rows: FloatArray, i: int, j: int) -> None:
    norm = dot(rows[j], rows[j])
    if norm > 0.0:
        add_scaled(rows[i], -dot(rows[i], rows[j]) / norm, rows[j])


@kernel
def significances(offsets: IndexArray, values: FloatArray, root: FloatArray) -> FloatArray:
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
            rises[k] = values[offsets[k] + HEIGHT] ** 2 / variance
    return rises
