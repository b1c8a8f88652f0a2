"""Matching the peaks of a lamp spectrum to listed lines, with the probability of each match.

A hypothesis is a dispersion with a Gaussian uncertainty. It takes the peaks one by one and predicts where
each will lie: on one of its unused lines, near one (a blend), or anywhere (foreign). It splits by the outcome
and is updated by a hit, as a Kalman filter is; a beam search keeps the best. The summed weights are the Bayes
factor against peaks that have nothing to do with the lines. All hypotheses share one prior, which allows for
the size of the search, so chance reaches a factor B no more than about once in B spectra (Ville's
inequality).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.units import NM_PER_CM

from .peaks import LampPeaks

NO_LINE = -1

_POWERS = np.arange(5)  # the search fits a quartic

# The priors and limits below were chosen on simulated spectrographs and real neon spectra.
# The expected quadratic, cubic and quartic terms over the linear one.
_GENTLE_BENDS = (0.025, 0.003, 0.0003)
_STRONG_BENDS = (0.07, 0.015, 0.003)  # of a short spectrograph with a wide field
# Share, then the ranges of the window's blue edge and of its half width. A range in cm-1 is from the laser.
_RAMAN_WINDOWS_CM1 = ((0.55, (-600.0, 600.0), (400.0, 3500.0)), (0.3, (-1500.0, 3500.0), (100.0, 2500.0)))
_ANY_WINDOW_NM = (0.15, (100.0, 1100.0), (3.0, 550.0))
_HINT_ERRORS = ((0.3, 1e-3), (1.5, 3e-3), (4.0, 2e-2))  # the offset in nm, and the relative error of scale
_HINT_DECAY = 0.4  # the error of each higher term over that of the one before
# The bends, and a multiple of LampPeaks.x_floor.
_BLIND_KINDS = ((_GENTLE_BENDS, 1.0), (_STRONG_BENDS, 1.0), (_STRONG_BENDS, 4.0))
_HINT_FLOORS = (1.0, 4.0, 12.0)  # such multiples with a hint, as joined windows do not meet exactly
_BLEND_SHARE = 0.12  # of the lamp's peaks
_BLEND_WIDTHS = 0.3  # the sigma of a blend's distance from its line
_BUNCHING = 0.15  # of half the axis: the scale on which unrelated peaks may cluster

_SEED_PEAKS = 14  # the best placed peaks, from which the starting pairs are taken
_STARTS = 6  # the most pairs that are tried
_LOG_DECISIVE = 30.0  # two starts with this log evidence end the search
_BEAM = 1000  # the hypotheses that are kept; up to 16 times as many for the first peaks
_LOG_DEPTH = 16.0  # so far behind the best, a hypothesis is dropped
_NEIGHBOURS = np.arange(-2, 2)  # the lines around a prediction that a peak may be


@dataclass(frozen=True)
class Match:
    """The hypotheses that survived, best first."""

    log_evidence: float
    probability: FloatArray
    lines: IndexArray  # hypothesis by peak; NO_LINE for a blend or a foreign peak
    air_nm: FloatArray  # hypothesis by peak: the wavelength that it gives that position


@dataclass(frozen=True)
class _Problem:
    """The peaks on an axis u from -1 to 1. The wavelength is the hint plus a polynomial in u."""

    u: FloatArray
    error: FloatArray
    floor: FloatArray
    fwhm: FloatArray
    chance: FloatArray  # the density of unrelated peaks at each
    strong: int  # so many peaks must be assigned before the evidence counts
    lines_nm: FloatArray
    hint_nm: FloatArray
    hint_ends_nm: FloatArray


@dataclass(frozen=True)
class _Beam:
    """Hypotheses that hit the same peaks share a covariance, in units of `scale_nm` squared: their kind."""

    log_weight: FloatArray
    terms: FloatArray
    scale_nm: FloatArray  # per unit of u
    lines: IndexArray  # one column for each peak assigned so far
    kind: IndexArray
    covariances: FloatArray  # by kind
    floors: FloatArray  # by kind


def match_near_hint(
    peaks: LampPeaks, x_range: FloatArray, lines_nm: FloatArray, hint_nm: FloatArray, hint_ends_nm: FloatArray
) -> Match:
    """Search near a rough axis, whose wavelengths at the peaks and at its two ends are given."""
    problem = replace(_problem(peaks, x_range, lines_nm), hint_nm=hint_nm, hint_ends_nm=hint_ends_nm)
    scale_nm = abs(hint_ends_nm[1] - hint_ends_nm[0]) / 2
    sigmas = [[nm / scale_nm, *(rate * _HINT_DECAY ** _POWERS[:-1])] for nm, rate in _HINT_ERRORS]
    covariances = np.array([np.diag(np.square(sigma)) for sigma in sigmas for _ in _HINT_FLOORS])
    count = len(covariances)
    beam = _Beam(
        log_weight=np.full(count, -np.log(count)),
        terms=np.zeros((count, _POWERS.size)),
        scale_nm=np.full(count, scale_nm),
        lines=np.empty((count, 0), np.intp),
        kind=np.arange(count),
        covariances=covariances,
        floors=np.tile(_HINT_FLOORS, len(sigmas)),
    )
    return _beam_search(problem, beam, np.arange(len(peaks)))


def match_blind(peaks: LampPeaks, x_range: FloatArray, lines_nm: FloatArray, laser_nm: float) -> Match | None:
    """Tries all pairs of lines for two strong peaks, then for other pairs, until two are decisive."""
    problem = _problem(peaks, x_range, lines_nm)
    matches: list[Match] = []
    for order in _orders(problem):
        beam = _seeds(problem, order[:2], laser_nm)
        if beam.kind.size:
            matches.append(_beam_search(problem, beam, order))
        if sum(match.log_evidence > _LOG_DECISIVE for match in matches) == 2:
            break
    if not matches:
        return None
    evidence = np.array([match.log_evidence for match in matches])
    shares = np.exp(evidence - logsumexp(evidence))
    probability = np.concatenate([share * m.probability for share, m in zip(shares, matches, strict=True)])
    best = np.argsort(-probability)
    return Match(
        log_evidence=float(logsumexp(evidence) - np.log(_STARTS)),
        probability=probability[best],
        lines=np.concatenate([match.lines for match in matches])[best],
        air_nm=np.concatenate([match.air_nm for match in matches])[best],
    )


def _problem(peaks: LampPeaks, x_range: FloatArray, lines_nm: FloatArray) -> _Problem:
    half = np.ptp(x_range) / 2
    u = (peaks.x - x_range.mean()) / half
    # Unrelated peaks bunch too, so bunching where the lines do must not count as evidence.
    near = np.exp(-0.5 * ((u[:, None] - u) / _BUNCHING) ** 2) / (_BUNCHING * np.sqrt(2 * np.pi))
    np.fill_diagonal(near, 0)
    return _Problem(
        u=u,
        error=peaks.x_err / half,
        floor=peaks.x_floor / half,
        fwhm=peaks.usual_fwhm / half,
        chance=(near.sum(axis=1) + 0.5 * 4) / (u.size + 3),
        strong=peaks.strong,
        lines_nm=lines_nm,
        hint_nm=np.zeros(u.size),
        hint_ends_nm=np.zeros(2),
    )


def _orders(problem: _Problem) -> Iterator[IndexArray]:
    """Orders in which to assign the peaks: two sharp ones close together, then outwards, the strong first."""
    sigma = np.hypot(problem.error, 2 * problem.floor)
    ranks = np.arange(problem.u.size)
    pool = np.argsort(sigma / problem.fwhm * (ranks + 8))[:_SEED_PEAKS]
    pool = pool[np.argsort(problem.u[pool])]
    pairs = np.concatenate([np.column_stack((pool[:-gap], pool[gap:])) for gap in (1, 2)])
    distances = np.abs(problem.u - problem.u[pairs].mean(axis=1, keepdims=True))
    # The further the next peaks lie, and the closer the pair, the less it predicts of them.
    reach = np.sort(distances[:, pool], axis=1)[:, :6].max(axis=1)
    costs = reach * sigma[pairs].sum(axis=1) / np.ptp(problem.u[pairs], axis=1).clip(1e-9) + 0.01 * reach**2
    uses = np.zeros(problem.u.size)
    for _ in range(min(_STARTS, len(pairs))):
        best = np.lexsort((costs, uses[pairs].sum(axis=1)))[0]
        uses[pairs[best]] += 1
        order = np.lexsort((distances[best], ranks >= max(problem.strong, 12)))
        yield np.concatenate((pairs[best], order[~np.isin(order, pairs[best])]))


def _seeds(problem: _Problem, pair: IndexArray, laser_nm: float) -> _Beam:
    """A hypothesis for each way of taking these two peaks for two lines."""
    u, lines_nm = problem.u[pair], problem.lines_nm
    first, second = np.indices((lines_nm.size,) * 2).reshape(2, -1)
    slope = (lines_nm[second] - lines_nm[first]) / max(u[1] - u[0], 1e-9)
    centre, scale = lines_nm[first] - slope * u[0], np.abs(slope)
    possible = _window_prior(centre, scale.clip(1e-9), laser_nm) > 0
    first, second = first[possible], second[possible]
    slope, centre, scale = slope[possible], centre[possible], scale[possible]
    prior = _window_prior(centre, scale, laser_nm) / (2 * len(_BLIND_KINDS))
    in_view = np.maximum(_count_between(lines_nm, centre - scale, centre + scale), 2)
    weight = prior * scale**2 / (u[1] - u[0]) / (in_view * (in_view - 1)) / problem.chance[pair].prod()
    terms = np.zeros((first.size, _POWERS.size))
    terms[:, 0], terms[:, 1] = centre, slope
    floors = np.array([floor for _, floor in _BLIND_KINDS])
    covariances = np.array([np.diag(np.square((3.0, 3.0, *bends))) for bends, _ in _BLIND_KINDS])
    for peak in pair:
        covariances = _kalman_update(problem, peak, covariances, floors)[2]
    kind, seed = np.indices((floors.size, first.size)).reshape(2, -1)
    lines = np.column_stack((first, second))
    return _Beam(np.log(weight)[seed], terms[seed], scale[seed], lines[seed], kind, covariances, floors)


def _window_prior(centre_nm: FloatArray, half_nm: FloatArray, laser_nm: float) -> FloatArray:
    """The density of windows over centre and half width: most start near the laser, but any can occur."""
    nm_per_cm1 = laser_nm**2 / NM_PER_CM
    density = np.zeros(centre_nm.size)
    raman = [
        (share, laser_nm + nm_per_cm1 * np.array(edges), nm_per_cm1 * np.array(halves))
        for share, edges, halves in _RAMAN_WINDOWS_CM1
    ]
    for share, (bluest, reddest), (least, most) in (*raman, _ANY_WINDOW_NM):
        edge_nm = centre_nm - half_nm
        inside = (bluest < edge_nm) & (edge_nm < reddest) & (least < half_nm) & (half_nm < most)
        density += share * inside / ((reddest - bluest) * half_nm * np.log(most / least))
    return density


def _beam_search(problem: _Problem, beam: _Beam, order: IndexArray) -> Match:
    log_evidence = -np.inf
    for assigned in range(beam.lines.shape[1], order.size):
        beam = _assign_peak(problem, beam, order[assigned], max(_BEAM, 16 * _BEAM >> max(assigned - 2, 0)))
        if assigned + 1 >= problem.strong:
            log_evidence = max(log_evidence, np.logaddexp.reduce(beam.log_weight))
    best = np.argsort(-beam.log_weight)
    return Match(
        log_evidence=float(log_evidence),
        probability=np.exp(beam.log_weight[best] - logsumexp(beam.log_weight)),
        lines=beam.lines[best][:, np.argsort(order)],
        air_nm=problem.hint_nm + beam.terms[best] @ problem.u ** _POWERS[:, None],
    )


def _kalman_update(
    problem: _Problem, peak: int, covariances: FloatArray, floors: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each kind: the variance of a hit on this peak, the Kalman gain, and the covariance after a hit."""
    powers = problem.u[peak] ** _POWERS
    leverage = covariances @ powers
    variance = leverage @ powers + problem.error[peak] ** 2 + (floors * problem.floor[peak]) ** 2
    gain = leverage / variance[:, None]
    return variance, gain, covariances - gain[:, :, None] * leverage[:, None, :]


