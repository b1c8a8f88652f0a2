"""Warnings about peaks that should not be trusted as they stand. The docstring of `Peak` explains them."""

from collections.abc import Iterator

import numpy as np

from ..spectrum import UNUSABLE, PointFlag, Spectrum
from .backgrounds import Polynomial, Spline
from .kernels.covariance import tally_bounds
from .points import Points
from .problem import Solution
from .profiles import FWHM, POSITION, shape_of

Measures = dict[int, list[float]]  # position, height, FWHM and area by curve, in order of position
Warnings = Iterator[tuple[int, str]]

# The word, its points, and the share of the points within a peak's FWHM that they must exceed.
_RULES = (
    ("saturated", PointFlag.SATURATED, 0.0),
    ("plasma", PointFlag.PLASMA | PointFlag.PLASMA_FITTED, 0.0),
    ("repaired", PointFlag.BAD_PIXEL | PointFlag.SPIKE, 0.5),
    ("masked", PointFlag.MASKED, 0.5),
)
_MARKED = np.uint8(UNUSABLE | PointFlag.PLASMA_FITTED)
_DISTINCT_WIDTH_RATIO = 3.0  # a line on a band so much broader is a peak of its own
_SPLINE_DEGREE = 3  # of the polynomial that is about as supple as the stiffest spline


def peak_flags(
    spectrum: Spectrum, points: Points, solution: Solution, peaks: Measures, scale: float
) -> dict[int, tuple[str, ...]]:
    """The flags of each peak. `scale` is the factor on the errors."""
    flags: dict[int, tuple[str, ...]] = dict.fromkeys(peaks, ())
    for k, word in (
        *_on_marked_points(spectrum, peaks),
        *_at_bounds(solution),
        *_implausible(points, solution, peaks, 1.0 if points.sigma_given else scale),
        *_unresolved(solution, peaks),
    ):
        if k in flags and word not in flags[k]:
            flags[k] += (word,)
    return flags


def _on_marked_points(spectrum: Spectrum, peaks: Measures) -> Warnings:
    if not np.count_nonzero(spectrum.flags):
        return
    marked = np.sort(spectrum.x[np.flatnonzero(spectrum.flags & _MARKED)])
    for k, (position, _, fwhm, _) in peaks.items():
        low, high = position - fwhm / 2, position + fwhm / 2
        if marked.searchsorted(high, "right") > marked.searchsorted(low):
            under = spectrum.flags[(spectrum.x >= low) & (spectrum.x <= high)]
            for word, bits, share in _RULES:
                if np.count_nonzero(under & int(bits)) > share * under.size:
                    yield k, word


def _at_bounds(solution: Solution) -> Warnings:
    """A shape at the end of its own range, such as a Voigt that is all Gaussian, is no fault."""
    problem, values = solution.problem, solution.values
    for index in tally_bounds(values, *problem.constraints[1:])[1].tolist():
        if index < problem.offsets[-1]:
            k = int(problem.offsets.searchsorted(index, "right")) - 1
            j, shape = index - problem.offsets[k] - FWHM - 1, shape_of(problem.start.peaks[k].profile)
            if j < 0 or shape[j].lower < values[index] < shape[j].upper:
                yield k, "at-bound"


def _implausible(points: Points, solution: Solution, peaks: Measures, noise: float) -> Warnings:
    """RAMPAC's three tests of a peak."""
    low, high, degree = float(points.x[0]), float(points.x[-1]), 1
    for part in solution.problem.start.backgrounds:
        if isinstance(part, Polynomial | Spline):
            degree = max(
                degree, len(part.coefficients) - 1 if isinstance(part, Polynomial) else _SPLINE_DEGREE
            )
    nearest = points.x.searchsorted([peak[POSITION] for peak in peaks.values()])
    weights = points.weights.take(nearest, mode="clip").tolist()
    for (k, (position, height, fwhm, _)), weight in zip(peaks.items(), weights, strict=True):
        if not low <= position <= high:
            yield k, "outside-range"
        if abs(height) * weight <= noise:
            yield k, "under-noise"
        if fwhm * degree > high - low:
            yield k, "too-broad"


def _unresolved(solution: Solution, peaks: Measures) -> Warnings:
    """Tables are left out: those of a mixture may share their tallest band and differ in the others."""
    curves = solution.problem.start.peaks
    bands = [(k, peak[POSITION], peak[FWHM]) for k, peak in peaks.items() if curves[k].table is None]
    for i, (k, position, fwhm) in enumerate(bands, 1):
        while i < len(bands) and (distance := bands[i][1] - position) < fwhm:
            other, _, width = bands[i]
            if distance < (fwhm + width) / 4 and max(fwhm, width) <= _DISTINCT_WIDTH_RATIO * min(fwhm, width):
                yield from ((k, "unresolved"), (other, "unresolved"))
            i += 1
