"""From a spectrum to the points that carry weight in a fit."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import UNUSABLE
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.points import select_usable

from .points import Points

MAX_POINTS = 1_000_000
_EXTREME = 1e100  # a sigma beyond this or its inverse counts as infinite or 0, lest squared weights overflow
_UNUSABLE = int(UNUSABLE)  # numba is slow to recognise an enum


def usable_points(spectrum: Spectrum, needed: int) -> Points:
    """The sound points with a known error, of which there must be at least `needed`."""
    if spectrum.x.size > MAX_POINTS:
        raise InputError(f"a fit takes at most {MAX_POINTS} points, not {len(spectrum)}; crop or bin them")
    x, y, weights, ascends = _weighted(spectrum, needed)
    if not ascends:
        order = np.argsort(x, kind="stable")
        x, y, weights = x[order], y[order], weights[order]
    if x.item(0) == x.item(-1):
        raise InputError("all usable points have the same x; a fit needs a range")
    return Points(x, y, weights, spectrum.given_sigma is not None)


def _weighted(spectrum: Spectrum, needed: int) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    is_estimated = spectrum.given_sigma is None
    if is_estimated:
        _require(int(np.count_nonzero(spectrum.usable)), needed, "usable points")
    size = spectrum.x.size
    x, y, weights = np.empty(size), np.empty(size), np.empty(size)
    count, ascends = select_usable(
        spectrum.x, spectrum.y, spectrum.sigma, spectrum.flags, _UNUSABLE, _EXTREME, x, y, weights
    )
    if is_estimated and not count:  # data without noise: equal weights
        sigma = np.clip(1e-6 * np.abs(spectrum.y[spectrum.usable]).max(), 2 / _EXTREME, _EXTREME / 2)
        return _weighted(spectrum.replace(sigma=sigma), needed)
    if count < needed:
        _require(int(np.count_nonzero(spectrum.usable)), needed, "usable points")
        _require(count, needed, "usable points with a finite sigma above 0")
    return (x, y, weights, ascends) if count == size else (x[:count], y[:count], weights[:count], ascends)


def _require(count: int, needed: int, what: str) -> None:
    if count < needed:
        raise InputError(f"this fit needs at least {needed} {what}, but the spectrum has {count}")
