"""Hot and dead pixels: finding them in a dark or in the data, and repairing them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.noise import MAD_TO_SIGMA, rounding_variance
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .kernels import bridge
from .spike_shapes import bad_points

_SIGNIFICANT = 5.5  # sigmas; chance gives one such pixel in some thousands of darks
_NEIGHBOURS = np.arange(-7, 8) != 0
_SPREAD_POINTS = 301
_RMS_LIMIT = 3.0  # PyRANA's
_CLUSTER_POINTS = 3
_SPECKLED = 8  # so many lone points mark a detector that is full of hot pixels


def find_bad_pixels(dark: Spectrum) -> IndexArray:
    """The indices of the pixels that lie far above or below their neighbours in a dark, or hold no number.

    Give the `average` of several darks, or a cosmic ray will pass for a hot pixel.
    """
    bad = ~np.isfinite(dark.y)
    order = np.argsort(dark.x, kind="stable")
    order = order[~bad[order]]
    if order.size > _NEIGHBOURS.size:
        excess, sigma = _excess(dark.y[order])
        bad[order] = np.abs(excess) > _SIGNIFICANT * sigma
    return np.flatnonzero(bad)


def clean_pixels(
    spectrum: Spectrum, *, rms: float | None = None, ignore: ArrayLike = (), force: ArrayLike = ()
) -> Spectrum:
    """The spectrum with its hot and dead pixels interpolated and flagged BAD_PIXEL. It needs no dark.

    By default only what no line could have made is repaired. With `rms`, in the units of y, so is any point
    or pair more than three times that from its neighbours, a narrow line included. The points at the
    indices in `ignore` are left alone, and those in `force` are repaired in any case.
    """
    if rms is not None and not 0 < rms < np.inf:
        raise InputError(f"rms must be a positive number in the units of y, not {rms}")
    order = np.argsort(spectrum.x, kind="stable")
    order = order[np.isfinite(spectrum.y[order])]
    bad = np.zeros(len(spectrum), dtype=bool)
    if order.size > _NEIGHBOURS.size:
        y = spectrum.y[order]
        if rms is None:
            bad[order] = bad_points(y, spectrum.sigma[order]) | speckles(y)
        else:
            bad[order] = bad_points(y, np.full(y.size, float(rms))) | _beyond(y, _RMS_LIMIT * rms)
    bad &= spectrum.usable & ~chosen(ignore, bad.size, "ignored pixels")
    return interpolated(spectrum, bad | chosen(force, bad.size, "forced pixels"), PointFlag.BAD_PIXEL)


def repair(spectrum: Spectrum, pixels: ArrayLike) -> Spectrum:
    """The spectrum with the points at these indices interpolated and flagged BAD_PIXEL."""
    points = chosen(pixels, len(spectrum), "bad pixels")
    return interpolated(spectrum, points, PointFlag.BAD_PIXEL) if points.any() else spectrum


def chosen(pixels: ArrayLike, size: int, name: str) -> BoolArray:
    """The mask of the points at these indices."""
    indices, points = np.asarray(pixels), np.zeros(size, dtype=bool)
    if indices.size:
        if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size:
            raise InputError(f"{name} must be whole numbers from 0 to {size - 1}")
        points[indices] = True
    return points


def speckles(y: FloatArray) -> BoolArray:
    """The weak and the adjacent hot pixels of a detector that has many, where the lines are all wider.

    Any one of them could be a faint line, but faint lines come with strong ones of the same width.
    """
    none = np.zeros(y.size, dtype=bool)
    if y.size <= _NEIGHBOURS.size:
        return none
    excess, sigma = _excess(y)
    clusters, _ = ndimage.label(excess > 3 * sigma)
    points = np.bincount(clusters)
    significant = np.bincount(clusters, excess > _SIGNIFICANT * sigma) > 0
    small, lone = significant & (points <= _CLUSTER_POINTS), significant & (points == 1)
    if np.count_nonzero(lone) < max(_SPECKLED, np.count_nonzero(small) / 2):
        return none
    hot, rest = small[clusters], y.copy()
    bridge(rest, hot)
    widths = signal.find_peaks(rest, prominence=20 * sigma, width=0)[1]["widths"]
    return none if (widths < _CLUSTER_POINTS).any() else np.asarray(hot & (excess > 4 * sigma))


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


def _beyond(y: FloatArray, limit: float) -> BoolArray:
    """Single points and pairs that lie over `limit` from their neighbours, and are not the top of a band."""
    near, far = (y - ndimage.median_filter(y, size, mode="mirror") for size in (5, _NEIGHBOURS.size))
    return np.asarray((np.abs(near) > limit) & (np.abs(near) > 0.75 * np.abs(far)))


def interpolated(spectrum: Spectrum, points: BoolArray, flag: PointFlag) -> Spectrum:
    """The spectrum with these points flagged and filled in from their sound neighbours."""
    order = np.argsort(spectrum.x, kind="stable")
    filled = spectrum.y[order]
    bridge(filled, (points | ~spectrum.usable)[order])
    y = np.empty_like(filled)
    y[order] = filled
    return spectrum.replace(y=np.where(points, y, spectrum.y), flags=spectrum.flags | points * np.uint8(flag))
