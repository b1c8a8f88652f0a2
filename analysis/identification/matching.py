"""Choosing the references that a spectrum needs, and deciding whether they explain it."""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray

from .comparison import Comparison, Fit
from .containment import (
    REACH_CELLS,
    beside_foreign_bands,
    count_own_bands,
    foreign_cells,
    has_a_band_beyond,
    lacks_a_main_band,
)
from .grid import GRID_CM1, Gridded
from .ranking import FINGERPRINT_CM1, best, features
from .references import References
from .result import Candidate, Component, Curves, Identification

# Chosen on the real and distorted spectra of the benchmark. A doubt is a share of the weighted signal.
_RANKED, _FITTED, _RANKED_FOR_REST = 10, 4, 6  # how many entries go on to each further step
_MOST_DOUBT = 0.19  # with which one material is named
_MOST_DOUBT_OF_MIXTURE = 0.09  # less, as a few wrong references can mimic much
_DOUBT_PER_ODDNESS, _STRAIN_DOUBT = 0.004, 0.08
_UNSEEN_DOUBT = 0.45  # of an entry whose bands all lie outside the spectrum
_RIVAL_RATIO, _RIVAL_MARGIN = 1.5, 0.01  # another material must fit so much worse
_LEAST_SIGNAL_TO_NOISE = 8.0
_SAME_MATERIAL = 0.95  # the cosine between the features of two entries
_MOST_ENTRIES = 5
_LEAST_MISFIT = 0.001  # below which no further entry is sought
_LEAST_GAIN = 0.04  # the share of the residual that a further entry must promise to explain
_NEEDED_ERRORS, _NEEDED_MISFITS, _LEAST_SHARE = 4.0, 1.2, 0.02  # what a constituent must have
_BASELINE_ERR = 0.03  # of a reference's area
_FEWEST_OWN_BANDS = 5  # by which a material is named among foreign ones; fewer may coincide by chance
_BAND_SIGMAS, _MOST_BANDS = 6.0, 10  # unexplained bands
_FEWEST_CELLS = 25


