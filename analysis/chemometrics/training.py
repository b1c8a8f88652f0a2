"""From spectra and known values to the parts of a concentration model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from . import pretreatments
from .cells import Cells, shared_cells
from .divisors import learn_divisors
from .ensemble import Ensemble, ensembles
from .progress import Progress
from .quantity import DIVISORS, Quantity
from .rounding import WEIGHT_DIGITS, stored

FEWEST_SAMPLES = 6
MOST_SPECTRA, MOST_QUANTITIES = 10_000, 50
_MOST_REPEATS = 20  # of one sample; more would cost time and teach nothing
_MOST_CELLS = 1200
_MARGIN = 0.005  # of the axis at each end, so that a recalibrated one still covers the model's


class TrainingSet(NamedTuple):
    cells: Cells
    rows: FloatArray
    names: list[str]
    known: FloatArray  # by spectrum and quantity; NaN where unknown
    labels: np.ndarray[Any, np.dtype[np.str_]]  # of each spectrum's sample

    def samples(self, chosen: BoolArray | slice = slice(None)) -> IndexArray:
        return np.unique(self.labels[chosen], return_inverse=True)[1]


def training_set(
    spectra: Sequence[Spectrum], amounts: Mapping[str, ArrayLike], samples: ArrayLike | None
) -> TrainingSet:
    if not 0 < len(amounts) <= MOST_QUANTITIES:
        raise InputError(f"give from 1 to {MOST_QUANTITIES} quantities to train on")
    known = np.column_stack([_column(name, values, len(spectra)) for name, values in amounts.items()])
    if samples is None:
        samples = [", ".join(f"{value:.10g}" for value in row) for row in known]
    labels = np.array([str(label) for label in np.ravel(samples)], str)
    if labels.size != len(spectra):
        raise InputError(f"there are {len(spectra)} spectra, but {labels.size} entries in samples")
    chosen = _few_repeats(labels, np.isfinite(known).sum(1) > 0)
    for name, column in zip(amounts, known[chosen].T, strict=True):
        _check_enough(str(name), column, labels[chosen])
    if chosen.size > MOST_SPECTRA:
        raise InputError(f"training takes at most {MOST_SPECTRA:,} spectra; choose some of them")
    spectra = [spectra[row] for row in chosen]
    cells = shared_cells(spectra, _MOST_CELLS, _MARGIN)
    cells = cells._replace(edges=np.array(stored(cells.edges, WEIGHT_DIGITS)))
    rows = cells.table(spectra)
    if not np.ptp(rows, axis=1).all() or not np.ptp(rows, axis=0).any():
        raise InputError("some of the spectra are flat, or all are the same, so they can tell nothing")
    return TrainingSet(cells, rows, list(map(str, amounts)), known[chosen], labels[chosen])


def trained(
    data: TrainingSet, units: Mapping[str, str], progress: Progress | None
) -> tuple[FloatArray, dict[str, Quantity]]:
    """The weights of the divisors, and each quantity."""
    filters = pretreatments.filters(data.rows.shape[1])
    divisor_weights = learn_divisors(data.rows, filters, data.known, data.samples())
    divisors = np.column_stack((np.ones(len(data.rows)), data.rows @ divisor_weights.T))
    is_known, found = np.isfinite(data.known), dict[int, Ensemble]()
    for chosen in np.unique(is_known, axis=1).T:  # quantities that are known for the same rows share the work
        columns = np.flatnonzero((chosen == is_known.T).all(1))
        candidates = pretreatments.pretreated(data.rows[chosen], filters, divisors[chosen])
        shown = progress(candidates, pretreatments.count_of(filters)) if progress else candidates
        each = ensembles(shown, data.known[np.ix_(chosen, columns)], data.samples(chosen))
        found |= dict(zip(columns.tolist(), each, strict=True))
    return divisor_weights, {
        name: _quantity(found[column], data, column, units.get(name, ""))
        for column, name in enumerate(data.names)
    }


def _quantity(ensemble: Ensemble, data: TrainingSet, column: int, unit: str) -> Quantity:
    is_known, best = np.isfinite(data.known[:, column]), ensemble.best
    known = data.known[is_known, column]
    low, high = data.cells.edges[[best.cells.start, best.cells.stop]]
    divisor = DIVISORS[best.divisor]
    count = len(set(data.labels[is_known]))
    widening = special.stdtrit(count - 1, special.ndtr(2)) / 2 * np.sqrt(1 + 1 / count)
    return Quantity(
        unit=unit,
        samples=tuple(data.labels[is_known].tolist()),
        known=tuple(known.tolist()),
        predicted=stored(known + ensemble.misses, WEIGHT_DIGITS),
        error=float(np.sqrt(np.mean(ensemble.misses**2)) * widening),
        method=f"{best.filter}, {divisor}, from {low:.0f} to {high:.0f} {data.cells.unit}",
        weights=tuple(stored(row, WEIGHT_DIGITS) for row in ensemble.weights),
        offset=ensemble.offset,
    )


def _column(name: str, values: ArrayLike, count: int) -> FloatArray:
    try:
        column = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"the values of {name} must be numbers, with NaN or None where unknown") from None
    if column.shape != (count,):
        raise InputError(f"there are {count} spectra, but {column.size} values of {name}")
    return np.where(np.isfinite(column), column, np.nan)


def _few_repeats(labels: np.ndarray[Any, Any], is_wanted: BoolArray) -> IndexArray:
    kept = np.zeros(labels.size, bool)
    for label in np.unique(labels[is_wanted]):
        rows = np.flatnonzero(is_wanted & (labels == label))
        kept[rows[np.linspace(0, rows.size - 1, _MOST_REPEATS).round().astype(int)]] = True
    return np.flatnonzero(kept)


def _check_enough(name: str, column: FloatArray, labels: np.ndarray[Any, Any]) -> None:
    is_known = np.isfinite(column)
    if (count := len(set(labels[is_known]))) < FEWEST_SAMPLES:
        raise InputError(
            f"{name} is known for {count} different samples, and training needs at least {FEWEST_SAMPLES}; "
            "repeats of a sample count once"
        )
    if not np.ptp(column[is_known]):
        raise InputError(f"{name} is the same in every sample, so there is nothing to learn")
