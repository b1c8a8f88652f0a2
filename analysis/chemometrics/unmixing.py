"""The components of a set of spectra and their amounts, with no reference.

Many sets of components explain the same spectra. They lie between two extremes: the purest of the measured
spectra, and those same spectra after as much of each other has been taken out as leaves no band negative.
The second is the answer, as pure substances have bands of their own. If the first differs, it is ambiguous.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pybaselines import Baseline
from scipy import linalg, ndimage, optimize

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .progress import Progress
from .variation import MOST_WAYS, Variation, variation_of

# Chosen on simulated mixtures and real maps.
_FAINT_SHARE = 0.05  # of the strongest spectrum or band; what is fainter is not trusted to be pure
_SAME_COMPONENT = 0.9  # the cosine between their bands
_LEAST_AGREEMENT = 0.95
_POLISHING_ROUNDS = 30
_SHARP_CELLS = (1.5, 3.0)  # what is left between these two blurs is bands, without noise or baseline


@dataclass(frozen=True)
class Unmixing:
    """What `unmix` found. The spectra are about `amounts @ components`, on backgrounds of their own.

    Attributes:
        components: A spectrum for each, the most abundant first. It has no background, and its top is at 1.
        amounts: An array of spectra by components, in the units of the spectra's y.
        unexplained: The share of the bands' variance, beyond the noise, that the components leave.
        agreement: For each component, from 0 to 1, how well its amounts correlate with those of the most
            different answer that fits as well.
    """

    components: tuple[Spectrum, ...]
    amounts: FloatArray
    unexplained: float
    agreement: tuple[float, ...]

    @property
    def ambiguous(self) -> tuple[bool, ...]:
        """Whether each agreement is below 0.95. That component may be a mixture, or a part of one."""
        return tuple(each < _LEAST_AGREEMENT for each in self.agreement)


class _Answer(NamedTuple):
    components: FloatArray
    seen: FloatArray  # their bands as `Variation` has those of the spectra
    rival_amounts: FloatArray


def unmix(
    spectra: Sequence[Spectrum], components: int | None = None, *, progress: Progress | None = None
) -> Unmixing:
    """Find the components of a series or a map, and their amounts. Neither is ever negative.

    Fluorescence may differ from spectrum to spectrum, and is no component. Substances that always stand in
    the same ratio come out as one. The order of the spectra does not matter.

    Args:
        spectra: At least four spectra in one unit. They are compared over the range that they share.
        components: Their number, up to 12. By default it is as many distinct ones as stand above the noise.
        progress: It is given the steps of the work and their number, and yields them as it shows them.

    Returns:
        The components and their amounts.

    Raises:
        InputError: If there are too few spectra or too many components, or no band stands above the noise.
    """
    if components is not None and not 1 <= components <= min(MOST_WAYS, len(spectra)):
        raise InputError(f"ask for 1 to {min(MOST_WAYS, len(spectra))} components, not {components}")
    variation = variation_of(spectra, progress)
    if not (components or variation.rank):
        raise InputError("no band stands above the noise in these spectra")
    if components:
        return _with_amounts(variation, _answer(variation, components))
    answers = [_answer(variation, count) for count in range(1, variation.rank + 1)]
    distinct = answers[:1] + [each for each in answers[1:] if _are_distinct(each.seen)]
    return min((_with_amounts(variation, each) for each in distinct), key=lambda each: each.unexplained)


def _with_amounts(variation: Variation, answer: _Answer) -> Unmixing:
    seen, x, unit = answer.seen, variation.cells.centres, variation.cells.unit
    amounts = _non_negative(seen @ seen.T, variation.bands @ (seen * variation.weights).T)
    order = np.argsort(-amounts.sum(0) * answer.components.sum(1))
    return Unmixing(
        tuple(Spectrum(x, row, unit=unit) for row in answer.components[order]),
        amounts[:, order],
        _unexplained(variation, amounts, seen),
        tuple(_agreement(amounts, answer.rival_amounts)[order].tolist()),
    )


def _answer(variation: Variation, count: int) -> _Answer:
    scores = variation.scores[:, :count]
    purest = _extremes(scores, np.linalg.norm(scores, axis=1))
    rival_amounts = scores @ np.linalg.pinv(scores[purest])
    mixed = np.array([_above_baseline(row) for row in variation.summed(np.linalg.pinv(rival_amounts))])
    mixed /= mixed.max(1, keepdims=True) + 1e-300
    blurred = ndimage.gaussian_filter1d(mixed, 1.5).clip(0)
    # Each row of `shares` says how much of each component is in one of the purest spectra.
    shares = blurred[:, _extremes(blurred.T, blurred.sum(0))]
    for _ in range(_POLISHING_ROUNDS):
        components = _non_negative(shares.T @ shares, mixed.T @ shares).T
        shares = _non_negative(components @ components.T, mixed @ components.T)
    components = _without_echoes(np.linalg.pinv(shares) @ mixed, shares).clip(0)
    components /= components.max(1, keepdims=True) + 1e-300
    seen = (components - components @ variation.smooth.T @ variation.smooth) * variation.weights
    return _Answer(components, seen, rival_amounts)


def _without_echoes(components: FloatArray, shares: FloatArray) -> FloatArray:
    """Put back what was taken too much of the others, and left dips where they have their bands.

    That makes each as smooth as it can be at most places, whatever its baseline. No share of the purest
    spectra may turn negative by it.
    """
    components, shares = components.copy(), shares.copy()
    for number in range(len(components)):
        sharp = np.subtract(*(ndimage.gaussian_filter1d(components, cells) for cells in _SHARP_CELLS))
        is_other = np.arange(len(components)) != number
        others, left = sharp[is_other], sharp[number]
        most = ((shares[:, is_other] + 1e-9) / (shares[:, [number]] + 1e-300)).min(0)
        for _ in range(15):
            energy = ndimage.gaussian_filter1d(left**2, 2)
            weighted = others / (energy + np.median(energy) + 1e-100) ** 0.75  # its own bands count little
            echoes = (np.linalg.pinv(weighted @ others.T) @ (weighted @ sharp[number])).clip(-most, 0)
            left = sharp[number] - echoes @ others
        components[number] -= echoes @ components[is_other]
        shares[:, is_other] += shares[:, [number]] * echoes
    return components


def _extremes(rows: FloatArray, sizes: FloatArray) -> IndexArray:
    """As many rows as there are columns, which point as far apart as can be."""
    directions = rows / (sizes + _FAINT_SHARE * sizes.max() + 1e-300)[:, None]
    count = rows.shape[1]
    chosen = linalg.qr(directions.T, mode="r", pivoting=True)[1][:count]
    for place in [*range(count)] * 3:  # each gives way to the row that is furthest from the others' span
        chosen[place] = abs(directions @ np.linalg.pinv(directions[chosen])[:, place]).argmax()
    return np.asarray(chosen)


def _above_baseline(y: FloatArray) -> FloatArray:
    """Third differences are penalised, so that the baseline follows a strongly arched fluorescence."""
    floor = Baseline().pspline_asls(y, lam=100, p=0.003, num_knots=30, diff_order=3)[0]
    return np.asarray(y - floor)


def _non_negative(normal: FloatArray, products: FloatArray) -> FloatArray:
    """The least-squares solution without negative values, for each row of products."""
    upper = linalg.cholesky(normal + np.diag(1e-10 * normal.diagonal() + 1e-200))
    targets = linalg.solve_triangular(upper, products.T, trans="T")
    found = np.asarray(linalg.solve_triangular(upper, targets).T)
    for row in np.flatnonzero((found < 0).any(1)):
        found[row] = optimize.nnls(upper, targets[:, row])[0]
    return found


def _are_distinct(seen: FloatArray) -> bool:
    sizes = np.linalg.norm(seen, axis=1)
    return bool(sizes.all() and np.triu(seen @ seen.T / np.outer(sizes, sizes), 1).max() < _SAME_COMPONENT)


def _agreement(amounts: FloatArray, rival: FloatArray) -> FloatArray:
    if amounts.shape[1] == 1:
        return np.ones(1)
    ours, theirs = ((each - each.mean(0)) / (each.std(0) + 1e-300) for each in (amounts, rival))
    correlations = ours.T @ theirs / len(ours)
    return np.asarray(correlations[optimize.linear_sum_assignment(-correlations)].clip(0, 1))


def _unexplained(variation: Variation, amounts: FloatArray, seen: FloatArray) -> float:
    """Judged within the ways in which the spectra vary, where there is little noise."""
    ways = max(variation.rank, 1)
    left = variation.scores[:, :ways] - amounts @ (seen @ variation.ways[:ways].T)
    return float((left**2).sum() / (variation.scores[:, :ways] ** 2).sum())
