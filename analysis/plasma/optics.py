"""What the clear lines tell of the instrument: where every listed line must lie, and its shape there."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IndexArray
from .kernel import LOWER, MEAN, PARAMETERS, PLACE, SKEW, STIFFNESS, UPPER, WIDTH, WINGS
from .survey import SHAPE_ERROR, Peaks
from .trace import Trace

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
    curves, errors = lines.curves, lines.errors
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
    for column, slope, scatter in (
        (WIDTH, 0.2 * width, 0.012 * width),
        (WINGS, 0.1, 0.02),
        (SKEW, 0.05, 0.01),
    ):
        mean, spread, _ = trend(curves[:, column], errors[:, column], slope, scatter)[:, :-1]
        rules[:, MEAN, column] = np.clip(mean, rules[:, LOWER, column], rules[:, UPPER, column])
        rules[:, STIFFNESS, column] = 1 / spread
    shape_error = float(np.clip(1.5 * np.median(lines.misfit), SHAPE_ERROR, _MAX_SHAPE_ERROR))
    return Optics(rules, width, shape_error, float(drift[0, -1]), float(drift[2, -1]))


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