def _assign_peak(problem: _Problem, beam: _Beam, peak: int, size: int) -> _Beam:
    """Splits each hypothesis by what this peak may be, and keeps the best `size`."""
    variance, gain, updated = _kalman_update(problem, peak, beam.covariances, beam.floors)
    expected_nm = problem.hint_nm[peak] + beam.terms @ problem.u[peak] ** _POWERS
    lines = np.searchsorted(problem.lines_nm, expected_nm) + _NEIGHBOURS[:, None]
    free = (lines >= 0) & (lines < problem.lines_nm.size)
    for used in beam.lines.T:
        free &= lines != used
    innovation_nm = problem.lines_nm.take(lines, mode="clip") - expected_nm
    odds = _odds(problem, beam, peak, np.where(free, innovation_nm / beam.scale_nm, 1e3), variance[beam.kind])
    log_weight = (beam.log_weight + np.log(odds)).ravel()
    kept = np.flatnonzero(log_weight > log_weight.max() - _LOG_DEPTH)
    if kept.size > size:
        kept = kept[np.argpartition(-log_weight[kept], size)[:size]]
    outcome, parent = np.divmod(kept, beam.kind.size)
    hit = outcome < _NEIGHBOURS.size
    chosen = outcome * hit, parent
    kinds, kind = np.unique(beam.kind[parent] + hit * beam.floors.size, return_inverse=True)
    return _Beam(
        log_weight=log_weight[kept],
        terms=beam.terms[parent] + gain[beam.kind[parent]] * (hit * innovation_nm[chosen])[:, None],
        scale_nm=beam.scale_nm[parent],
        lines=np.column_stack((beam.lines[parent], np.where(hit, lines[chosen], NO_LINE))),
        kind=kind,
        covariances=np.concatenate((beam.covariances, updated))[kinds],
        floors=np.tile(beam.floors, 2)[kinds],
    )


