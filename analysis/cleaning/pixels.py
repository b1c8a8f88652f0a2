"""Hot and dead pixels: finding them in a dark, and repairing them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import BoolArray, IndexArray
from ..errors import InputError
from ..noise import MAD_TO_SIGMA, rounding_variance
from ..spectrum import PointFlag, Spectrum
from .kernels import bridge

_SIGNIFICANT = 5.5  # sigmas; chance gives one such pixel in some thousands of darks
_NEIGHBOURS = np.arange(-7, 8) != 0
_SPREAD_POINTS = 301


def find_bad_pixels(dark: Spectrum) -> IndexArray:
    """The indices of the pixels that lie far above or below their neighbours in a dark, or hold no number.

    Give the `average` of several darks, or a cosmic ray will pass for a hot pixel.
    """
    bad = ~np.isfinite(dark.y)
    order = np.argsort(dark.x, kind="stable")
    order = order[~bad[order]]
    if order.size > _NEIGHBOURS.size:
        y = dark.y[order]
        excess = np.abs(y - ndimage.median_filter(y, footprint=_NEIGHBOURS, mode="mirror"))
        spread = ndimage.median_filter(excess, min(_SPREAD_POINTS, y.size), mode="reflect")
        sigma = MAD_TO_SIGMA * np.maximum(spread, np.median(excess))
        rounding = rounding_variance(y[excess <= np.quantile(excess, 0.95)])
        bad[order] = excess > _SIGNIFICANT * np.sqrt(sigma**2 + 4 * rounding)
    return np.flatnonzero(bad)


def repair(spectrum: Spectrum, pixels: ArrayLike) -> Spectrum:
    """The spectrum with the points at these indices interpolated and flagged BAD_PIXEL."""
    indices = np.asarray(pixels)
    if indices.size == 0:
        return spectrum
    if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= len(spectrum):
        raise InputError(f"bad pixels must be whole numbers from 0 to {len(spectrum) - 1}")
    points = np.zeros(len(spectrum), dtype=bool)
    points[indices] = True
    return interpolated(spectrum, points, PointFlag.BAD_PIXEL)


def interpolated(spectrum: Spectrum, points: BoolArray, flag: PointFlag) -> Spectrum:
    """The spectrum with these points flagged and filled in from their sound neighbours."""
    order = np.argsort(spectrum.x, kind="stable")
    filled = spectrum.y[order]
    bridge(filled, (points | ~spectrum.usable)[order])
    y = np.empty_like(filled)
    y[order] = filled
    return spectrum.replace(y=np.where(points, y, spectrum.y), flags=spectrum.flags | points * np.uint8(flag))
