"""Trying every pretreatment, and averaging those that predict left-out samples best."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray

from .pretreatments import Pretreatment
from .quantity import DIVISORS
from .ridge import repeats_of, ridge_path

# One best model is largely the luckiest. So each counts by its squared error to minus this power: a model
# whose error is 12 % larger has half the weight.
_SHARPNESS = 3.0
_BEST = 48


class Ensemble(NamedTuple):
    """The prediction is `offset + sum(weights @ row / divisors)`."""

    weights: FloatArray  # by divisor and cell
    offset: float
    best: Pretreatment
    misses: FloatArray  # of each spectrum, with its sample left out of the fits and of the choice among them


class _Trial(NamedTuple):
    """One pretreatment. All arrays end in an axis of quantities."""

    treatment: Pretreatment
    squares: FloatArray  # summed at the best penalty
    slopes: FloatArray
    offsets: FloatArray
    squares_of_others: FloatArray  # for each sample, at the penalty that is best for the others
    misses: FloatArray  # for each spectrum, at that penalty


def ensembles(
    candidates: Iterable[tuple[Pretreatment, FloatArray]], known: FloatArray, samples: IndexArray
) -> list[Ensemble]:
    """One for each column of `known`. `samples` numbers the sample of each row from 0, without gaps."""
    repeats, trials = repeats_of(samples), []
    order, starts = np.argsort(samples), np.cumsum(np.bincount(samples)) - np.bincount(samples)
    columns = np.arange(known.shape[1])
    for treatment, features in candidates:
        path = ridge_path(features, known, repeats)
        by_sample = np.add.reduceat(path.misses[:, order] ** 2, starts, axis=1)
        squares = by_sample.sum(1)
        best, of_others = squares.argmin(0), squares[:, None] - by_sample
        misses = np.take_along_axis(path.misses, of_others.argmin(0)[None, samples], 0)[0]
        slopes, offsets = path.slopes[best, :, columns].T, path.offsets[best, columns]
        trials.append(_Trial(treatment, squares.min(0), slopes, offsets, of_others.min(0), misses))
    return [_averaged(trials, column, samples) for column in columns.tolist()]


def _averaged(trials: list[_Trial], column: int, samples: IndexArray) -> Ensemble:
    is_absolute = np.array([trial.treatment.divisor == 0 for trial in trials])
    votes = _votes(np.array([trial.squares[[column]] for trial in trials]), is_absolute)[:, 0]
    weights = np.zeros((len(DIVISORS), len(trials[0].treatment.matrix)))
    for number in np.flatnonzero(votes):
        treatment, slopes = trials[number].treatment, trials[number].slopes[:, column]
        weights[treatment.divisor] += votes[number] * treatment.matrix @ (treatment.scales * slopes)
    offset = float(votes @ [trial.offsets[column] for trial in trials])
    votes_of_others = _votes(np.array([trial.squares_of_others[:, column] for trial in trials]), is_absolute)
    misses = (votes_of_others[:, samples] * [trial.misses[:, column] for trial in trials]).sum(0)
    return Ensemble(weights, offset, trials[votes.argmax()].treatment, misses)


def _votes(squares: FloatArray, is_absolute: BoolArray) -> FloatArray:
    """Each column sums to 1."""
    squares = np.maximum(squares, 1e-300)
    absolute, relative = (squares[rows].min(0, initial=np.inf) for rows in (is_absolute, ~is_absolute))
    # Models of the spectra as measured fail when the laser's power changes, so they count only if they win.
    squares[np.ix_(is_absolute, absolute > relative)] = np.inf
    votes = (squares.min(0) / squares) ** _SHARPNESS
    votes *= squares <= np.sort(squares, axis=0)[min(_BEST, len(squares)) - 1]
    return np.asarray(votes / votes.sum(0))
