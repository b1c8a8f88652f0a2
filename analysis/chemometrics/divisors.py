"""Weighted sums of a spectrum that follow the laser's power, so that dividing by them takes it out."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray, IndexArray

_ROUNDS = 8
_SPARE_COMPONENTS = 3  # beyond one for each quantity
_SAMPLES_PER_COMPONENT = 5


def learn_divisors(
    rows: FloatArray, filters: dict[str, FloatArray], known: FloatArray, samples: IndexArray
) -> FloatArray:
    """A row of weights for each of DIVISORS but the first. They give about 1 for these rows."""
    wide, narrow = filters["all bands"], filters["narrow bands"]
    bands = rows @ wide
    steady = _steady(bands, 0)
    found = (
        wide @ _typical(bands),
        wide @ steady,
        narrow @ _steady(rows @ narrow, 1),
        wide @ _blind(bands, steady, known, int(samples.max()) + 1),
    )
    return np.array([each / (np.median(rows @ each) or 1.0) for each in found])


def _typical(bands: FloatArray) -> FloatArray:
    return np.asarray((bands / np.linalg.norm(bands, axis=1, keepdims=True)).mean(0))


def _steady(bands: FloatArray, sharpness: int) -> FloatArray:
    """Each round favours what varies least after the last, and so finds an internal standard."""
    weights = better = _typical(bands)
    for _ in range(_ROUNDS):
        if (strengths := bands @ better).min() <= 0:
            break
        weights, scaled = better, bands / strengths[:, None]
        mean = scaled.mean(0)
        variance, energy = ndimage.gaussian_filter1d([scaled.var(0), mean**2], 3)
        variance += 0.1 * np.median(variance) + 1e-12 * energy.mean()
        better = mean / variance * (energy / variance) ** sharpness
    return weights


def _blind(bands: FloatArray, start: FloatArray, known: FloatArray, sample_count: int) -> FloatArray:
    """The strength whose product with each known value is most nearly linear in the spectrum.

    The idea is that of Chen, Morris and Martin, Anal. Chem. 78, 7674 (2006).
    """
    if (strengths := bands @ start).min() <= 0:
        return start
    scores, sizes, loadings = np.linalg.svd(bands / strengths[:, None], full_matrices=False)
    real = int(np.count_nonzero(sizes > 1e-9 * sizes[0]))
    count = min(known.shape[1] + _SPARE_COMPONENTS, sample_count // _SAMPLES_PER_COMPONENT, real)
    misfit = 1e-12 * np.eye(count)
    for column in known.T:
        rows = np.isfinite(column)
        values = (column[rows] - column[rows].mean()) / column[rows].std()
        products, basis = values[:, None] * scores[rows, :count], np.linalg.qr(scores[rows, : 2 * count])[0]
        left = products - basis @ (basis.T @ products)
        misfit += left.T @ left
    return np.asarray(np.linalg.solve(misfit, scores[:, :count].sum(0)) / sizes[:count] @ loadings[:count])
