"""In how many ways, and in which, the bands of a set of spectra vary beyond their noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .background import smooth_curves
from .cells import Cells, shared_cells
from .progress import Progress

MOST_WAYS = 12
_FEWEST_SPECTRA, _MOST_CELLS = 4, 2100
_CHUNK = 256  # spectra that are worked on at once, which bounds the memory

# Chosen on simulated mixtures and real maps.
_RAY_SIGMAS, _RAY_RATIO = 6.0, 2.0
_ABOVE_NOISE = 2.0  # times the variance of a principal component that is surely noise
_LEAST_SHARE = 5e-4  # of the bands' variance; less is a change of their shapes, however plain


class Variation(NamedTuple):
    """The spectra are `bands + backgrounds @ smooth`, and `bands * weights` is about `scores @ ways`."""

    cells: Cells
    bands: FloatArray
    backgrounds: FloatArray
    smooth: FloatArray
    weights: FloatArray  # of each cell, which level its noise
    scores: FloatArray
    ways: FloatArray  # orthonormal rows, the largest first
    noise: float  # of a score
    rank: int  # the number of ways that stand above the noise

    def summed(self, shares: FloatArray) -> FloatArray:
        """For each row of `shares`, the sum of the whole spectra with those weights."""
        return np.asarray(shares @ self.bands + shares @ self.backgrounds @ self.smooth)


def variation_of(spectra: Sequence[Spectrum], progress: Progress | None) -> Variation:
    if len(spectra) < _FEWEST_SPECTRA:
        raise InputError(f"this needs at least {_FEWEST_SPECTRA} spectra, not {len(spectra)}")
    cells = shared_cells(spectra, _MOST_CELLS)
    bands = cells.table(spectra, progress)
    chunks = [bands[start : start + _CHUNK] for start in range(0, len(bands), _CHUNK)]
    roughness = np.concatenate([np.median(abs(np.diff(chunk, 4)), axis=1) for chunk in chunks]) / 5.6  # sigma
    _without_rays(chunks, float(np.median(roughness)))
    smooth = smooth_curves(cells.centres, cells.unit)
    backgrounds = bands @ smooth.T
    for chunk in chunks:
        chunk -= chunk @ smooth.T @ smooth
    variance = np.pad(np.sum([(np.diff(chunk, 4) ** 2).sum(0) for chunk in chunks], axis=0), 2, "edge")
    variance = ndimage.gaussian_filter1d(variance, 8)
    if not variance.max() > 1e-24 * (backgrounds**2).sum():
        raise InputError("the spectra show no bands")
    weights = (variance / variance.mean() + 0.2) ** -0.5
    size, most = weights.size, min(2 * MOST_WAYS + 1, len(bands), weights.size)
    levels = np.hypot(roughness, 0.3 * roughness.mean()) + 1e-9 * np.sqrt(variance.max())
    levels /= np.sqrt(np.mean(levels**2))
    products = np.zeros((size, size))
    for start, chunk in zip(range(0, len(bands), _CHUNK), chunks, strict=True):
        levelled = chunk * weights / levels[start : start + _CHUNK, None]
        products += levelled.T @ levelled
    sizes, ways = linalg.eigh(products, subset_by_index=(size - most, size - 1))
    sizes, ways = sizes[::-1].clip(0), ways.T[::-1][:MOST_WAYS]
    ways *= np.sign(ways[np.arange(len(ways)), abs(ways).argmax(1)])[:, None]
    count = np.count_nonzero(sizes > max(_ABOVE_NOISE * sizes[-1], _LEAST_SHARE * sizes.sum()))
    noise = float(np.sqrt(sizes[-1] / len(bands)))
    scores = bands @ (ways * weights).T
    return Variation(
        cells, bands, backgrounds, smooth, weights, scores, ways, noise, min(int(count), MOST_WAYS)
    )


def _without_rays(chunks: list[FloatArray], sigma: float) -> None:
    """In place. A spike that is far taller at its place than in nearly any other spectrum is cut off."""
    rank = max(sum(map(len, chunks)) // 100, 1) + 1
    tallest = np.empty((0, chunks[0].shape[1] - 4))
    for chunk in chunks:
        tallest = np.sort(np.vstack((tallest, _sharpness(chunk))), axis=0)[-rank:]
    limit = _RAY_RATIO * ndimage.maximum_filter1d(tallest[0].clip(0), 5) + _RAY_SIGMAS * sigma
    for chunk in chunks:
        sharpness = _sharpness(chunk)
        chunk[:, 2:-2] -= sharpness * (sharpness > limit)


def _sharpness(rows: FloatArray) -> FloatArray:
    return rows[:, 2:-2] - np.minimum(rows[:, :-4], rows[:, 4:])
