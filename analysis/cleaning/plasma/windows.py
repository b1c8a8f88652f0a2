"""Telling lines from bands in one short window of a spectrum.

The window is fitted by the choice of listed lines and free bands with the least cost: chi-square plus a
penalty for each curve. Only a line's height is free, so its penalty is lower, and it wins where it fits as
well as a band.
"""

import itertools
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray

from .least_squares import BAND, Models, solve
from .normal_equations import BACKGROUND_TERMS
from .pixel_spectrum import PixelSpectrum
from .profile import HEIGHT, MEAN, PARAMETERS, POSITION, WIDTH, WINGS

# Chosen on simulated spectra. Penalties and costs are in chi-square, and widths in line widths.
BAND_PENALTY, LINE_PENALTY = 29.0, 12.0
_SHARP_PENALTY = 20.0  # more for a band with no width or no wings of its own, as lines and their blends are
SHARP_WIDTH = 1.08  # a narrower band has no width of its own
_BLEND_WIDTH, _BLEND_WINGS = 2, 0.1  # a band with less of both looks like a blend of lines
_HIDDEN_DISCOUNT = 14.0  # less for a band under a line: a doubtful band is better kept than lost
_HIDDEN_WINGS, _HIDDEN_DISTANCE = 0.4, 0.7  # such a band has more wings, and lies nearer to a taller line
_MAX_MOVES = 14  # changes of the model in one search
_LEAST_GAIN = 0.5  # a change that lowers the cost by less ends the search

Curve = list[float]
Start = tuple[list[int], list[Curve]]  # the kind of each curve, and the curves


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
    curves: list[Curve]
    covariances: FloatArray
    residuals: FloatArray


class WindowSearch:
    """A greedy search for the model of one window with the least cost, among the `listed` lines."""

    def __init__(self, context: FitContext, start: int, stop: int, listed: list[int]) -> None:
        self._context, self._window, self._listed = context, (start, stop), listed
        self._points = int(np.count_nonzero(context.pixels.weights[start:stop]))

    def best(self, previous: Start) -> WindowFit:
        """Search from the previous model, and also from none, as that one may lead to a local minimum."""
        starts = [previous, ([], [])] if previous[0] else [previous]
        return min((self._improved(self.cheapest([start])) for start in starts), key=attrgetter("cost"))

    def cheapest(self, starts: list[Start]) -> WindowFit:
        """The fit with the least cost, of those from these starts."""
        firsts = list(itertools.accumulate((len(kinds) for kinds, _ in starts), initial=0))
        models = Models(
            np.array([self._window] * len(starts), np.intp),
            np.array(firsts, np.intp),
            np.array([kind for kinds, _ in starts for kind in kinds], np.intp),
            np.array([curve for _, curves in starts for curve in curves], float).reshape(-1, PARAMETERS),
        )
        fits = solve(models, self._context.priors, self._context.pixels)
        curves, chi2 = fits.curves.tolist(), fits.chi2.tolist()
        costs = [
            chi2[n] + self._penalty(kinds, curves[firsts[n] : firsts[n + 1]])
            for n, (kinds, _) in enumerate(starts)
        ]
        n = costs.index(min(costs))
        own = slice(firsts[n], firsts[n + 1])
        return WindowFit(
            costs[n], chi2[n], starts[n][0], curves[own], fits.covariances[own], fits.residuals[n]
        )

    def _penalty(self, kinds: list[int], curves: list[Curve]) -> float:
        total = sum(map(self._context.penalties.item, kinds), 0.0)
        lines = [curve for kind, curve in zip(kinds, curves, strict=True) if kind != BAND]
        for kind, curve in zip(kinds, curves, strict=True):
            total += self._extra_penalty(curve, lines) if kind == BAND else 0.0
        return total

    def _extra_penalty(self, band: Curve, lines: list[Curve]) -> float:
        widths = band[WIDTH] / self._context.width
        is_sharp = widths < SHARP_WIDTH or (widths < _BLEND_WIDTH and band[WINGS] < _BLEND_WINGS)
        is_hidden = band[WINGS] > _HIDDEN_WINGS and any(
            abs(line[POSITION] - band[POSITION]) < _HIDDEN_DISTANCE * line[WIDTH]
            and line[HEIGHT] > band[HEIGHT]
            for line in lines
        )
        return is_sharp * _SHARP_PENALTY - is_hidden * _HIDDEN_DISCOUNT

    def _improved(self, best: WindowFit) -> WindowFit:
        for _ in range(_MAX_MOVES):
            starts = [*self._additions(best), *self._revisions(best)]
            if not starts or (alternative := self.cheapest(starts)).cost > best.cost - _LEAST_GAIN:
                break
            best = alternative
        return best

    def _line(self, index: int, height: float) -> Curve:
        return [height, *self._context.priors[index, MEAN, POSITION:].tolist()]

    def _band(self, position: float, widths: float, height: float) -> Curve:
        return [height, position, widths * self._context.width, 0.4, 0]

    def _additions(self, best: WindowFit) -> Iterator[Start]:
        kinds, curves = best.kinds, best.curves
        if best.chi2 < self._points / 3 or 2 * len(kinds) + BACKGROUND_TERMS > self._points:
            return
        for index in self._listed:
            if index not in kinds:
                yield [*kinds, index], [*curves, self._line(index, 1)]
        if best.chi2 > BAND_PENALTY + self._points / 3:
            excess = ndimage.uniform_filter1d(best.residuals, int(self._context.width) | 1)
            for widths in (1.3, 3):
                yield [*kinds, BAND], [*curves, self._band(self._window[0] + int(excess.argmax()), widths, 1)]

    def _revisions(self, best: WindowFit) -> Iterator[Start]:
        """Drop a curve, turn a line into a band, or put a line in place of a curve or on top of a band."""
        absent = {
            i: self._context.priors.item(i, MEAN, POSITION) for i in self._listed if i not in best.kinds
        }
        for k, kind in enumerate(best.kinds):
            kinds, rest = best.kinds[:k] + best.kinds[k + 1 :], best.curves[:k] + best.curves[k + 1 :]
            height, position, width = best.curves[k][: WIDTH + 1]
            yield kinds, rest
            if kind != BAND:
                yield [*kinds, BAND], [*rest, self._band(position, 1.2, height)]
                yield [*best.kinds, BAND], [*best.curves, self._band(position, 1.5, height / 5)]
            near = [index for index, place in absent.items() if abs(place - position) < width]
            for order, index in enumerate(near):
                line = self._line(index, height / 2)
                yield [*kinds, index], [*rest, line]
                if kind == BAND:
                    band = self._band(
                        2 * position - absent[index], 1.2 * width / self._context.width, height / 2
                    )
                    yield [*kinds, index, BAND], [*rest, line, band]
                    for other in near[:order]:
                        yield [*kinds, index, other], [*rest, line, self._line(other, height / 2)]
