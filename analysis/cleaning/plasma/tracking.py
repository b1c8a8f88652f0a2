"""Following a set of lines from spectrum to spectrum."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .catalogue import Catalogue
from .detection import MAX_OFFSET_CM1, Peaks, clear_peaks, find_set, measured
from .least_squares import HEIGHT, LOWER, MEAN, PARAMETERS, PLACE, SKEW, STIFFNESS, WIDTH, WINGS
from .line_shape import Optics, optics_of
from .pixel_spectrum import Trace
from .windows import BAND, BAND_PRICE, LINE_PRICE, Explanation, Scene, Site, sites_of, still_empty

_SILICON_CM1 = 520.5
_SILICON_RANGE_CM1 = 3.0  # by strain and temperature
_NARROWEST_BAND_CM1 = 1.3  # what silicon's natural width adds, at least, to the instrument's
_TOWERING = 4.0  # a line this much taller than every other one may be the sample's main band
_EXPECTED_PRICE = 8.0  # of a line that was there a moment ago
_PROOF_CHI2 = 12.0
_TANGLE_BANDS, _RIPPLE = 3, 0.05  # the latter is a share of the tallest band
_MAX_ANCHORS = 12
_SURVEY_EVERY = 64  # spectra


class Line(NamedTuple):
    listed: int
    curve: FloatArray
    covariance: FloatArray
    band_height: float  # of the lowest band that lies under it, or infinite


class Finding(NamedTuple):
    optics: Optics
    lines: list[Line]
    doubtful_places: list[float]  # where a band may hide a line


class Follower:
    """Remembers the clear lines, called anchors, and what lies at each listed place."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._listed_cm1, self._learned, self._odds = catalogue.shift_cm1, catalogue.learned, catalogue.odds
        self._on_silicon = np.abs(self._listed_cm1 - _SILICON_CM1) < _SILICON_RANGE_CM1
        self._anchors: tuple[Peaks, IndexArray] | None = None
        self._sites: list[Site] = []
        self._in_view = np.empty(0, dtype=np.intp)
        self._present: list[int] = []
        self._drift_cm1 = 0.0
        self._spectra = 0

    def follow(self, trace: Trace) -> Finding | None:
        """The lines in the next spectrum, or None if there is no set."""
        self._spectra += 1
        followed = self._followed(trace)
        self._anchors = followed
        if followed is None or self._spectra % _SURVEY_EVERY == 0:
            self._anchors = self._surveyed(trace) or followed
        if followed is None:
            self._sites, self._present = [], []
        if self._anchors is None:
            return None
        optics = optics_of(trace, *self._anchors, self._listed_cm1)
        moved = (optics.drift_cm1 - self._drift_cm1) * trace.places.size / np.ptp(trace.shift_cm1)
        self._drift_cm1 = optics.drift_cm1
        finding = self._examine(trace, optics, moved, self._anchors[0].curves[:, HEIGHT])
        self._present = [line.listed for line in finding.lines]
        return finding if finding.lines else None

    def _surveyed(self, trace: Trace) -> tuple[Peaks, IndexArray] | None:
        if not self._listed_cm1.size:
            return None
        peaks, odds = clear_peaks(trace), np.where(self._on_silicon, 0, self._odds)
        last_cm1s = {0.0, self._drift_cm1} if abs(self._drift_cm1) > MAX_OFFSET_CM1 / 2 else {0.0}
        for last_cm1 in sorted(last_cm1s, key=abs, reverse=True):
            if found := find_set(trace, peaks, self._listed_cm1, odds, last_cm1):
                lines, indices = found
                best = np.argsort(lines.errors[:, PLACE])[:_MAX_ANCHORS]
                return lines[best], indices[best]
        return None

    def _followed(self, trace: Trace) -> tuple[Peaks, IndexArray] | None:
        """The anchors measured anew, if most are still there, as wide as before, and have moved as one."""
        if self._anchors is None:
            return None
        before, indices = self._anchors
        now = measured(trace, before.curves, before.curves)
        if len(now) < 2:
            return None
        which = np.abs(now.curves[:, PLACE, None] - before.curves[:, PLACE]).argmin(axis=1)
        change = now.curves - before.curves[which]
        change[:, PLACE] -= np.median(change[:, PLACE])
        allowed = 4 * np.hypot(now.errors, before.errors[which]) + 0.05 * now.curves[:, WIDTH, None]
        steady = (np.abs(change) < allowed)[:, [PLACE, WIDTH]].all(axis=1)
        offsets_cm1 = trace.shift_at(now.curves[:, PLACE]) - self._listed_cm1[indices[which]]
        steady &= np.abs(offsets_cm1 - self._drift_cm1) < MAX_OFFSET_CM1
        is_held = np.count_nonzero(steady) >= max(2, 0.7 * len(before))
        return (now[steady], indices[which[steady]]) if is_held else None

    def _examine(self, trace: Trace, optics: Optics, moved: float, heights: FloatArray) -> Finding:
        places = optics.rules[:, MEAN, PLACE]
        inside = (places > 0) & (places < trace.places[-1])
        inside &= trace.step_cm1(places) < 5 * np.median(trace.step_cm1(trace.places[::16]))  # not in a gap
        if not self._sites or not np.array_equal(np.flatnonzero(inside), self._in_view):
            self._in_view = np.flatnonzero(inside)
            self._sites = sites_of(np.where(inside, places, np.inf), self._in_view, optics.width)
        scene = self._scene(trace, optics)
        finding = Finding(optics, [], [])
        tall, settled = np.sort(heights)[-2], still_empty(self._sites, scene)
        for number, site in enumerate(self._sites):
            # One site in turn is searched anew, so that a close call does not stand for ever.
            afresh = self._spectra % (2 * len(self._sites)) == 2 * number
            if (
                (afresh or not settled[number])
                and (best := site.explain(scene, moved, afresh))
                and best.kinds
            ):
                self._collect(scene, site, best, tall, finding)
        finding.lines.sort(key=lambda line: line.listed)
        return finding

    def _scene(self, trace: Trace, optics: Optics) -> Scene:
        width, skew = optics.width, np.median(optics.rules[self._in_view, MEAN, SKEW])
        band = [
            [0, 0, 0, 0.5, skew],
            [0, 0, 0, 2, 30],
            [0, 0, 0.8 * width, 0, -0.6],
            [np.inf, 0, 12 * width, 1, 0.6],
        ]
        prices = np.append(LINE_PRICE - 2 * np.log(self._odds), BAND_PRICE)
        prices[self._present] = _EXPECTED_PRICE
        rules = np.concatenate([optics.rules, [band]])
        return Scene(trace.allowing(optics.shape_error, width), rules, prices, width)

    def _collect(self, scene: Scene, site: Site, best: Explanation, tall: float, finding: Finding) -> None:
        """Add the site's own lines to the finding, but for those that could as well be a main band."""
        for index in site.own:
            if index in best.kinds:
                k = best.kinds.index(index)
                is_suspect = self._on_silicon[index] or best.curves[k, HEIGHT] > _TOWERING * tall
                if _is_ripple(best, k) or (is_suspect and not _is_proven(scene, site, best, index)):
                    finding.doubtful_places.append(best.curves[k, PLACE])
                else:
                    block = slice(PARAMETERS * k, PARAMETERS * (k + 1))
                    line = Line(index, best.curves[k], best.covariance[block, block], best.band_under(k))
                    finding.lines.append(line)
            elif self._on_silicon[index] or self._learned[index]:
                place = scene.rules[index, MEAN, PLACE]
                if (np.abs(best.curves[:, PLACE] - place) < best.curves[:, WIDTH] / 2).any():
                    finding.doubtful_places.append(place)


