"""Hot and dead pixels: finding them in a dark or in the data, and repairing them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray, stretches
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.maxima import find_maxima
from ramand.analysis.core.noise import MAD_TO_SIGMA, rounding_variance
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .dips import dip_points
from .judge import Judge, KnownLines, feature_at
from .kernels import interpolate_gaps
from .line_or_ray import Verdict
from .spike_shapes import high_points

# Chosen on real darks and spectra, unless another origin is given.
_BAD_SIGMAS = 5.5  # Gaussian noise gives one such pixel in some thousands of darks
_NEIGHBOURS = np.arange(-7, 8) != 0  # the points whose median a pixel is compared with
_SPREAD_POINTS = 301  # over which the scatter about that median is taken
_RMS_LIMIT = 3.0  # in units of `rms`, as in the PyRANA manual
_LOCAL_SHARE = 0.75  # of its height over all those neighbours, that a bad pixel has over the nearest four

# For a detector with many hot pixels:
_MANY_HOT_PIXELS = 8  # so many single high points mark such a detector
_CLUSTER_POINTS = 3  # the longest cluster of hot pixels; all lines must be wider
_CLUSTER_SIGMAS, _WEAK_SIGMAS = 3, 4  # from which a point belongs to a cluster, and is repaired
_SHOULDER = 0.07  # of their height: single points with more beside them, on average, are lines
_LINE_SIGMAS = 20  # the prominence of a line whose width counts


def find_bad_pixels(dark: Spectrum) -> IndexArray:
    """The indices of the pixels that lie far above or below their neighbours in a dark, or hold no number.

    Give the `average` of several darks, or a cosmic ray will pass for a hot pixel.
    """
    bad = ~np.isfinite(dark.y)
    order = np.argsort(dark.x, kind="stable")
    order = order[~bad[order]]
    if order.size > _NEIGHBOURS.size:
        excess, sigma = _excess(dark.y[order])
        bad[order] = np.abs(excess) > _BAD_SIGMAS * sigma
    return np.flatnonzero(bad)


def clean_pixels(
    spectrum: Spectrum, *, rms: float | None = None, ignore: ArrayLike = (), force: ArrayLike = ()
) -> Spectrum:
    """Repair the hot and dead pixels of a spectrum, without needing a dark.

    By default only what no spectral line could have made is repaired.

    Args:
        spectrum: The spectrum to clean.
        rms: The noise, in the units of y. If given, any point or pair more than three times this from its
            neighbours is repaired too, even a narrow line.
        ignore: Indices, from 0, of points to leave alone.
        force: Indices of points to repair in any case.

    Returns:
        A copy with the bad points interpolated and flagged `BAD_PIXEL`.

    Raises:
        InputError: If `rms` is not positive and finite, or an index is not that of a point.

    References:
        The options are those of `cleanSpectrum` in S. Manigand, Python Raman Analyzer (PyRANA), manual, 2021.
    """
    if rms is not None and not 0 < rms < np.inf:
        raise InputError(f"rms must be a positive number in the units of y, not {rms}")
    order = np.argsort(spectrum.x, kind="stable")
    order = order[np.isfinite(spectrum.y[order])]
    bad = np.zeros(len(spectrum), dtype=bool)
    if order.size > _NEIGHBOURS.size:
        y = spectrum.y[order]
        sigma = spectrum.sigma[order] if rms is None else np.full(y.size, float(rms))
        high, low = high_points(y, sigma), dip_points(y, sigma)
        if rms is None:
            bad[order] = (
                low | sort_high_points(y, sigma, high, KnownLines.none_for(y)).rays | dense_hot_pixels(y)
            )
        else:
            bad[order] = low | high | _outliers(y, _RMS_LIMIT * rms)
    bad &= spectrum.usable & ~index_mask(ignore, bad.size, "ignored pixels")
    return interpolate_and_flag(
        spectrum, bad | index_mask(force, bad.size, "forced pixels"), PointFlag.BAD_PIXEL
    )


def sort_high_points(y: FloatArray, sigma: FloatArray, high: BoolArray, known: KnownLines) -> Judge:
    """Of these steep points and pairs, those that cannot be lines, and the single ones that may be either."""
    judge = Judge(y, sigma, high, known)
    for points in stretches(high):
        verdict = judge.verdict(y, feature_at(points, sigma))
        is_single = points.stop - points.start == 1  # a line between two points has far lower shoulders
        is_hot = verdict is Verdict.RAY or (is_single and verdict is Verdict.LIKELY_RAY)
        judge.rays[points] = is_hot
        judge.doubtful[points] = is_single and not is_hot and verdict is not Verdict.LINE
    return judge


def repair(spectrum: Spectrum, pixels: ArrayLike) -> Spectrum:
    """The spectrum with the points at these indices interpolated and flagged BAD_PIXEL."""
    points = index_mask(pixels, len(spectrum), "bad pixels")
    return interpolate_and_flag(spectrum, points, PointFlag.BAD_PIXEL) if points.any() else spectrum


def index_mask(pixels: ArrayLike, size: int, name: str) -> BoolArray:
    """The mask of the points at these indices."""
    indices, points = np.asarray(pixels), np.zeros(size, dtype=bool)
    if indices.size:
        if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size:
            raise InputError(f"{name} must be whole numbers from 0 to {size - 1}")
        points[indices] = True
    return points


def dense_hot_pixels(y: FloatArray) -> BoolArray:
    """The weak and the adjacent hot pixels of a detector that has many, where the lines are all wider.

    Any one of them could be a faint line, but faint lines come with strong ones of the same width.
    """
    none = np.zeros(y.size, dtype=bool)
    if y.size <= _NEIGHBOURS.size:
        return none
    excess, sigma = _excess(y)
    clusters, _ = ndimage.label(excess > _CLUSTER_SIGMAS * sigma)
    points = np.bincount(clusters)
    significant = np.bincount(clusters, excess > _BAD_SIGMAS * sigma) > 0
    small, lone = significant & (points <= _CLUSTER_POINTS), significant & (points == 1)
    if np.count_nonzero(lone) < max(_MANY_HOT_PIXELS, np.count_nonzero(small) / 2):
        return none
    tops = np.flatnonzero(lone[clusters][1:-1]) + 1
    if excess[tops] @ (excess[tops - 1] + excess[tops + 1]) > 2 * _SHOULDER * excess[tops] @ excess[tops]:
        return none
    hot, rest = small[clusters], y.copy()
    interpolate_gaps(rest, hot)
    lines = find_maxima(rest, _LINE_SIGMAS * sigma)
    widths = lines.rights - lines.lefts
    return none if (widths < _CLUSTER_POINTS).any() else np.asarray(hot & (excess > _WEAK_SIGMAS * sigma))


def _excess(y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each point's height over the median of its neighbours, and the usual size of that as a sigma."""
    excess = y - ndimage.median_filter(y, footprint=_NEIGHBOURS, mode="mirror")
    size = np.abs(excess)
    bends = np.abs(ndimage.correlate1d(y, [1.0, -2.0, 1.0], mode="mirror")) / np.sqrt(6)
    # On a slope a point is the median of its neighbours more often than noise would have it.
    spreads = [
        ndimage.median_filter(part, min(_SPREAD_POINTS, y.size), mode="reflect") for part in (size, bends)
    ]
    sigma = MAD_TO_SIGMA * np.maximum(np.maximum(*spreads), np.median(size))
    return excess, np.sqrt(sigma**2 + 4 * rounding_variance(y[size <= np.quantile(size, 0.95)]))


def _outliers(y: FloatArray, limit: float) -> BoolArray:
    """Single points and pairs that lie over `limit` from their neighbours, and are not the top of a band."""
    near, far = (y - ndimage.median_filter(y, size, mode="mirror") for size in (5, _NEIGHBOURS.size))
    return np.asarray((np.abs(near) > limit) & (np.abs(near) > _LOCAL_SHARE * np.abs(far)))


def interpolate_and_flag(spectrum: Spectrum, points: BoolArray, flag: PointFlag) -> Spectrum:
    """The spectrum with these points flagged and filled in from their usable neighbours."""
    order = np.argsort(spectrum.x, kind="stable")
    filled = spectrum.y[order]
    interpolate_gaps(filled, (points | ~spectrum.usable)[order])
    y = np.empty_like(filled)
    y[order] = filled
    return spectrum.replace(y=np.where(points, y, spectrum.y), flags=spectrum.flags | points * np.uint8(flag))
