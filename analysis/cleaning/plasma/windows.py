"""Telling lines from bands in one short window of a spectrum.

The window is fitted by the choice of listed lines and free bands with the least cost: chi-square plus a
penalty for each curve. Only a line's height is free, so its penalty is lower, and it wins where it fits as
well as a band.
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
    POSITION,
    UPPER,
    WIDTH,
    WINGS,
    background_chi2,
    solve,
)
from .pixel_spectrum import PixelSpectrum

BAND = -1  # in place of a line's index, and so the last of the priors and penalties

# Chosen on simulated spectra. Penalties and costs are in chi-square, and widths in line widths.
BAND_PENALTY, LINE_PENALTY = 29.0, 12.0
_SHARP_PENALTY = 20.0  # more for a band with no width or no wings of its own, as lines and their blends are
_SHARP_WIDTH = 1.08  # a narrower band has no width of its own
_BLEND_WIDTH, _BLEND_WINGS = 2, 0.1  # a band with less of both looks like a blend of lines
_HIDDEN_DISCOUNT = 14.0  # less for a band under a line: a doubtful band is better kept than lost
_HIDDEN_WINGS, _HIDDEN_DISTANCE = 0.4, 0.7  # such a band has more wings, and lies nearer to a taller line
_MARGIN = 3.5  # of data on each side of a group's lines
_APART, _LONGEST = 1.5, 6.0  # the gap that parts two groups, and the longest group
_MAX_MOVES = 14  # changes of the model in one search
_LEAST_GAIN = 0.5  # a change that lowers the cost by less ends the search
_CHANGED_SIGMAS = 2.5  # a rise in chi-square that starts a new search
_FADED_SHARE = 0.3  # so does a band that falls to this share of its height

Start = tuple[list[int], FloatArray]


class FitContext(NamedTuple):
    """The data, the prior and penalty of each listed line and then of a band, and the lines' FWHM."""

    pixels: PixelSpectrum
    priors: FloatArray
    penalties: FloatArray
    width: float


class WindowFit(NamedTuple):
    """One choice of lines and bands, fitted to a window. `cost` is chi-square plus the penalties."""

    cost: float
    chi2: float
    kinds: list[int]  # of each curve: an index in the list, or BAND
    curves: FloatArray
    covariance: FloatArray
    residuals: FloatArray

    def height_err(self, k: int) -> float:
        """The standard error of the height of curve k."""
        return float(np.sqrt(abs(self.covariance[PARAMETERS * k, PARAMETERS * k])))

    def band_under(self, k: int) -> float:
        """The height of the lowest band that this curve overlaps, or infinity."""
        position, width = self.curves[k, POSITION], self.curves[k, WIDTH]
        bands = (curve for kind, curve in zip(self.kinds, self.curves.tolist(), strict=True) if kind == BAND)
        return float(
            min(
                (band[HEIGHT] for band in bands if abs(band[POSITION] - position) < 2 * width), default=np.inf
            )
        )


@dataclass
class LineGroup:
    """Listed lines that are fitted together. `in_reach` adds those of other groups that reach its window."""

    own: list[int]
    in_reach: list[int]
    best: WindowFit | None = None

    def fit(self, context: FitContext, moved: float, afresh: bool) -> WindowFit | None:
        """Refit the previous model, shifted by `moved` points, and search anew only if it no longer fits."""
        search, before = self._search(context), self.best
        if search.points <= 2 * BACKGROUND_TERMS:
            return None
        if before is None or not before.kinds:
            best = search.fit([], np.empty((0, PARAMETERS)))
        else:
            best = search.fit(before.kinds, before.curves + np.array([0, moved, 0, 0, 0]))
        if before is None or afresh or not search.still_fits(best, before):
            best = search.improved(best)
            if before and before.kinds:  # the previous model may lead to a local minimum
                best = min(best, search.improved(search.fit([], best.curves[:0])), key=_cost)
        self.best = best
        return best

    def refit(self, context: FitContext, best: WindowFit, kinds: list[int]) -> WindowFit:
        """The same curves under the priors of other kinds."""
        return self._search(context).fit(kinds, best.curves)

    def _search(self, context: FitContext) -> "_Search":
        margin, positions = _MARGIN * context.width + 1, context.priors[:, MEAN, POSITION]
        window = context.pixels.around(positions[self.own[0]] - margin, positions[self.own[-1]] + margin)
        return _Search(context, window, self.in_reach)


def group_lines(positions: FloatArray, indices: IndexArray, width: float) -> list[LineGroup]:
    """Group the listed lines of these indices, cutting at the widest gaps."""
    if not indices.size:
        return []
    own = positions[indices]
    gaps = np.diff(own)
    if gaps.size and (gaps.max() > _APART * width or gaps.sum() > _LONGEST * width):
        cut = gaps.argmax() + 1
        return group_lines(positions, indices[:cut], width) + group_lines(positions, indices[cut:], width)
    reach = (_MARGIN + 1) * width
    in_reach = np.flatnonzero((positions > own[0] - reach) & (positions < own[-1] + reach))
    return [LineGroup(indices.tolist(), in_reach.tolist())]


