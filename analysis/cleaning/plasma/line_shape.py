"""The position and shape of every listed line, predicted from the lines that were clearly matched."""

from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .detection import SHAPE_ERROR, FittedPeaks
from .least_squares import (
    INV_SIGMA,
    LOWER,
    MAX_SKEW,
    MEAN,
    MIN_WIDTH,
    PARAMETERS,
    POSITION,
    SKEW,
    UPPER,
    WIDTH,
    WINGS,
)
from .pixel_spectrum import PixelSpectrum

# Chosen on simulated spectra. A pair is a parameter's expected change over the whole axis, and its least
# scatter from line to line.
_POSITION_SLOPE, _POSITION_SCATTER = 0.03, 0.006  # in line widths
_WIDTH_SLOPE, _WIDTH_SCATTER = 0.2, 0.012  # likewise
_WINGS_SLOPE, _WINGS_SCATTER = 0.1, 0.02
_SKEW_SLOPE, _SKEW_SCATTER = 0.05, 0.01
_SCATTERS = np.array([1.0, 2, 4, 8, 16])  # the multiples of the least scatter that are tried
_OUTLIER_SIGMAS = 3.5  # a line this far from the trend has half its weight
_MAX_SHAPE_ERROR = 0.1  # of its height, the most by which a line is taken to miss its profile


@dataclass(frozen=True)
class LineShape:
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
    curves, errors = lines.curves, _errors_with_blends(lines)
    steps_cm1, width = pixels.step_cm1(curves[:, POSITION]), float(np.median(curves[:, WIDTH]))
    width_cm1 = width * float(steps_cm1.mean())
    along = np.append((listed_cm1 - listed_cm1[indices].mean()) / np.ptp(pixels.shift_cm1), 0)

    def trend(values: FloatArray, sigmas: FloatArray, slope: float, scatter: float) -> FloatArray:
        return _trend(along[indices], values, sigmas, along, slope, scatter)

    offsets_cm1 = pixels.shift_at(curves[:, POSITION]) - listed_cm1[indices]
    tilt_cm1 = _POSITION_SLOPE * width_cm1 + 0.5 * abs(float(np.median(offsets_cm1)))
    drift = trend(offsets_cm1, errors[:, POSITION] * steps_cm1, tilt_cm1, _POSITION_SCATTER * width_cm1)
    priors = np.zeros((listed_cm1.size, 4, PARAMETERS))
    priors[:, LOWER] = 0, -np.inf, MIN_WIDTH, 0, -MAX_SKEW
    priors[:, UPPER] = np.inf, np.inf, np.inf, 1, MAX_SKEW
    priors[:, MEAN, POSITION] = pixels.position_of(listed_cm1 + drift[0, :-1])
    priors[:, INV_SIGMA, POSITION] = pixels.step_cm1(priors[:, MEAN, POSITION]) / drift[1, :-1]
    stretch = steps_cm1.mean() / pixels.step_cm1(priors[:, MEAN, POSITION])
    stretch **= _width_law(curves[:, WIDTH], errors[:, WIDTH], stretch[indices])
    even = np.ones(listed_cm1.size)
    for column, slope, scatter, scale in (
        (WIDTH, _WIDTH_SLOPE * width, _WIDTH_SCATTER * width, stretch),
        (WINGS, _WINGS_SLOPE, _WINGS_SCATTER, even),
        (SKEW, _SKEW_SLOPE, _SKEW_SCATTER, even),
    ):
        values, sigmas = curves[:, column] / scale[indices], errors[:, column] / scale[indices]
        mean, spread, _ = scale * trend(values, sigmas, slope, scatter)[:, :-1]
        priors[:, MEAN, column] = np.clip(mean, priors[:, LOWER, column], priors[:, UPPER, column])
        priors[:, INV_SIGMA, column] = 1 / spread
    shape_error = float(np.clip(1.5 * np.median(lines.misfit), SHAPE_ERROR, _MAX_SHAPE_ERROR))
    return LineShape(priors, width, shape_error, float(drift[0, -1]), float(drift[2, -1]))


def _width_law(widths: FloatArray, errors: FloatArray, stretch: FloatArray) -> int:
    """0 if the lines are more nearly equal in points, as on a detector, and 1 if in wavenumbers."""
    logs, sigmas = np.log([widths, widths / stretch]), np.hypot(errors / widths, _WIDTH_SCATTER)
    misses = logs - np.average(logs, axis=1, weights=sigmas**-2)[:, None]
    in_points, in_cm1 = np.log1p((misses / sigmas) ** 2 / 4).sum(axis=1)
    return int(in_cm1 < in_points - 1)


def _errors_with_blends(lines: FittedPeaks) -> FloatArray:
    """The errors, raised for lines with more wings than the rest: a band may lie under those."""
    wings, errors = lines.curves[:, WINGS], lines.errors[:, WINGS]
    usual = np.sort(wings + errors)[(len(lines) - 1) // 4]
    excess = np.maximum(wings - usual - errors, 0)
    width = float(np.median(lines.curves[:, WIDTH]))
    return np.asarray(np.hypot(lines.errors, np.outer(excess, [0, 0.5 * width, width, 2, 0.5])))


def _trend(
    x: FloatArray, values: FloatArray, sigmas: FloatArray, wanted: FloatArray, slope: float, scatter: float
) -> FloatArray:
    """A robust straight line whose slope is of about this size, with at least this scatter about it.

    The rows are its value at `wanted`, the spread of a single value about that, and the line's own error.
    """
    misses = values - np.median(values)
    for _ in range(2):
        variances = sigmas**2 + (scatter * _SCATTERS[:, None]) ** 2
        costs = np.log(variances) + 5 * np.log1p(misses**2 / (4 * variances))  # Student's t
        best = costs.sum(axis=1).argmin()
        weights = 1 / (variances[best] * (1 + (misses**2 / variances[best] / _OUTLIER_SIGMAS**2) ** 2))
        centre, level = weights @ x / weights.sum(), weights @ values / weights.sum()
        slope_precision = weights @ (x - centre) ** 2 + 1 / slope**2
        gradient = weights @ ((x - centre) * values) / slope_precision
        misses = values - level - gradient * (x - centre)
    error = np.sqrt(1 / weights.sum() + (wanted - centre) ** 2 / slope_precision)
    return np.array([level + gradient * (wanted - centre), np.hypot(error, scatter * _SCATTERS[best]), error])
