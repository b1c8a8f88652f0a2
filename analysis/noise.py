"""The noise of each point, estimated from one spectrum.

High-order differences cancel the signal and keep the noise. Their squares are fitted by a + b * level (read
and shot noise), times a slow trend along the axis if the data ask for one. Where the vendor has smoothed or
resampled the data, the result is raised to the noise found on the scale of a band, which is what a fit feels.
"""

from functools import cache
from math import comb

import numpy as np
from scipy import ndimage

from .arrays import BoolArray, FloatArray
from .spectrum import Spectrum

MAD_TO_SIGMA = 1.4826

_MIN_POINTS = 8
_ORDER = 6  # of the differences
_POINTS_PER_DOF = 3.0  # neighbouring differences share their points
_CLIP = 4.0  # sigmas beyond which a difference is signal or a spike
_PADDING_POINTS = 24  # so many equal values in a row were not measured
_SCALES = (1, 2, 4, 8, 16, 32)
_PLATEAU = 1.25  # noise that grows by less than this from one scale to the next is white there
_TREND_POINTS = 64


def estimate_noise(spectrum: Spectrum) -> FloatArray:
    """The standard error of each point, in the spectrum's order; NaN where there is nothing to go by."""
    order = np.argsort(spectrum.x, kind="stable")
    y = spectrum.y[order]
    sound = spectrum.usable[order] & ~_padding(y)
    sigma = np.full(y.size, np.nan)
    if np.count_nonzero(sound) < _MIN_POINTS or y[sound].min() == y[sound].max():
        return sigma
    y_unit = np.abs(y[sound]).max()
    variance = _variance(y[sound] / y_unit)
    sigma[order] = y_unit * np.sqrt(np.interp(np.arange(y.size), np.flatnonzero(sound), variance))
    return sigma


def fit_variance(level: FloatArray, squares: FloatArray, dof_per_point: float) -> tuple[float, float]:
    """(a, b) of variance = a + b * level, for squared residuals and levels >= 0. b is 0 unless it is needed."""
    mean = float(squares.mean())
    if mean <= 0 or not level.any():
        return mean, 0.0
    # The likelihood is maximised over a in closed form, and over b / a on a grid, which cannot diverge.
    ratios = np.geomspace(0.1 / level.max(), 100 / max(np.median(level), 1e-4 * level.max()), 40)
    shapes = 1 + ratios[:, None] * level
    floors = (squares / shapes).mean(axis=1)
    costs = np.log(floors) + np.log(shapes).mean(axis=1)
    best = int(np.argmin(costs))
    if (np.log(mean) - costs[best]) * level.size * dof_per_point < 7:
        return mean, 0.0
    return float(floors[best]), float(floors[best] * ratios[best])


def variance_trend(ratios: FloatArray, kept: BoolArray, dof_per_point: float) -> FloatArray:
    """The slow change along the axis in squared residual over model variance; 1 if chance explains it."""
    blocks = ratios.size // _TREND_POINTS
    if blocks < 2:
        return np.ones(ratios.size)
    starts = np.linspace(0, ratios.size, blocks, endpoint=False).astype(np.intp)
    counts = np.add.reduceat(kept.astype(float), starts) + 1
    sums = np.add.reduceat(np.where(kept, ratios, 0), starts) + 1
    mean = sums.sum() / counts.sum()
    chi2 = np.sum(counts * dof_per_point / 2 * np.log(sums / counts / mean) ** 2)
    if chi2 < blocks + 4 * np.sqrt(2 * blocks):
        return np.ones(ratios.size)
    width = max(0.5, blocks / 40, 4 * blocks / chi2)  # a faint trend is smoothed more
    trend = ndimage.gaussian_filter1d(sums, width) / ndimage.gaussian_filter1d(counts, width)
    return np.asarray(np.exp(np.interp(np.arange(ratios.size), starts + starts[1] / 2, np.log(trend))))


def rounding_variance(y: FloatArray) -> float:
    """What whole counts, or the digits of a float, add to the variance: the least that it can be."""
    steps = np.diff(np.unique(y))
    return max(float(steps.min()) if steps.size else 0.0, 1e-14 * float(np.abs(y).max())) ** 2 / 12


def _padding(y: FloatArray) -> BoolArray:
    stretch = np.cumsum(np.concatenate(([True], y[1:] != y[:-1])))
    return np.bincount(stretch)[stretch] >= _PADDING_POINTS


