"""The noise of each point, estimated from one spectrum or from the differences between runs.

High-order differences cancel the signal and keep the noise. Their squares are fitted by a + b * level (read
and shot noise), times a slow trend along the axis if the data ask for one. Where the vendor has smoothed or
resampled the data, the result is raised to the noise on the scale of a band, which is what disturbs a fit.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import comb

import numpy as np
from scipy import ndimage

from .arrays import BoolArray, FloatArray

MAD_TO_SIGMA = 1.4826  # sigma over the median absolute deviation of a Gaussian
_CHI2_QUARTILE = 0.1015  # the lower quartile of chi-square with one degree of freedom

# The rest were chosen on simulated and real spectra.
# Fitting the variance:
MIN_POINTS = 8  # with fewer, the noise is unknown
_ORDER = 6  # of the differences
_POINTS_PER_DOF = 3.0  # neighbouring differences share their points
_CLIP = 4.0  # sigmas beyond which a difference is signal or a spike
_QUIET_SIGMAS = 3.3  # a stretch with no larger difference holds only noise
_BAND_GROWTH = 10  # where the variance is so much larger on the next scale, there is a sharp band
_PADDING_POINTS = 24  # so many equal values in a row were not measured
_LEVEL_BINS = 48  # logarithmic bins of the level
_SHOT_NOISE_CHI2 = 7.0  # the gain in chi-square from which shot noise is fitted
_TREND_POINTS = 64  # in each block of the trend along the axis
_TREND_SIGMAS = 4  # the significance from which that trend is fitted

# Recognising smoothed or resampled data:
_SCALES = (1, 2, 4, 8, 16)  # the distances, in points, over which differences are taken
_PLATEAU = 1.55  # a variance that grows by less than this from one scale to the next is white there
_PLATEAU_WITHOUT_BANDS = 1.2  # the same in the differences of runs, where no band adds to it
_QUIET_SHARE = 0.55  # of the points: noise leaves at least so many quiet, whereas bands stand out in places
_INTERPOLATED_GROWTH = 12.0  # no filter makes it grow so fast from the finest scale, but interpolation does
_SKEW = 3.0  # times the root of the independent points; that of noise scatters by about 0.8
_BAND_SCALE = 8  # from which the bands of a smoothed spectrum may fill it as evenly as noise
_STEEP_GROWTH = 15.0  # smoothed noise grows by less, just before it levels off
_LULL = 0.1  # of sigma
_LONGEST_FILTER = 25  # points
_FILTER_POINTS = 256  # the fewest from which a filter is recognised
_FILTER_MISS, _FILTER_LEAD = 0.2, 0.6  # its largest miss in correlation: outright, and over that of no filter


@dataclass(frozen=True)
class NoiseModel:
    """variance = (read + gain * level above base) * trend, and never less than `floor`."""

    read: float
    gain: float
    base: float
    trend: FloatArray
    floor: float

    def variance(self, level: FloatArray) -> FloatArray:
        """The variance of each point, given its level of signal."""
        above_base = np.maximum(level - self.base, 0)
        return np.maximum((self.read + self.gain * above_base) * self.trend, self.floor)


def estimate_sigma(x: FloatArray, y: FloatArray, usable: BoolArray) -> FloatArray:
    """The standard error of each point, in the given order; NaN where there is nothing to go by."""
    order = np.argsort(x, kind="stable")
    y = y[order]
    valid = usable[order] & ~padding(y)
    sigma = np.full(y.size, np.nan)
    y = y[valid]
    if y.size < MIN_POINTS or y.min() == y.max():
        return sigma
    y_unit = np.abs(y).max()
    y = y / y_unit
    level = ndimage.gaussian_filter1d(ndimage.median_filter(y, 5, mode="mirror"), 1.0)
    variance = fit_noise(y[None], level[None], rounding_variance(y)).variance(level)
    sigma[order] = y_unit * np.sqrt(np.interp(np.arange(sigma.size), np.flatnonzero(valid), variance))
    return sigma


def fit_noise(rows: FloatArray, levels: FloatArray, floor: float, *, has_bands: bool = True) -> NoiseModel:
    """The noise that `rows` share. Each is a smooth signal plus the noise of the same row of `levels`."""
    points = rows.shape[1]
    if points < 8 * _ORDER:
        variance = _quiet_variance(np.diff(rows, 2) / np.sqrt(6), 1, floor)
        return NoiseModel(variance, 0.0, 0.0, np.ones(points), floor)
    if gain := _smoothing_gain(rows, floor):
        model = _model_on_scale(rows, levels, 1, floor)
        return replace(model, trend=model.trend / gain)
    scale, growth = _white_scale(rows, floor, _PLATEAU if has_bands else _PLATEAU_WITHOUT_BANDS)
    # On the full scale, bands would pass for shot noise. On the finest, interpolation would pass for a trend.
    model = _model_on_scale(rows, levels, min(scale, max(scale // 2, 2), 4), floor)
    if not growth:
        return model
    residuals = _differences(rows, scale, 4) / np.sqrt(model.variance(levels))
    return replace(model, trend=model.trend * growth * _quiet_variance(residuals, scale, 1.0))


def rounding_variance(y: FloatArray) -> float:
    """What whole counts, or the digits of a float, add to the variance: the least that it can be."""
    steps = np.diff(np.unique(y))
    step = float(steps.min()) if steps.size else 0.0
    return max(step, 1e-14 * float(np.abs(y).max()), 1e-150) ** 2 / 12


def padding(y: FloatArray) -> BoolArray:
    """The long stretches of one value, which were clipped or filled in rather than measured."""
    stretch = np.cumsum(np.concatenate(([True], y[1:] != y[:-1])))
    return np.asarray(np.bincount(stretch)[stretch] >= _PADDING_POINTS)


def _white_scale(rows: FloatArray, floor: float, first_plateau: float) -> tuple[int, float]:
    """The scale on which the noise levels off, and by what its variance still grows (0: it is white).

    Bands make it grow too. So the search ends where the growth quickens again, where most points
    are unquiet, or where the quiet ones are crowded bands.
    """
    variance, growth, has_slowed = _quiet_variance(_differences(rows, 1, 4), 1, floor), 0.0, False
    for scale in _SCALES:
        if rows.shape[1] < 48 * scale:
            return scale, _PLATEAU * (scale > 1)
        differences = _differences(rows, 2 * scale, 4)
        coarser = _quiet_variance(differences, 2 * scale, floor)
        if has_slowed and coarser / variance > growth:
            break
        last_growth, growth, variance = growth, coarser / variance, coarser
        has_slowed = growth < last_growth
        is_level = growth < (first_plateau + 4 / np.sqrt(rows.size) if scale == 1 else _PLATEAU)
        if is_level and not (scale == 1 and _is_box_smoothed(rows, variance)):
            break
        is_quiet = _tallest_near(differences**2, 2 * scale) <= _QUIET_SIGMAS**2 * coarser
        is_straight = growth >= _INTERPOLATED_GROWTH**3  # stretches that were interpolated hold no noise
        if is_quiet.mean() < _QUIET_SHARE and not is_straight:
            break
        if 2 * scale >= _BAND_SCALE and _are_bands(rows, differences, is_quiet, 2 * scale, coarser):
            if scale >= _BAND_SCALE and last_growth > _STEEP_GROWTH:  # they began on the scale before
                scale //= 2
            break
    return scale, float(np.clip(growth, 1, _PLATEAU)) * (scale > 1)


def _are_bands(
    rows: FloatArray, differences: FloatArray, is_quiet: BoolArray, scale: int, variance: float
) -> bool:
    """Whether the quiet stretches are crowded bands. Noise goes both ways alike, and leaves no lull."""
    detail = rows - ndimage.uniform_filter1d(rows, 10 * _SCALES[-1])
    has_lull = ndimage.uniform_filter1d(differences**2, 6 * scale).min() < _LULL**2 * variance
    # Much more detail than differences is that of a broad band, which is lopsided under any noise.
    is_alike = np.square(detail[is_quiet]).sum() < _PLATEAU * variance * is_quiet.sum()
    is_lopsided = is_alike and _points_up(detail[is_quiet], 2 * _SCALES[-1])
    return bool(has_lull or is_lopsided or _points_up(differences[is_quiet], scale))


def _points_up(values: FloatArray, correlated_points: int) -> bool:
    return bool((values**3).sum() * values.size > _SKEW * np.sqrt(correlated_points * (values @ values) ** 3))


def _smoothing_gain(rows: FloatArray, floor: float) -> float:
    """The share of the differences' variance that a common smoothing filter has left; 0 if none was used.

    Such a filter correlates the differences in a known way, which even crowded bands hardly touch.
    """
    differenced, lags = _differences(rows, 1, _ORDER), range(1, _LONGEST_FILTER + 3)
    limit = 3 * MAD_TO_SIGMA * _quantile(np.abs(differenced), 0.5)
    if not limit or rows.size < _FILTER_POINTS:
        return 0.0
    differenced = np.clip(differenced / limit, -1, 1)
    observed = np.array([np.vdot(differenced[:, lag:], differenced[:, :-lag]) for lag in lags]) / np.vdot(
        differenced, differenced
    )
    gains, correlations = _filters(len(lags))
    errors = correlations[:, 1:] - observed
    misses = np.abs(errors).max(axis=1)
    fits = misses < min(_FILTER_MISS, _FILTER_LEAD * misses[0])
    # Chance misses alternate from lag to lag, so their smooth part tells like filters apart.
    smooth_misses = np.square(errors[:, 2:] + 2 * errors[:, 1:-1] + errors[:, :-2]).sum(axis=1)
    best = int(np.where(fits, smooth_misses, np.inf).argmin())
    if best < 2:
        return 0.0
    fine, coarse = (_quiet_variance(_differences(rows, scale, 4), scale, floor) for scale in (1, 2))
    return float(gains[best]) if coarse < _INTERPOLATED_GROWTH * fine else 0.0


@cache
def _filters(lags: int) -> tuple[FloatArray, FloatArray]:
    """The variance of white noise's differences, and their correlation by lag, after each filter.

    They are running means of 1, 2, ... points, and then Savitzky and Golay's parabolas.
    """
    filters = [np.full(points, 1 / points) for points in range(1, _LONGEST_FILTER + 1)]
    filters += [
        np.linalg.pinv(np.vander(np.arange(-half, half + 1), 3))[-1]
        for half in range(2, _LONGEST_FILTER // 2 + 1)
    ]
    kernels = [np.convolve(_kernel(1, _ORDER), each) for each in filters]
    covariances = np.array([np.correlate(np.pad(kernel, (0, lags)), kernel) for kernel in kernels])
    return covariances[:, 0], covariances / covariances[:, :1]


def _is_box_smoothed(rows: FloatArray, variance: float) -> bool:
    """A running mean leaves side lobes that pass for white noise, but it correlates the steps of y.

    In white noise second differences three or more points apart are independent. After a mean of n points
    those n apart are opposed.
    """
    limit = 3 * np.sqrt(6 * variance)
    bends = np.clip(np.diff(rows, 2), -limit, limit)
    least = -(0.25 + 4 / np.sqrt(rows.size)) * np.vdot(bends, bends)
    return any(np.vdot(bends[:, lag:], bends[:, :-lag]) < least for lag in range(3, 12))


def _model_on_scale(rows: FloatArray, levels: FloatArray, scale: int, floor: float) -> NoiseModel:
    squares = _differences(rows, scale, _ORDER) ** 2
    reach = _ORDER * scale + 1
    base = _quantile(levels, 0.05)
    above_base = np.maximum(levels - base, 0)
    variance = np.maximum(_local_variance(squares, 12 * reach), floor)
    # Begin by allowing for shot noise, or the first clip would drop the bright points that show it.
    doubling_level = max(_quantile(above_base, 0.5), float(np.sqrt(np.median(variance))))
    model = NoiseModel(1.0, 1 / doubling_level, base, variance, floor)
    smooth = ~_sharp_bands(rows, scale, squares, variance)
    dof_per_point = 1 / (_POINTS_PER_DOF * scale)
    for _ in range(3):
        kept = smooth & ~ndimage.maximum_filter1d(squares > _CLIP**2 * model.variance(levels), reach)
        if np.count_nonzero(kept) < 2 * reach:
            break
        read, gain = variance_by_level(
            above_base[kept], np.maximum(squares[kept], 1e-3 * floor), dof_per_point
        )
        trend = _trend(squares / np.maximum(read + gain * above_base, floor), kept, dof_per_point)
        model = NoiseModel(read, gain, base, trend, floor)
    return model


def _local_variance(squares: FloatArray, block: int) -> FloatArray:
    points = squares.shape[1]
    blocks = np.array_split(squares, max(1, points // block), axis=1)
    centres = (np.arange(len(blocks)) + 0.5) * points / len(blocks)
    return MAD_TO_SIGMA**2 * np.interp(np.arange(points), centres, [_quantile(part, 0.5) for part in blocks])


def variance_by_level(
    level: FloatArray, squares: FloatArray, dof_per_point: float, least_gain: float = _SHOT_NOISE_CHI2
) -> tuple[float, float]:
    """(a, b) of variance = a + b * level, by maximum likelihood; b is 0 unless it gains that chi-square."""
    mean, top = float(squares.mean()), level.max()
    if top == 0:
        return mean, 0.0
    bins = (np.log1p(level * (1e4 / top)) * (_LEVEL_BINS / np.log(1e4))).astype(np.intp)
    counts = np.bincount(bins)
    bin_levels = np.bincount(bins, level) / np.maximum(counts, 1)
    # a has a closed form for each b / a, and a grid of those cannot diverge.
    ratios = np.geomspace(0.1 / top, 30 / max(_quantile(level, 0.5), 1e-4 * top), 120)
    shapes = 1 + ratios[:, None] * bin_levels
    reads = (1 / shapes) @ np.bincount(bins, squares) / level.size
    costs = level.size * np.log(reads / mean) + np.log(shapes) @ counts
    best = np.argmin(costs)
    if costs[best] * dof_per_point > -least_gain:
        return mean, 0.0
    return float(reads[best]), float(reads[best] * ratios[best])


def _trend(ratios: FloatArray, kept: BoolArray, dof_per_point: float) -> FloatArray:
    """The slow change along the axis in squared residual over model variance; 1 if chance explains it."""
    points = ratios.shape[1]
    blocks = points // _TREND_POINTS
    if blocks < 2:
        return np.ones(points)
    starts = np.arange(blocks) * points // blocks
    counts = np.add.reduceat(kept.sum(axis=0), starts) + 1.0
    sums = np.add.reduceat(np.where(kept, ratios, 0).sum(axis=0), starts) + 1.0
    chi2 = np.sum(counts * dof_per_point / 2 * np.log(sums / counts * counts.sum() / sums.sum()) ** 2)
    if chi2 < blocks + _TREND_SIGMAS * np.sqrt(2 * blocks):
        return np.ones(points)
    width = max(0.5, blocks / 40, 4 * blocks / chi2)  # a faint trend is smoothed more
    trend = ndimage.gaussian_filter1d(sums, width) / ndimage.gaussian_filter1d(counts, width)
    return np.asarray(np.exp(np.interp(np.arange(points), starts + starts[1] / 2, np.log(trend))))


def _sharp_bands(rows: FloatArray, scale: int, squares: FloatArray, variance: FloatArray) -> BoolArray:
    """Where there is so much more on the next scale than on this that some of it leaks through."""
    reach = _ORDER * scale + 1
    window = np.full(reach, 1 / reach)  # a running sum would lose the noise beside a very tall line
    fine = np.maximum(ndimage.correlate1d(squares, window), variance)
    coarse = ndimage.correlate1d(_differences(rows, 2 * scale, _ORDER) ** 2, window)
    return np.asarray(ndimage.maximum_filter1d(coarse > _BAND_GROWTH * fine, reach))


def _quiet_variance(residuals: FloatArray, scale: int, floor: float) -> float:
    """The variance of the stretches that hold only noise, approached from below."""
    squares = residuals**2
    tallest_near = _tallest_near(squares, scale)
    variance = max(_quantile(squares, 0.25) / _CHI2_QUARTILE, floor)
    for _ in range(4):
        quiet = squares[tallest_near <= _QUIET_SIGMAS**2 * variance]
        if quiet.size:
            variance = max(float(quiet.sum()) / quiet.size, floor)
    return variance


def _tallest_near(squares: FloatArray, scale: int) -> FloatArray:
    return np.asarray(ndimage.maximum_filter1d(squares, 4 * scale + 1))


def _quantile(values: FloatArray, share: float) -> float:
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def _differences(rows: FloatArray, scale: int, order: int) -> FloatArray:
    """Differences between points `scale` apart, which leave white noise its size. The ends are mirrored."""
    kernel = _kernel(scale, order)
    half = kernel.size // 2
    differenced: FloatArray = ndimage.correlate1d(rows, kernel)
    differenced[:, :half] = differenced[:, half : 2 * half][:, ::-1]
    differenced[:, -half:] = differenced[:, -2 * half : -half][:, ::-1]
    return differenced


@cache
def _kernel(scale: int, order: int) -> FloatArray:
    differences = np.zeros(order * scale + 1)
    differences[::scale] = [(-1) ** k * comb(order, k) for k in range(order + 1)]
    kernel = np.convolve(differences, np.convolve(np.ones(scale), np.ones(scale)))
    return np.asarray(kernel / np.linalg.norm(kernel))
