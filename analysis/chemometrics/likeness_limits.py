"""Learning how much the training spectra differ from each other."""

import numpy as np
from scipy import ndimage, special

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .likeness import Likeness, band_kernel, bands_of, strangeness
from .rounding import stored

# The width of the bands in cells, and the share of new samples of the same kind that should pass.
_SCALES = ((1.5, 0.995), (6.0, 0.999))
_USUAL_STRENGTHS = 0.999  # likewise
_MOST_COMPONENTS = 12
_MOST_FOLDS = 10


def learn_likeness(rows: FloatArray, samples: IndexArray) -> tuple[Likeness, ...]:
    return tuple(_learn(rows, samples, *scale) for scale in _SCALES)


def strength_limits(strengths: FloatArray, samples: IndexArray) -> tuple[float, float]:
    low, high = (_upper_limit(sign * strengths, samples.max() + 1, _USUAL_STRENGTHS) for sign in (-1, 1))
    return -low, high


def _upper_limit(values: FloatArray, sample_count: int, share: float) -> float:
    """What that share of new samples stays below, if the values are normally distributed."""
    return float(values.mean() + special.stdtrit(sample_count - 1, share) * values.std(ddof=1))


def _learn(rows: FloatArray, samples: IndexArray, width_cells: float, share: float) -> Likeness:
    kernel, sample_count = band_kernel(width_cells), int(samples.max()) + 1
    bands = np.array([bands_of(row, kernel, width_cells) for row in rows])
    count = min(_MOST_COMPONENTS, sample_count - 1, bands.shape[1] // 4)
    left = np.empty_like(bands)
    for fold in range(min(sample_count, _MOST_FOLDS)):
        is_out = samples % _MOST_FOLDS == fold
        components = _components(bands[~is_out], count)
        left[is_out] = bands[is_out] - bands[is_out] @ components.T @ components
    variance = ndimage.gaussian_filter1d(np.mean(left**2, 0), 4)
    spread = np.sqrt(variance + 0.1 * variance.mean() + 1e-12)
    limit = _upper_limit(np.array([strangeness(each) for each in left / spread]), sample_count, share)
    return Likeness(
        width_cells=width_cells,
        components=tuple(map(stored, _components(bands, count))),
        spread=stored(spread),
        limit=limit,
    )


def _components(bands: FloatArray, count: int) -> FloatArray:
    return np.asarray(np.linalg.svd(bands, full_matrices=False)[2][:count])
