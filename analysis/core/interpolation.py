"""The values, errors and flags of a spectrum's points on another axis."""

import numpy as np
import scipy  # its parts load on first use

from .arrays import FlagArray, FloatArray
from .errors import InputError
from .point_arrays import PointArrays, PointFlag

ROUNDING = 1e-9  # of a step: two x this near differ only by floating-point error
_GAP_STEPS = 5  # by judgement: an interval this many times as long as those around it was not measured


def interpolate(points: PointArrays, x: FloatArray) -> PointArrays:
    """The points at rising `x`: cubic between the given ones, their mean where `x` is coarser, NaN beyond.

    Sigma is the independent noise that would disturb a band as much: a point's variance is shared out among
    the new points that draw on it, so that more points give no more certainty.

    Raises:
        InputError: If fewer than two points are usable.
    """
    points = points.merged()
    valid = points.select(points.usable)
    if valid.x.size < 2:
        raise InputError(f"this needs 2 usable points, but the spectrum has {valid.x.size}")
    inside = np.flatnonzero((points.x[0] <= x) & (x <= points.x[-1]))
    y, sigma = np.full((2, x.size), np.nan)
    flags = np.full(x.size, PointFlag.MASKED, np.uint8)
    if inside.size:
        rows, samples = _samples(points.x, x[inside])
        means = scipy.sparse.csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(rows.size))))
        weights = means @ cubic_weights(valid.x, samples)
        weights.eliminate_zeros()  # lest an unknown error spread through a weight of 0
        y[inside], sigma[inside] = weights @ valid.y, _band_sigma(weights, valid.sigma**2)
        flags[inside] = 0
        np.bitwise_or.at(flags, inside[rows], _flags_at(points, samples))
    return PointArrays(x, y, sigma, flags)


def _samples(old: FloatArray, new: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """Places spread over each new point's bin, about one for each old point in it, and whose they are."""
    steps = np.diff(new) if new.size > 1 else np.zeros(1)
    widths = np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))[: new.size]
    widths = np.minimum(widths, 2 * np.minimum(new - old[0], old[-1] - new))
    index = np.arange(old.size)
    covered = np.interp(new + widths / 2, old, index) - np.interp(new - widths / 2, old, index)
    counts = np.maximum(np.rint(covered), 1).astype(np.intp)
    rows = np.repeat(np.arange(new.size), counts)
    rank = np.arange(rows.size) - (np.cumsum(counts) - counts)[rows]
    return rows, new[rows] + widths[rows] * ((rank + 0.5) / counts[rows] - 0.5)


def cubic_weights(x: FloatArray, at: FloatArray) -> "scipy.sparse.csr_array":
    """The matrix that interpolates from rising `x`: Catmull and Rom's cubic, which stays tame on any axis."""
    left = np.clip(np.searchsorted(x, at, "right") - 1, 0, x.size - 2)
    before, right, after = np.maximum(left - 1, 0), left + 1, np.minimum(left + 2, x.size - 1)
    width = x[right] - x[left]
    t = np.clip((at - x[left]) / width, 0, 1)
    rise = t * t * (3 - 2 * t)
    leaving = t * (1 - t) ** 2 * width / (x[right] - x[before])
    arriving = t * t * (t - 1) * width / (x[after] - x[left])
    values = np.concatenate([-leaving, 1 - rise - arriving, rise + leaving, arriving])
    places = np.tile(np.arange(at.size), 4), np.concatenate([before, left, right, after])
    return scipy.sparse.csr_array((values, places), shape=(at.size, x.size))


def _band_sigma(weights: "scipy.sparse.csr_array", variance: FloatArray) -> FloatArray:
    sizes = abs(weights)
    shared_out = sizes @ (variance * weights.sum(axis=0)) / sizes.sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(shared_out, weights.power(2) @ variance)))


def _flags_at(points: PointArrays, at: FloatArray) -> FlagArray:
    """The flags of the point at each place or of the two around it, and MASKED where nothing was measured."""
    masked = np.uint8(PointFlag.MASKED)
    flags = points.flags | ~np.isfinite(points.y) * masked
    index = np.interp(at, points.x, np.arange(points.x.size))
    left, right = np.floor(index + ROUNDING).astype(np.intp), np.ceil(index - ROUNDING).astype(np.intp)
    steps = np.diff(points.x)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 2, "reflect"), 5)[:, [0, 1, 3, 4]]
    is_gap = np.append(steps > _GAP_STEPS * around.max(axis=1), False)
    return np.asarray(flags[left] | flags[right] | (is_gap[left] & (right > left)) * masked)
