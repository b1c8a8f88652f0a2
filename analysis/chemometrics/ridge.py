"""Ridge regression at many penalties, with the exact misses of each sample when it is left out.

Ridge predicts as well as PLS (Frank and Friedman, Technometrics 35, 109, 1993). Unlike PLS it is linear in
the known values, so one decomposition serves every penalty, quantity and left-out sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

PENALTIES = np.geomspace(1e-8, 1, 17)  # over the features' whole sum of squares


class RidgePath(NamedTuple):
    misses: FloatArray  # predicted less known, by penalty, spectrum and quantity
    slopes: FloatArray  # by penalty, feature and quantity
    offsets: FloatArray  # by penalty and quantity


def repeats_of(samples: IndexArray) -> list[IndexArray]:
    """The rows of each sample, stacked for those with equally many."""
    rows = np.split(np.argsort(samples, kind="stable"), np.cumsum(np.bincount(samples))[:-1])
    return [np.array([each for each in rows if each.size == size]) for size in {each.size for each in rows}]


def ridge_path(features: FloatArray, known: FloatArray, repeats: Sequence[IndexArray]) -> RidgePath:
    count, feature_mean, known_mean = len(features), features.mean(0), known.mean(0)
    features, known = features - feature_mean, known - known_mean
    is_wide = count <= features.shape[1]
    variances, vectors = np.linalg.eigh(features @ features.T if is_wide else features.T @ features)
    is_real = variances > 1e-14 * variances[-1]
    variances, vectors = variances[is_real], vectors[:, is_real]
    scores = vectors if is_wide else features @ vectors / np.sqrt(variances)
    inverses = 1 / (variances + PENALTIES[:, None] * variances.sum())
    duals = scores @ (inverses[:, :, None] * (scores.T @ known))
    slopes = features.T @ duals
    misses = features @ slopes - known
    for rows in repeats:
        own = scores[rows]
        leverage = np.array([(own * kept) @ own.mT for kept in variances * inverses]) + 1 / count
        misses[:, rows] = np.linalg.solve(np.eye(rows.shape[1]) - leverage, misses[:, rows])
    return RidgePath(misses, slopes, known_mean - feature_mean @ slopes)
