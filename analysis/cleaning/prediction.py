"""What a run should look like, going by the runs taken just before and after it."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.noise import MAD_TO_SIGMA

from .kernels import median

# Chosen on simulated series and on real ones with model-labelled rays, unless another origin is given.
REFERENCE_RUNS = 4  # the other runs whose median predicts a run

# Scaling the prediction to the run:
_OFFSET_POINTS = 32  # in each block that gets an offset of its own
_GAIN_LAG = 4  # points over which the slopes of bands are taken
_STEEP_SLOPE = 4  # times the median slope, from which a point lies on the side of a band
_FEWEST_SLOPES = 6  # that give a gain
_NOISY_GAIN = 1.5  # above it, the prediction's noise is smoothed


def predict_run(runs: FloatArray, run: int) -> FloatArray:
    """Predict a run from the nearest others, scaled to its brightness."""
    model = _reference(runs, run)
    gain = match_brightness(model, runs[run])
    if gain > _NOISY_GAIN:  # fainter runs were scaled up, and their noise would hide a ray
        detail = model - ndimage.gaussian_filter1d(model, 2.0)
        size = np.abs(detail)
        is_noise = ndimage.maximum_filter1d(size, 3) < 4 * MAD_TO_SIGMA * np.median(size)
        model -= is_noise * detail * (1 - 1 / gain)
    return model


def _reference(runs: FloatArray, run: int) -> FloatArray:
    """The median of the nearest other runs."""
    count = min(REFERENCE_RUNS, len(runs) - 1)
    first = min(max(run - count // 2, 0), len(runs) - count - 1)
    others = [runs[other] for other in range(first, first + count + 1) if other != run]
    if count == 3:
        return np.asarray(np.median(others, axis=0))
    result = np.empty(runs.shape[1])
    # One or two runs, repeated, have the same median.
    median_of_four(others[0], others[1 % count], others[2 % count], others[-1], result)
    return result


@strict_lean_kernel
def median_of_four(a: FloatArray, b: FloatArray, c: FloatArray, d: FloatArray, result: FloatArray) -> None:
    """Write the median of the four arrays, point by point, into `result`."""
    for i in range(result.size):
        low, high = max(min(a[i], b[i]), min(c[i], d[i])), min(max(a[i], b[i]), max(c[i], d[i]))
        result[i] = (low + high) / 2


def match_brightness(model: FloatArray, y: FloatArray) -> float:
    """Scale `model` and add a slow offset, in place, so that it follows y. Returns the scale.

    The two are separate because bands flicker with the laser while the fluorescence bleaches.
    """
    scratch = np.empty(y.size), np.empty(y.size), np.empty(y.size)
    gain = fit_gain(model, y, *scratch)
    scale_and_offset(model, y, gain, *scratch[:2])
    return gain


@strict_lean_kernel
def scale_and_offset(
    model: FloatArray, y: FloatArray, gain: float, offsets: FloatArray, scratch: FloatArray
) -> None:
    """Multiply `model` by `gain`, and add a broken line through the median residual of each block."""
    blocks = max(1, y.size // _OFFSET_POINTS)
    for i in range(y.size):
        model[i] *= gain
        scratch[i] = y[i] - model[i]
    for block in range(blocks):
        offsets[block] = median(scratch[block * y.size // blocks : (block + 1) * y.size // blocks])
    points_per_block = y.size / blocks
    for block in range(max(1, blocks - 1)):  # a straight line from each centre to the next, and to the ends
        centre = (block + 0.5) * points_per_block - 0.5
        start = int(centre) + 1 if block else 0
        stop = int((block + 1.5) * points_per_block - 0.5) + 1 if block < blocks - 2 else y.size
        offset, slope = (
            offsets[block],
            (offsets[min(block + 1, blocks - 1)] - offsets[block]) / points_per_block,
        )
        for i in range(start, stop):
            model[i] += offset + slope * (i - centre)


@strict_lean_kernel
def fit_gain(
    model: FloatArray, y: FloatArray, ratios: FloatArray, weights: FloatArray, scratch: FloatArray
) -> float:
    """The ratio of the slopes on the sides of bands, with least absolute deviation; 1 without bands."""
    count = y.size - _GAIN_LAG
    if count < 2 * _OFFSET_POINTS:
        return 1.0
    for i in range(count // 8):
        ratios[i] = abs(model[8 * i + _GAIN_LAG] - model[8 * i]) + abs(y[8 * i + _GAIN_LAG] - y[8 * i])
    steep = _STEEP_SLOPE * median(ratios[: count // 8])
    used = 0
    for i in range(count):
        step, model_step = y[i + _GAIN_LAG] - y[i], model[i + _GAIN_LAG] - model[i]
        if abs(step + model_step) > steep and step * model_step > 0:
            ratios[used], weights[used] = step / model_step, min(abs(step), abs(model_step))
            scratch[used] = ratios[used]
            used += weights[used] > 0.2 * steep
    if used < _FEWEST_SLOPES:
        return 1.0
    gain = median(scratch[:used])
    for _ in range(6):
        total = weighted = 0.0
        for i in range(used):
            least_miss = gain * max(0.1 * steep / weights[i], 1e-9)  # data without noise have no usual slope
            weight = weights[i] / (abs(ratios[i] - gain) + least_miss)
            total += weight
            weighted += weight * ratios[i]
        gain = weighted / total
    return gain
