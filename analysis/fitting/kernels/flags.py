"""The tests behind a peak's flags, which the docstring of `Peak` explains. Each sets bits of `FLAGS`."""

import math

import numpy as np

from ramand.analysis.core.arrays import FlagArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import inner_kernel, kernel
from ramand.analysis.core.point_arrays import PointFlag

from .profiles import FWHM, HEIGHT, MAX_PARAMETERS, POSITION, PROFILES, TABULATED
from .vectors import count_below

# The word, its points, those that do not count, and the share within a peak's FWHM that they must exceed.
_MARKS = (
    ("saturated", PointFlag.SATURATED, 0, 0.0),
    ("plasma", PointFlag.PLASMA | PointFlag.PLASMA_FITTED, 0, 0.0),
    ("repaired", PointFlag.BAD_PIXEL | PointFlag.SPIKE, 0, 0.5),
    ("masked", PointFlag.MASKED, 0, 0.5),
    ("doubtful-spike", PointFlag.DOUBTFUL_SPIKE, PointFlag.SPIKE | PointFlag.BAD_PIXEL, 0.0),
)
_FAULTS = (
    "at-bound",
    "outside-range",
    "under-noise",
    "too-broad",
    "unresolved",
    "undetermined",
    "insignificant",
)
FLAGS = tuple(word for word, *_ in _MARKS) + _FAULTS
_AT_BOUND, _OUTSIDE_RANGE, _UNDER_NOISE, _TOO_BROAD, _UNRESOLVED, _UNDETERMINED, _INSIGNIFICANT = (
    1 << FLAGS.index(word) for word in _FAULTS
)
_RULES = tuple((int(marks), int(unless), share) for _, marks, unless, share in _MARKS)
_MIN_ERRORS = 2.0  # the height of a significant peak, in its own standard errors
_DISTINCT_WIDTH_RATIO = 3.0  # a line on a band so much broader is a peak of its own

# By kind and parameter, the ends of a shape's own range. To lie there, as a Gaussian Voigt does, is no fault.
_OWN_RANGES = np.full((len(PROFILES), MAX_PARAMETERS, 2), (-math.inf, math.inf))
for _kind, _profile in enumerate(PROFILES):
    for _j, _shape in enumerate(_profile.shape, FWHM + 1):
        _OWN_RANGES[_kind, _j] = _shape.lower, _shape.upper


@inner_kernel
def _at_bounds(
    kinds: IndexArray, offsets: IndexArray, values: FloatArray, lower: FloatArray, upper: FloatArray
) -> IndexArray:
    """The first bits of each curve, to which the other tests add."""
    bits = np.zeros(kinds.size, np.intp)
    for k in range(kinds.size):
        for i in range(offsets[k], offsets[k + 1]):
            own = _OWN_RANGES[kinds[k], i - offsets[k]]
            if lower[i] < upper[i] and not lower[i] < values[i] < upper[i] and own[0] < values[i] < own[1]:
                bits[k] = _AT_BOUND
    return bits


@inner_kernel
def _flag_marked(x: FloatArray, flags: FlagArray, measures: FloatArray, bits: IndexArray) -> None:
    """Flag the peaks that stand on marked points of a spectrum, which may be in any order."""
    marked = [i for i in range(x.size) if flags[i]]
    for k in range(bits.size):
        position, half = measures[k, POSITION], measures[k, FWHM] / 2
        for bit, (marks, unless, share) in enumerate(_RULES):
            count = under = 0
            for i in marked:
                # A peak may be so narrow that it lies between its points.
                step = min(abs(x[i] - x[i - 1]), abs(x[(i + 1) % x.size] - x[i]))
                reach = half if share else max(half, 0.75 * step)
                count += abs(x[i] - position) <= reach and flags[i] & marks != 0 and flags[i] & unless == 0
            for i in range(x.size if count else 0):
                under += abs(x[i] - position) <= half
            bits[k] |= (count > share * under) << bit


@inner_kernel
def _flag_implausible(
    x: FloatArray,
    weights: FloatArray,
    measures: FloatArray,
    errors: FloatArray,
    noise: float,
    degree: int,
    bits: IndexArray,
) -> None:
    """RAMPAC's three tests of a peak on a background of some degree, and that of its errors."""
    for k in range(bits.size):
        position = measures[k, POSITION]
        if not x[0] <= position <= x[-1]:
            bits[k] |= _OUTSIDE_RANGE
        if abs(measures[k, HEIGHT]) * weights[min(count_below(x, position), x.size - 1)] <= noise:
            bits[k] |= _UNDER_NOISE
        if measures[k, FWHM] * degree > x[-1] - x[0]:
            bits[k] |= _TOO_BROAD
        for error in errors[k]:
            if not error < math.inf:
                bits[k] |= _UNDETERMINED


@inner_kernel
def _flag_unresolved(kinds: IndexArray, measures: FloatArray, bits: IndexArray) -> None:
    """Tables are left out: those of a mixture may share their tallest band and differ in the others."""
    for k in range(bits.size):
        for j in range(k):
            fwhm, other = measures[k, FWHM], measures[j, FWHM]
            if (
                abs(measures[k, POSITION] - measures[j, POSITION]) < (fwhm + other) / 4
                and max(fwhm, other) <= _DISTINCT_WIDTH_RATIO * min(fwhm, other)
                and kinds[k] != TABULATED != kinds[j]
            ):
                bits[k] |= _UNRESOLVED
                bits[j] |= _UNRESOLVED


@kernel
def flag_curves(
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    measures: FloatArray,
    errors: FloatArray,
    spectrum_x: FloatArray,
    spectrum_flags: FlagArray,
    x: FloatArray,
    weights: FloatArray,
    noise: float,
    scale: float,
    degree: int,
) -> IndexArray:
    """The bits of each curve, by all the tests."""
    bits = _at_bounds(kinds, offsets, values, lower, upper)
    _flag_marked(spectrum_x, spectrum_flags, measures, bits)
    _flag_implausible(x, weights, measures, errors, noise, degree, bits)
    _flag_unresolved(kinds, measures, bits)
    for k in range(bits.size):
        if not bits[k] and abs(measures[k, HEIGHT]) < _MIN_ERRORS * scale * errors[k, HEIGHT]:
            bits[k] = _INSIGNIFICANT
    return bits