def _is_ripple(best: Explanation, k: int) -> bool:
    """Whether this line is so small, amid a tangle of bands, that it may only be mending their shapes."""
    heights = [best.curves[j, HEIGHT] for j, kind in enumerate(best.kinds) if kind == BAND]
    return len(heights) >= _TANGLE_BANDS and bool(best.curves[k, HEIGHT] < _RIPPLE * max(heights))


def _is_proven(scene: Scene, site: Site, best: Explanation, index: int) -> bool:
    """Whether the data need this line even though a band, as sharp as a crystal's, is offered instead."""
    rules = scene.rules.copy()
    step_cm1 = scene.trace.step_cm1(rules[index, MEAN, PLACE, None])[0]
    least, natural = (
        rules[index, MEAN] - 2 / np.maximum(rules[index, STIFFNESS], 1e-9),
        _NARROWEST_BAND_CM1 / step_cm1,
    )
    rules[BAND, LOWER, WIDTH] = least[WIDTH] + natural
    rules[BAND, LOWER, WINGS] = np.clip(least[WINGS] + 1.5 * natural / (scene.width + natural), 0, 0.5)
    rival = site.refit(
        scene._replace(rules=rules), best, [BAND if kind == index else kind for kind in best.kinds]
    )
    return rival.chi2 > best.chi2 + _PROOF_CHI2