def still_empty(groups: list[LineGroup], context: FitContext) -> BoolArray:
    """Which groups held nothing, and are still fitted as well by the background alone."""
    pixels, margin = context.pixels, _MARGIN * context.width + 1
    ends = np.array([(group.own[0], group.own[-1]) for group in groups], dtype=np.intp).reshape(-1, 2)
    windows = (
        (context.priors[ends, MEAN, POSITION] + [-margin, margin + 2]).astype(np.intp).clip(0, pixels.y.size)
    )
    chi2, dof = background_chi2(windows, pixels.y, pixels.weights)
    before = np.array(
        [group.best.chi2 if group.best and not group.best.kinds else np.nan for group in groups]
    )
    return np.asarray(chi2 <= np.maximum(dof, before) + _CHANGED_SIGMAS * np.sqrt(2 * np.maximum(dof, 0)))


def _cost(window_fit: WindowFit) -> float:
    return window_fit.cost


class _Search:
    """A greedy search for the model of one window with the least cost."""

    def __init__(self, context: FitContext, window: slice, listed: list[int]) -> None:
        pixels = context.pixels
        self._context, self._listed = context, listed
        self._positions, self._y, self._weights = (
            pixels.positions[window],
            pixels.y[window],
            pixels.weights[window],
        )
        self.points = int(np.count_nonzero(self._weights))
        context.priors[BAND, LOWER, POSITION] = window.start - 2 * context.width
        context.priors[BAND, UPPER, POSITION] = window.stop + 2 * context.width

    def fit(self, kinds: list[int], start: FloatArray) -> WindowFit:
        priors = self._context.priors.take(kinds, axis=0)
        chi2, curves, covariance, residuals = solve(start, priors, self._positions, self._y, self._weights)
        cost = chi2
        pairs = list(zip(kinds, curves.tolist(), strict=True))
        lines = [curve for kind, curve in pairs if kind != BAND]
        for kind, curve in pairs:
            cost += self._context.penalties[kind] + (self._extra_penalty(curve, lines) if kind == BAND else 0)
        return WindowFit(cost, chi2, kinds, curves, covariance, residuals)

    def _extra_penalty(self, band: list[float], lines: list[list[float]]) -> float:
        widths = band[WIDTH] / self._context.width
        is_sharp = widths < _SHARP_WIDTH or (widths < _BLEND_WIDTH and band[WINGS] < _BLEND_WINGS)
        is_hidden = band[WINGS] > _HIDDEN_WINGS and any(
            abs(line[POSITION] - band[POSITION]) < _HIDDEN_DISTANCE * line[WIDTH]
            and line[HEIGHT] > band[HEIGHT]
            for line in lines
        )
        return is_sharp * _SHARP_PENALTY - is_hidden * _HIDDEN_DISCOUNT

    def still_fits(self, now: WindowFit, before: WindowFit) -> bool:
        dof = self.points - BACKGROUND_TERMS
        if now.chi2 > max(dof, before.chi2) + _CHANGED_SIGMAS * (2 * dof) ** 0.5:
            return False
        return all(
            now.curves[k, HEIGHT]
            > (_FADED_SHARE * before.curves[k, HEIGHT] if kind == BAND else 2 * now.height_err(k))
            for k, kind in enumerate(now.kinds)
        )

    def improved(self, best: WindowFit) -> WindowFit:
        for _ in range(_MAX_MOVES):
            starts = [*self._additions(best), *self._revisions(best)]
            alternative = min((self.fit(*start) for start in starts), key=_cost, default=best)
            if alternative.cost > best.cost - _LEAST_GAIN:
                break
            best = alternative
        return best

    def _line(self, index: int, height: float) -> FloatArray:
        return np.array([[height, *self._context.priors[index, MEAN, 1:]]])

    def _band(self, position: float, widths: float, height: float) -> FloatArray:
        return np.array([[height, position, widths * self._context.width, 0.4, 0]])

    def _additions(self, best: WindowFit) -> Iterator[Start]:
        kinds, curves = best.kinds, best.curves
        if best.chi2 < self.points / 3 or 2 * len(kinds) + BACKGROUND_TERMS > self.points:
            return
        for index in self._listed:
            if index not in kinds:
                yield [*kinds, index], np.concatenate([curves, self._line(index, 1)])
        if best.chi2 > BAND_PENALTY + self.points / 3:
            excess = ndimage.uniform_filter1d(best.residuals, int(self._context.width) | 1)
            position = self._positions[excess.argmax()]
            for widths in (1.3, 3):
                yield [*kinds, BAND], np.concatenate([curves, self._band(position, widths, 1)])

    def _revisions(self, best: WindowFit) -> Iterator[Start]:
        """Drop a curve, turn a line into a band, or put a line in place of a curve or on top of a band."""
        line_positions = self._context.priors[:, MEAN, POSITION]
        for k, kind in enumerate(best.kinds):
            kinds, rest = best.kinds[:k] + best.kinds[k + 1 :], np.delete(best.curves, k, axis=0)
            height, position, width = best.curves[k, : WIDTH + 1]
            yield kinds, rest
            if kind != BAND:
                yield [*kinds, BAND], np.concatenate([rest, self._band(position, 1.2, height)])
                yield (
                    [*best.kinds, BAND],
                    np.concatenate([best.curves, self._band(position, 1.5, height / 5)]),
                )
            near = [
                i for i in self._listed if i not in best.kinds and abs(line_positions[i] - position) < width
            ]
            for order, index in enumerate(near):
                line = self._line(index, height / 2)
                yield [*kinds, index], np.concatenate([rest, line])
                if kind == BAND:
                    band = self._band(
                        2 * position - line_positions[index], 1.2 * width / self._context.width, height / 2
                    )
                    yield [*kinds, index, BAND], np.concatenate([rest, line, band])
                    for other in near[:order]:
                        yield (
                            [*kinds, index, other],
                            np.concatenate([rest, line, self._line(other, height / 2)]),
                        )