def _variance(y: FloatArray) -> FloatArray:
    floor = rounding_variance(y)
    if y.size < 8 * _ORDER:
        return np.full(y.size, _quiet_variance(np.diff(y, 2) / np.sqrt(6), 1, floor))
    scale, plateau = _white_scale(y, floor)
    finer = max(1, scale // 2)
    variance = _variance_on_scale(y, finer, floor)
    if plateau:
        residuals = _detail(y, scale, 4) / np.sqrt(variance)
        variance *= plateau * max(1.0, _quiet_variance(residuals, scale, 1.0))
    return variance


def _white_scale(y: FloatArray, floor: float) -> tuple[int, float]:
    """The scale on which the noise stops growing, and by what its variance still grows (0: it never grew)."""
    best = (1, 0.0)
    least_growth = 4.0  # signal alone grows faster than this
    variance = _quiet_variance(_detail(y, 1, 4), 1, floor)
    for scale in _SCALES[:-1]:
        if y.size < 48 * scale:
            break
        coarser = _quiet_variance(_detail(y, 2 * scale, 4), 2 * scale, floor)
        growth, variance = coarser / variance, coarser
        if scale == 1 and growth < 1.3 + 8 / np.sqrt(y.size):
            break
        if growth < least_growth:
            best, least_growth = (scale, float(np.clip(growth, 1, _PLATEAU**2))), growth
        if growth < _PLATEAU**2:
            break
    return best


def _variance_on_scale(y: FloatArray, scale: int, floor: float) -> FloatArray:
    squares = _detail(y, scale, _ORDER) ** 2
    reach = _ORDER * scale + 1
    level = ndimage.gaussian_filter1d(ndimage.median_filter(y, 5, mode="mirror"), scale)
    level = np.maximum(level - np.quantile(level, 0.05), 0)
    local = np.maximum(
        ndimage.median_filter(squares, 16 * reach + 1, mode="reflect") * MAD_TO_SIGMA**2, floor
    )
    smooth = ~_sharp_bands(y, scale, squares, local)
    dof_per_point = 1 / (_POINTS_PER_DOF * scale)
    variance = local
    for _ in range(3):
        outliers = squares > _CLIP**2 * np.maximum(variance, floor)
        kept = smooth & ~ndimage.maximum_filter1d(outliers, reach)
        if np.count_nonzero(kept) < 2 * reach:
            return local
        a, b = fit_variance(level[kept], squares[kept], dof_per_point)
        variance = np.maximum(a + b * level, floor)
        variance *= variance_trend(squares / variance, kept, dof_per_point)
    return np.maximum(variance, floor)


def _sharp_bands(y: FloatArray, scale: int, squares: FloatArray, local: FloatArray) -> BoolArray:
    """Where there is so much more on the next scale than on this that some of it leaks through."""
    reach = _ORDER * scale + 1
    fine = np.maximum(ndimage.uniform_filter1d(squares, reach), local)
    coarse = ndimage.uniform_filter1d(_detail(y, 2 * scale, _ORDER) ** 2, reach)
    return np.asarray(ndimage.maximum_filter1d(coarse > 10 * fine, reach))


def _quiet_variance(residuals: FloatArray, scale: int, floor: float) -> float:
    """The variance of the stretches that hold only noise, approached from below."""
    squares = residuals**2
    variance = max(float(np.quantile(squares, 0.25)) / 0.1015, floor)  # that quantile of chi-square(1)
    for _ in range(4):
        kept = ~ndimage.maximum_filter1d(squares > 3.3**2 * variance, 4 * scale + 1)
        if not kept.any():
            break
        variance = max(float(squares[kept].mean()), floor)
    return variance


def _detail(y: FloatArray, scale: int, order: int) -> FloatArray:
    """Differences between points `scale` apart, which leave white noise its size."""
    kernel = _kernel(scale, order)
    if kernel.size > y.size:
        return np.zeros(y.size)
    return np.pad(np.convolve(y, kernel, "valid"), kernel.size // 2, mode="reflect")


@cache
def _kernel(scale: int, order: int) -> FloatArray:
    differences = np.zeros(order * scale + 1)
    differences[::scale] = [(-1) ** k * comb(order, k) for k in range(order + 1)]
    kernel = np.convolve(differences, np.convolve(np.ones(scale), np.ones(scale)))
    return np.asarray(kernel / np.linalg.norm(kernel))
