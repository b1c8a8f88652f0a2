"""Whether all bands of one reference are in a spectrum that has foreign bands too, as under a biofilm."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, IndexArray

from .comparison import Comparison, Fit
from .grid import STEP_CM1, Gridded

REACH_CELLS = int(10 / STEP_CM1)  # from a band's top to its foot

# Chosen on the real and distorted spectra of the benchmark. Shares are of the tallest band.
_FAINT_SHARE = 0.05
_FOREIGN_SIGMAS, _OWN_SIGMAS = 3.0, 4.0
_ROUNDS = 2
_MOST_HIDDEN = 0.35  # of the reference's signal, under foreign bands
_MAIN_SHARE = 0.25
_LEAST_HEIGHT = 0.2  # of the expected one; a lower band is absent


def foreign_cells(fit: Fit, sigmas: float) -> BoolArray:
    """Where the spectrum stands clear above the fit."""
    least = np.maximum(sigmas * np.sqrt(fit.variance), _FAINT_SHARE * fit.y.max())
    # Beside a band that is explained, a residual shows only another shape of line.
    beside = 0.5 * ndimage.maximum_filter1d(fit.curves.sum(axis=1), 2 * REACH_CELLS + 1)
    return np.asarray(fit.loose_residual > np.maximum(least, beside))


def beside_foreign_bands(spectrum: Gridded, curve: NDArray[np.float32], fit: Fit) -> Fit | None:
    """The fit of one reference without the cells of foreign bands. None if those hide much of it."""
    is_foreign, entries = np.zeros(spectrum.y.size, bool), fit.entries
    for _ in range(_ROUNDS):
        if not (is_new := foreign_cells(fit, _FOREIGN_SIGMAS)).any():
            break
        is_foreign |= ndimage.maximum_filter1d(is_new, 2 * REACH_CELLS + 1)
        energy = fit.curves[:, 0] ** 2
        if (
            energy[is_foreign].sum() >= _MOST_HIDDEN * energy.sum()
            or is_foreign[spectrum.is_measured].mean() > 0.5
        ):
            return None
        comparison = Comparison(spectrum._replace(is_measured=spectrum.is_measured & ~is_foreign))
        comparison.add(curve[None])
        fit = comparison.fit((0,), comparison.starts()[0][1])
    return replace(fit, entries=entries)


def count_own_bands(fit: Fit) -> int:
    """Those of the fitted bands that should stand clear of the noise."""
    tops = _tops(fit, _FAINT_SHARE)
    return int(np.count_nonzero(fit.model[tops] > _OWN_SIGMAS * np.sqrt(fit.variance[tops])))


def lacks_a_main_band(fit: Fit) -> bool:
    tops = _tops(fit, _MAIN_SHARE)
    seen = ndimage.maximum_filter1d(fit.y, REACH_CELLS)[tops] + 2 * np.sqrt(fit.variance[tops])
    return bool((seen < _LEAST_HEIGHT * fit.model[tops]).any())


def has_a_band_beyond(fit: Fit, other: Fit) -> bool:
    tops = _tops(fit, _MAIN_SHARE)
    return bool(
        (ndimage.maximum_filter1d(other.model, REACH_CELLS)[tops] < _LEAST_HEIGHT * fit.model[tops]).any()
    )


def _tops(fit: Fit, least_share: float) -> IndexArray:
    is_top = fit.model == ndimage.maximum_filter1d(fit.model, 2 * REACH_CELLS + 1)
    return np.flatnonzero(is_top & (fit.model > least_share * fit.model.max()))