def _odds(
    problem: _Problem, beam: _Beam, peak: int, innovation: FloatArray, variance: FloatArray
) -> FloatArray:
    """Against chance: a row for a hit on each neighbouring line, and a last row for no hit."""
    hits = np.count_nonzero(beam.lines != NO_LINE, axis=1)
    ends_nm = problem.hint_ends_nm[:, None] + np.array([[-1.0], [1.0]]) ** _POWERS @ beam.terms.T
    unused = np.maximum(_count_between(problem.lines_nm, ends_nm.min(axis=0), ends_nm.max(axis=0)) - hits, 1)
    of_lamp = (hits + 4) / (beam.lines.shape[1] + 5.5)  # the share of foreign peaks is learned on the way
    prior_odds = of_lamp / (unused * problem.chance[peak])
    blur = (_BLEND_WIDTHS * problem.fwhm[peak]) ** 2
    # Where the prediction is less precise than a blend, the two outcomes cannot be told apart, and the
    # blend must not survive as a separate hypothesis that was never updated.
    blended = _BLEND_SHARE * blur / (blur + variance)
    on_line = (1 - blended) * prior_odds * _normal(innovation, variance)
    blend = blended * prior_odds * _normal(innovation, variance + blur).sum(axis=0)
    return np.vstack((on_line, blend + 1 - of_lamp))


def _normal(deviation: FloatArray, variance: FloatArray) -> FloatArray:
    return np.asarray(
        np.exp(np.maximum(deviation**2 * (-0.5 / variance), -80)) / np.sqrt(2 * np.pi * variance)
    )


def _count_between(lines_nm: FloatArray, low_nm: FloatArray, high_nm: FloatArray) -> IndexArray:
    return np.searchsorted(lines_nm, high_nm) - np.searchsorted(lines_nm, low_nm)