class Matching:
    """One spectrum against the entries of a library."""

    def __init__(self, references: References, spectrum: Gridded) -> None:
        self._references = references
        ranking, noise = references.ranking, 0.4 * np.sqrt(spectrum.variance)
        ranked = best(ranking.scores(features(spectrum.y, spectrum.cells, noise), spectrum.cells), _RANKED)
        shared = spectrum.within(slice(*references.ranges[ranked[0]]))
        self._comparison = Comparison(
            shared if np.count_nonzero(shared.is_measured) >= _FEWEST_CELLS else spectrum
        )
        self._pool: list[int] = []
        self._add(ranked)

    def identify(self) -> Identification:
        singles = self._singles()
        scores = {self._name(fit.entries[0]): 1 - self._doubt(fit) for fit in reversed(singles)}
        candidates = tuple(
            Candidate(name, float(np.clip(score, 0, 1)))
            for name, score in sorted(scores.items(), key=lambda item: -item[1])
        )
        fit, reason = singles[0], self._objection(singles)
        if fit.signal_to_noise > _LEAST_SIGNAL_TO_NOISE:
            mixture = self._with_needed_entries(fit)
            is_pure = len(self._materials(mixture)) == 1
            most = _MOST_DOUBT if is_pure else _MOST_DOUBT_OF_MIXTURE
            if mixture.entries != fit.entries and self._doubt(mixture) < most:
                fit, reason = mixture, ""
        if fit is singles[0] and (reason or self._doubt(fit) > _MOST_DOUBT_OF_MIXTURE):
            fit, reason = self._under_contamination(singles, reason)
        components, parts = self._components(fit)
        spectrum = self._comparison.spectrum
        y = np.where(spectrum.is_measured, spectrum.y, np.nan)
        scale, background = spectrum.scale, self._comparison.background(fit)
        parts = {name: scale * part for name, part in parts.items()}
        curves = Curves(self._comparison.x_cm1, scale * y, scale * background, parts)
        name = None if reason else components[0].name
        return Identification(
            name, components if name else (), candidates, self._unexplained(fit), reason, curves
        )

    def _singles(self) -> list[Fit]:
        """The most promising entries of different materials, each fitted by itself, the best first."""
        starts = self._comparison.starts()
        chosen = [0]
        for entry in sorted(range(1, len(starts)), key=lambda entry: 0.02 * entry - starts[entry][0]):
            if len(chosen) < _FITTED and sum(self._are_alike(entry, other) for other in chosen) < 2:
                chosen.append(entry)
        return sorted((self._comparison.fit((entry,), starts[entry][1]) for entry in chosen), key=self._doubt)

    def _objection(self, singles: list[Fit]) -> str:
        fit, doubt = singles[0], self._doubt(singles[0])
        if not fit.y.max() > _LEAST_SIGNAL_TO_NOISE * np.sqrt(fit.variance.mean()):
            return "no band stands clear of the noise"
        if doubt > _MOST_DOUBT or fit.signal_to_noise < _LEAST_SIGNAL_TO_NOISE:
            return "no entry of the library explains its bands"
        if lacks_a_main_band(fit):
            return f"it lacks a main band of {self._name(*fit.entries)}, the nearest entry"
        return self._rivalry(fit, singles[1:])

    def _under_contamination(self, singles: list[Fit], reason: str) -> tuple[Fit, str]:
        """Judge each entry again, by its own bands alone. That may give a name, or take one away."""
        spectrum, curves = self._comparison.spectrum, self._references.curves
        refitted = (
            beside_foreign_bands(spectrum, curves[self._pool[each.entries[0]]], each) for each in singles
        )
        present = sorted((each for each in refitted if each and not lacks_a_main_band(each)), key=self._doubt)
        for fit in present[:1]:
            is_sure = self._doubt(fit) < _MOST_DOUBT_OF_MIXTURE and count_own_bands(fit) >= _FEWEST_OWN_BANDS
            if is_sure and not self._rivalry(fit, present):
                return self._comparison.with_size_of(fit), ""
        # One whose few bands all lie among those of the best entry is always present, and is no rival.
        rivals = [each for each in present if has_a_band_beyond(each, singles[0])]
        return singles[0], reason or self._rivalry(singles[0], rivals)

    def _rivalry(self, fit: Fit, rivals: list[Fit]) -> str:
        for rival in rivals:
            is_close = self._doubt(rival) < _RIVAL_RATIO * self._doubt(fit) + _RIVAL_MARGIN
            if is_close and not self._are_alike(*fit.entries, *rival.entries):
                return f"{self._name(*fit.entries)} and {self._name(*rival.entries)} fit about equally well"
        return ""

    def _doubt(self, fit: Fit) -> float:
        misfit = max(0.25 * fit.misfit + 0.75 * fit.loose_misfit + 0.5 * fit.plain_misfit, 0) + fit.misfit_err
        energy = self._references.curves[self._pool[fit.entries[fit.areas.argmax()]]] ** 2
        expected = energy[slice(*np.searchsorted(GRID_CM1, FINGERPRINT_CM1))].sum() + 1e-30
        unseen = max(1 - energy[self._comparison.spectrum.cells].sum() / expected, 0)
        return float(
            misfit
            + _DOUBT_PER_ODDNESS * fit.oddness
            + _STRAIN_DOUBT * fit.is_strained
            + _UNSEEN_DOUBT * unseen**2
        )

    def _with_needed_entries(self, fit: Fit) -> Fit:
        """Add what explains most of the residual, and drop what is then no longer needed."""
        comparison, tried = self._comparison, set(fit.entries)
        for _ in range(_MOST_ENTRIES):
            if fit.misfit < _LEAST_MISFIT + 2 * fit.misfit_err or len(fit.entries) == _MOST_ENTRIES:
                break
            cells = comparison.spectrum.cells
            scores = self._references.ranking.scores(
                features(fit.residual, cells, np.sqrt(fit.variance)), cells
            )
            scores[self._pool] = -np.inf
            self._add(best(scores, min(_RANKED_FOR_REST, scores.size - len(self._pool))))
            untried = [entry for entry in range(len(self._pool)) if entry not in tried]
            if not untried or (gains := comparison.gains(fit, untried)).max() < _LEAST_GAIN:
                break
            tried.add(added := untried[gains.argmax()])
            wider = comparison.fit((*fit.entries, added), fit.distortion)
            wider = self._without_needless(wider, 0.0)
            if added not in wider.entries or wider.misfit > fit.misfit:
                break
            fit = wider
        return self._without_needless(fit, _NEEDED_MISFITS)

    def _without_needless(self, fit: Fit, misfits: float) -> Fit:
        """An entry must be sure, not tiny, and explain more than so many times what stays unexplained."""
        while len(fit.entries) > 1:
            need = np.minimum.reduce(
                [
                    fit.amounts / (_NEEDED_ERRORS * np.sqrt(np.diag(fit.covariance)) + 1e-300),
                    fit.areas / fit.areas.sum() / _LEAST_SHARE,
                    fit.misfits_saved / max(misfits * fit.misfit, 1e-12),
                ]
            )
            if need.min() >= 1:
                break
            fit = self._comparison.fit(
                tuple(np.delete(fit.entries, need.argmin()).tolist()), fit.distortion, 1
            )
        return fit

    def _materials(self, fit: Fit) -> list[list[int]]:
        """The places in `fit.entries` of each material. Each list begins with its largest entry."""
        groups: list[list[int]] = []
        for place in np.argsort(-fit.areas).tolist():
            alike = (group for group in groups if self._are_alike(fit.entries[group[0]], fit.entries[place]))
            if group := next(alike, None):
                group.append(place)
            else:
                groups.append([place])
        return groups

    def _components(self, fit: Fit) -> tuple[tuple[Component, ...], dict[str, FloatArray]]:
        areas = fit.areas
        shares, amounts = areas / areas.sum(), np.maximum(fit.amounts, 1e-100)
        relative = fit.covariance / np.outer(amounts, amounts) + _BASELINE_ERR**2 * np.eye(areas.size)
        components, parts = [], {}
        for group in self._materials(fit):
            name, share = self._name(fit.entries[group[0]]), shares[group].sum()
            slopes = shares * (np.isin(np.arange(areas.size), group) - share)
            components.append(
                Component(name, float(share), float(np.sqrt(max(slopes @ relative @ slopes, 0))))
            )
            parts[name] = fit.curves[:, group].sum(axis=1)
        return tuple(sorted(components, key=lambda component: -component.share)), parts

    def _unexplained(self, fit: Fit) -> tuple[float, ...]:
        rest = fit.loose_residual
        is_top = rest == ndimage.maximum_filter1d(rest, 2 * REACH_CELLS + 1)
        tops = np.flatnonzero(is_top & foreign_cells(fit, _BAND_SIGMAS))
        tops = tops[(tops > REACH_CELLS) & (tops < rest.size - REACH_CELLS)]  # the ends are not well compared
        tops = tops[np.argsort(-rest[tops])][:_MOST_BANDS]
        return tuple(self._comparison.x_cm1[tops].tolist())

    def _add(self, entries: list[int]) -> None:
        self._pool += entries
        self._comparison.add(self._references.curves[entries])

    def _name(self, entry: int) -> str:
        return self._references.names[self._pool[entry]]

    def _are_alike(self, one: int, other: int) -> bool:
        likeness = self._references.ranking.likeness(self._pool[one], self._pool[other])
        return self._name(one).casefold() == self._name(other).casefold() or likeness > _SAME_MATERIAL
