"""Telling lines from bands in one short stretch of a spectrum.

The stretch is explained by the cheapest choice of listed lines and free bands: chi-square plus a price for
each curve. A line has only its height to choose, so it costs less, and wins only where it fits as well.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray

from .least_squares import (
    BACKGROUND_TERMS,
    HEIGHT,
    LOWER,
    MEAN,
    PARAMETERS,
    PLACE,
    UPPER,
    WIDTH,
    WINGS,
    bare_chi2,
    solve,
)
from .pixel_spectrum import Trace

BAND = -1  # in place of a line's index, and so the last of the rules and prices
BAND_PRICE, LINE_PRICE = 29.0, 12.0
_HIDDEN_DISCOUNT = 14.0  # for a band under a line: a doubtful band is better kept than lost
_SHARP_PRICE = 20.0  # more for a band with no width or no wings of its own, as lines and their blends are

_MARGIN = 3.5  # line widths of data on each side of a site's lines
_APART, _LONGEST = 1.5, 6.0  # line widths between two sites, and within one
_MAX_MOVES = 14
_CHANGED_SIGMAS = 2.5

Start = tuple[list[int], FloatArray]


class Scene(NamedTuple):
    """The data, and the rule and price of each listed line and then of a band."""

    trace: Trace
    rules: FloatArray
    prices: FloatArray
    width: float


class Explanation(NamedTuple):
    cost: float
    chi2: float
    kinds: list[int]  # of each curve: an index in the list, or BAND
    curves: FloatArray
    covariance: FloatArray
    residuals: FloatArray

    def height_err(self, k: int) -> float:
        return float(np.sqrt(abs(self.covariance[PARAMETERS * k, PARAMETERS * k])))

    def band_under(self, k: int) -> float:
        """The height of the lowest band that this curve overlaps, or infinity."""
        place, width = self.curves[k, PLACE], self.curves[k, WIDTH]
        bands = (curve for kind, curve in zip(self.kinds, self.curves.tolist(), strict=True) if kind == BAND)
        return float(
            min((band[HEIGHT] for band in bands if abs(band[PLACE] - place) < 2 * width), default=np.inf)
        )


@dataclass
class Site:
    """Listed lines that are judged together. `seen` adds those of the neighbours that reach its window."""

    own: list[int]
    seen: list[int]
    best: Explanation | None = None

    def explain(self, scene: Scene, moved: float = 0.0, afresh: bool = False) -> Explanation | None:
        """Refit what was here before, `moved` points on, and search only if that no longer serves."""
        search, before = self._search(scene), self.best
        if search.points <= 2 * BACKGROUND_TERMS:
            return None
        if before is None or not before.kinds:
            best = search.fit([], np.empty((0, PARAMETERS)))
        else:
            best = search.fit(before.kinds, before.curves + np.array([0, moved, 0, 0, 0]))
        if before is None or afresh or not search.still_serves(best, before):
            best = search.improved(best)
            if before and before.kinds:  # what was here before may lead astray
                best = min(best, search.improved(search.fit([], best.curves[:0])), key=_cost)
        self.best = best
        return best

    def refit(self, scene: Scene, best: Explanation, kinds: list[int]) -> Explanation:
        """The same curves under the rules of other kinds."""
        return self._search(scene).fit(kinds, best.curves)

    def _search(self, scene: Scene) -> "_Search":
        margin, places = _MARGIN * scene.width + 1, scene.rules[:, MEAN, PLACE]
        window = scene.trace.around(places[self.own[0]] - margin, places[self.own[-1]] + margin)
        return _Search(scene, window, self.seen)


def sites_of(places: FloatArray, indices: IndexArray, width: float) -> list[Site]:
    """Group the listed lines of these indices, cutting at the widest gaps."""
    if not indices.size:
        return []
    own = places[indices]
    gaps = np.diff(own)
    if gaps.size and (gaps.max() > _APART * width or gaps.sum() > _LONGEST * width):
        cut = gaps.argmax() + 1
        return sites_of(places, indices[:cut], width) + sites_of(places, indices[cut:], width)
    reach = (_MARGIN + 1) * width
    seen = np.flatnonzero((places > own[0] - reach) & (places < own[-1] + reach))
    return [Site(indices.tolist(), seen.tolist())]


def still_empty(sites: list[Site], scene: Scene) -> BoolArray:
    """Which sites held nothing, and are still fitted as well by the background alone."""
    trace, margin = scene.trace, _MARGIN * scene.width + 1
    ends = np.array([(site.own[0], site.own[-1]) for site in sites], dtype=np.intp).reshape(-1, 2)
    windows = (scene.rules[ends, MEAN, PLACE] + [-margin, margin + 2]).astype(np.intp).clip(0, trace.y.size)
    chi2, dof = bare_chi2(windows, trace.y, trace.weights)
    before = np.array([site.best.chi2 if site.best and not site.best.kinds else np.nan for site in sites])
    return np.asarray(chi2 <= np.maximum(dof, before) + _CHANGED_SIGMAS * np.sqrt(2 * np.maximum(dof, 0)))


def _cost(explanation: Explanation) -> float:
    return explanation.cost


class _Search:
    def __init__(self, scene: Scene, window: slice, listed: list[int]) -> None:
        trace = scene.trace
        self._scene, self._listed = scene, listed
        self._places, self._y, self._weights = trace.places[window], trace.y[window], trace.weights[window]
        self.points = int(np.count_nonzero(self._weights))
        scene.rules[BAND, LOWER, PLACE] = window.start - 2 * scene.width
        scene.rules[BAND, UPPER, PLACE] = window.stop + 2 * scene.width

    def fit(self, kinds: list[int], start: FloatArray) -> Explanation:
        rules = self._scene.rules.take(kinds, axis=0)
        chi2, curves, covariance, residuals = solve(start, rules, self._places, self._y, self._weights)
        cost = chi2
        pairs = list(zip(kinds, curves.tolist(), strict=True))
        lines = [curve for kind, curve in pairs if kind != BAND]
        for kind, curve in pairs:
            cost += self._scene.prices[kind] + (self._surcharge(curve, lines) if kind == BAND else 0)
        return Explanation(cost, chi2, kinds, curves, covariance, residuals)

    def _surcharge(self, band: list[float], lines: list[list[float]]) -> float:
        widths = band[WIDTH] / self._scene.width
        is_sharp = widths < 1.08 or (widths < 2 and band[WINGS] < 0.1)
        is_hidden = band[WINGS] > 0.4 and any(
            abs(line[PLACE] - band[PLACE]) < 0.7 * line[WIDTH] and line[HEIGHT] > band[HEIGHT]
            for line in lines
        )
        return is_sharp * _SHARP_PRICE - is_hidden * _HIDDEN_DISCOUNT

    def still_serves(self, now: Explanation, before: Explanation) -> bool:
        dof = self.points - BACKGROUND_TERMS
        if now.chi2 > max(dof, before.chi2) + _CHANGED_SIGMAS * (2 * dof) ** 0.5:
            return False
        return all(
            now.curves[k, HEIGHT]
            > (0.3 * before.curves[k, HEIGHT] if kind == BAND else 2 * now.height_err(k))
            for k, kind in enumerate(now.kinds)
        )

    def improved(self, best: Explanation) -> Explanation:
        for _ in range(_MAX_MOVES):
            starts = [*self._additions(best), *self._revisions(best)]
            rival = min((self.fit(*start) for start in starts), key=_cost, default=best)
            if rival.cost > best.cost - 0.5:
                break
            best = rival
        return best

    def _line(self, index: int, height: float) -> FloatArray:
        return np.array([[height, *self._scene.rules[index, MEAN, 1:]]])

    def _band(self, place: float, widths: float, height: float) -> FloatArray:
        return np.array([[height, place, widths * self._scene.width, 0.4, 0]])

    def _additions(self, best: Explanation) -> Iterator[Start]:
        kinds, curves = best.kinds, best.curves
        if best.chi2 < self.points / 3 or 2 * len(kinds) + BACKGROUND_TERMS > self.points:
            return
        for index in self._listed:
            if index not in kinds:
                yield [*kinds, index], np.concatenate([curves, self._line(index, 1)])
        if best.chi2 > BAND_PRICE + self.points / 3:
            excess = ndimage.uniform_filter1d(best.residuals, int(self._scene.width) | 1)
            place = self._places[excess.argmax()]
            for widths in (1.3, 3):
                yield [*kinds, BAND], np.concatenate([curves, self._band(place, widths, 1)])

    def _revisions(self, best: Explanation) -> Iterator[Start]:
        """Drop a curve, turn a line into a band, or put a line in place of a curve or on top of a band."""
        line_places = self._scene.rules[:, MEAN, PLACE]
        for k, kind in enumerate(best.kinds):
            kinds, rest = best.kinds[:k] + best.kinds[k + 1 :], np.delete(best.curves, k, axis=0)
            height, place, width = best.curves[k, : WIDTH + 1]
            yield kinds, rest
            if kind != BAND:
                yield [*kinds, BAND], np.concatenate([rest, self._band(place, 1.2, height)])
                yield [*best.kinds, BAND], np.concatenate([best.curves, self._band(place, 1.5, height / 5)])
            near = [i for i in self._listed if i not in best.kinds and abs(line_places[i] - place) < width]
            for order, index in enumerate(near):
                line = self._line(index, height / 2)
                yield [*kinds, index], np.concatenate([rest, line])
                if kind == BAND:
                    band = self._band(
                        2 * place - line_places[index], 1.2 * width / self._scene.width, height / 2
                    )
                    yield [*kinds, index, BAND], np.concatenate([rest, line, band])
                    for other in near[:order]:
                        yield (
                            [*kinds, index, other],
                            np.concatenate([rest, line, self._line(other, height / 2)]),
                        )
