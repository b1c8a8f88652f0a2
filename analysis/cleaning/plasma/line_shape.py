"""What the clear lines tell of the instrument: where every listed line must lie, and its shape there."""

from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .detection import SHAPE_ERROR, Peaks
from .least_squares import LOWER, MEAN, PARAMETERS, PLACE, SKEW, STIFFNESS, UPPER, WIDTH, WINGS
from .pixel_spectrum import Trace

_SCATTERS = np.array([1.0, 2, 4, 8, 16])  # tried, in units of the least
_OUTLIER_SIGMAS = 3.5
_MAX_SHAPE_ERROR = 0.1


@dataclass(frozen=True)
class Optics:
    """`rules` holds the kernel's rule for each listed line; `width` is the usual one, in points."""

    rules: FloatArray
    width: float
    shape_error: float
    drift_cm1: float
    drift_err_cm1: float


def optics_of(trace: Trace, lines: Peaks, indices: IndexArray, listed_cm1: FloatArray) -> Optics:
    """From clear lines and their indices in the list."""
    curves, errors = lines.curves, _allowing_for_bands(lines)
    steps_cm1, width = trace.step_cm1(curves[:, PLACE]), float(np.median(curves[:, WIDTH]))
    width_cm1 = width * float(steps_cm1.mean())
    along = np.append((listed_cm1 - listed_cm1[indices].mean()) / np.ptp(trace.shift_cm1), 0)

    def trend(values: FloatArray, sigmas: FloatArray, slope: float, scatter: float) -> FloatArray:
        return _trend(along[indices], values, sigmas, along, slope, scatter)

    offsets_cm1 = trace.shift_at(curves[:, PLACE]) - listed_cm1[indices]
    tilt_cm1 = 0.03 * width_cm1 + 0.5 * abs(float(np.median(offsets_cm1)))
    drift = trend(offsets_cm1, errors[:, PLACE] * steps_cm1, tilt_cm1, 0.006 * width_cm1)
    rules = np.zeros((listed_cm1.size, 4, PARAMETERS))
    rules[:, LOWER], rules[:, UPPER] = (0, -np.inf, 0.7, 0, -0.6), (np.inf, np.inf, np.inf, 1, 0.6)
    rules[:, MEAN, PLACE] = trace.place_of(listed_cm1 + drift[0, :-1])
    rules[:, STIFFNESS, PLACE] = trace.step_cm1(rules[:, MEAN, PLACE]) / drift[1, :-1]
    stretch = steps_cm1.mean() / trace.step_cm1(rules[:, MEAN, PLACE])
    stretch **= _width_law(curves[:, WIDTH], errors[:, WIDTH], stretch[indices])
    even = np.ones(listed_cm1.size)
    for column, slope, scatter, scale in (
        (WIDTH, 0.2 * width, 0.012 * width, stretch),
        (WINGS, 0.1, 0.02, even),
        (SKEW, 0.05, 0.01, even),
    ):
        values, sigmas = curves[:, column] / scale[indices], errors[:, column] / scale[indices]
        mean, spread, _ = scale * trend(values, sigmas, slope, scatter)[:, :-1]
        rules[:, MEAN, column] = np.clip(mean, rules[:, LOWER, column], rules[:, UPPER, column])
        rules[:, STIFFNESS, column] = 1 / spread
    shape_error = float(np.clip(1.5 * np.median(lines.misfit), SHAPE_ERROR, _MAX_SHAPE_ERROR))
    return Optics(rules, width, shape_error, float(drift[0, -1]), float(drift[2, -1]))


def _width_law(widths: FloatArray, errors: FloatArray, stretch: FloatArray) -> int:
    """0 if the lines are more nearly equal in points, as on a detector, and 1 if in wavenumbers."""
    logs, sigmas = np.log([widths, widths / stretch]), np.hypot(errors / widths, 0.012)
    misses = logs - np.average(logs, axis=1, weights=sigmas**-2)[:, None]
    in_points, in_cm1 = np.log1p((misses / sigmas) ** 2 / 4).sum(axis=1)
    return int(in_cm1 < in_points - 1)


def _allowing_for_bands(lines: Peaks) -> FloatArray:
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
    misses, weights = values - np.median(values), np.ones(x.size)
    for _ in range(2):
        variances = sigmas**2 + (scatter * _SCATTERS[:, None]) ** 2
        costs = np.log(variances) + 5 * np.log1p(misses**2 / (4 * variances))  # Student's t
        best = costs.sum(axis=1).argmin()
        weights = 1 / (variances[best] * (1 + (misses**2 / variances[best] / _OUTLIER_SIGMAS**2) ** 2))
        centre, level = weights @ x / weights.sum(), weights @ values / weights.sum()
        firmness = weights @ (x - centre) ** 2 + 1 / slope**2
        gradient = weights @ ((x - centre) * values) / firmness
        misses = values - level - gradient * (x - centre)
    error = np.sqrt(1 / weights.sum() + (wanted - centre) ** 2 / firmness)
    return np.array([level + gradient * (wanted - centre), np.hypot(error, scatter * _SCATTERS[best]), error])
