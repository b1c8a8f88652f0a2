"""Groups of spectra whose bands are alike, whatever their strength and their fluorescence."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.means import mean_of

from .progress import Progress
from .variation import variation_of

MOST_CLUSTERS = 20

# Chosen on simulated mixtures and real maps.
_MOST_CHOSEN = 8
_BLANK_SIGMAS = 2.0  # weaker spectra have no shape, so that empty places form a group of their own
_LEAST_SPREAD = 0.02  # of the shapes, whose length is 1
_NEARLY = 0.85  # of the best silhouette, with which a finer division is preferred
_APART = 0.5  # after Kaufman and Rousseeuw, Finding Groups in Data (1990)
_SILHOUETTE_SPECTRA = 1500


@dataclass(frozen=True)
class Clustering:
    """What `cluster` found.

    Attributes:
        labels: The cluster of each spectrum, numbered from 0 by falling size.
        means: The mean spectrum of each cluster, with its background, errors and flags.
        separation: The mean silhouette. Above about 0.5 the groups stand apart, and below it they are more
            like slices of a gradual change. It is None for a single cluster.
    """

    labels: IndexArray
    means: tuple[Spectrum, ...]
    separation: float | None

    @property
    def verdict(self) -> str:
        """What the separation means, as a sentence."""
        if self.separation is None:
            return "the spectra are all alike"
        kind = "stand apart" if self.separation > _APART else "are slices of a gradual change"
        return f"the clusters {kind}; their mean silhouette is {self.separation:.2f}"


def cluster(
    spectra: Sequence[Spectrum], clusters: int | None = None, *, progress: Progress | None = None
) -> Clustering:
    """Group the spectra of a map or a series by the shapes of their bands. Their order does not matter.

    Args:
        spectra: At least four spectra in one unit. They are compared over the range that they share.
        clusters: Their number, up to 20. By default it is the one, up to 8, at which they stand apart best.
        progress: It is given the steps of the work and their number, and yields them as it shows them.

    Returns:
        The cluster of each spectrum, and each cluster's mean.

    Raises:
        InputError: If there are too few spectra, or fewer different ones than clusters.
    """
    if clusters is not None and not 1 <= clusters <= MOST_CLUSTERS:
        raise InputError(f"ask for 1 to {MOST_CLUSTERS} clusters, not {clusters}")
    variation = variation_of(spectra, progress)
    scores = variation.scores[:, : max(variation.rank, 2 if clusters else 1)]
    sizes = np.linalg.norm(scores, axis=1, keepdims=True) + 1e-300
    shapes = scores / sizes * (sizes > _BLANK_SIGMAS * variation.noise)
    order = np.lexsort(shapes.T[::-1])  # k-means picks its starts by their place
    most = min(len(np.unique(shapes.round(9), axis=0)), len(shapes) - 1)
    if clusters and clusters > most:
        raise InputError(f"these spectra cannot make {clusters} clusters")
    usual = max(math.isqrt(len(shapes) // 2), 3)  # the rule of thumb of Mardia, Kent and Bibby (1979)
    is_uniform = np.sqrt(shapes.var(0).sum()) < _LEAST_SPREAD or not variation.rank
    counts = [clusters] if clusters else [] if is_uniform else range(2, min(_MOST_CHOSEN, most, usual) + 1)
    tried = [_divided(shapes[order], count) for count in counts if count > 1]
    labels, separation = np.zeros(len(shapes), np.intp), None
    if tried:
        least = _NEARLY * max(max(silhouette for _, silhouette in tried), 0)
        labels[order], separation = next((each for each in reversed(tried) if each[1] >= least), tried[0])
    means = (mean_of(itertools.compress(spectra, labels == each)) for each in range(labels.max() + 1))
    return Clustering(labels, tuple(means), separation)


def _divided(shapes: FloatArray, count: int) -> tuple[IndexArray, float]:
    labels = KMeans(count, n_init=4, random_state=0).fit_predict(shapes)
    labels = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    shown = np.union1d(
        np.arange(0, len(shapes), -(-len(shapes) // _SILHOUETTE_SPECTRA)), np.unique(labels, True)[1]
    )
    return labels, float(silhouette_score(shapes[shown], labels[shown]))
