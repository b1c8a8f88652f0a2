"""The groups of listed lines, and the model of each one's window from spectrum to spectrum.

Every model is refitted to every spectrum, which is quick. Searching for another model is slow, and is done
where the spectrum shows that the old one may no longer be the best.
"""

import math
from collections.abc import Iterator

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .least_squares import BAND, Models, solve
from .normal_equations import BACKGROUND_TERMS
from .pixel_spectrum import window_around
from .profile import HEIGHT, MEAN, PARAMETERS, POSITION, WIDTH
from .windows import SHARP_WIDTH, FitContext, Start, WindowFit, WindowSearch

# Chosen on simulated spectra. Lengths are in line widths.
_MARGIN = 3.5  # of data on each side of a group's lines
_APART, _LONGEST = 1.5, 6.0  # the gap that parts two groups, and the longest group
_FEWEST_POINTS = 2 * BACKGROUND_TERMS + 1  # of a window in which lines are sought
_ROUGH_CHI2 = 15.0  # bands without a line are left as they are while refitting them would gain less
_REVIEW_EVERY = (
    16  # spectra, after which one model in turn is searched, lest a marginal choice stand for ever
)
# What starts a search, besides a listed line that would gain more than its penalty:
_CHANGED_SIGMAS = 2.5  # this rise in chi-square, where a line is subtracted
_CHANGED_SIGMAS_WITHOUT_LINE = 5.0  # this one elsewhere, where only a new line matters
_FADED_SHARE = 0.3  # a band that falls to this share of its height
_FADED_ERRORS = 2.0  # a line that falls to so many of its standard errors


class LineGroups:
    """The listed lines of `in_view` in groups that are fitted together, each with those that reach into it.

    `spans` has the start and stop of each group's own lines in the list.
    """

    def __init__(self, positions: FloatArray, in_view: IndexArray, width: float) -> None:
        groups, reach, seen = (
            list(_grouped(positions, in_view, width)),
            (_MARGIN + 1) * width,
            positions[in_view],
        )
        self.in_view = in_view
        self.spans = np.array([(own[0], own[-1] + 1) for own in groups], np.intp).reshape(-1, 2)
        self.owners = {index: number for number, own in enumerate(groups) for index in own.tolist()}
        self._in_reach = [
            in_view[(seen > positions[own[0]] - reach) & (seen < positions[own[-1]] + reach)].tolist()
            for own in groups
        ]
        self.models = Models(
            np.zeros_like(self.spans),
            np.zeros(len(groups) + 1, np.intp),
            np.empty(0, np.intp),
            np.empty((0, PARAMETERS)),
        )
        self.covariances = np.empty((0, PARAMETERS, PARAMETERS))
        self.chi2 = np.full(len(groups), np.nan)  # NaN for a window that could not be fitted
        self._spectra = 0

    def fit(self, context: FitContext, moved: float) -> None:
        """Fit the next spectrum, whose lines lie `moved` points from those of the last."""
        windows, firsts, kinds, before = self.models
        before[:, POSITION] += moved
        fill_windows(self.spans, context.priors, _MARGIN * context.width + 1, context.pixels.y.size, windows)
        fits = solve(self.models, context.priors, context.pixels, self.spans, _ROUGH_CHI2)
        doubted = np.empty(len(windows), bool)
        now = fits.curves, fits.covariances, fits.chi2, fits.points, fits.gains > context.penalties
        fill_doubts(self.spans, firsts, kinds, before, self.chi2, *now, SHARP_WIDTH * context.width, doubted)
        self.models, self.covariances = Models(windows, firsts, kinds, fits.curves), fits.covariances
        self.chi2 = fits.chi2
        self._spectra += 1
        if self._spectra % _REVIEW_EVERY == 0:
            occupied = np.flatnonzero((np.diff(firsts) > 0) & np.isfinite(self.chi2))
            if occupied.size:
                doubted[occupied[self._spectra // _REVIEW_EVERY % occupied.size]] = True
        for number in doubted.nonzero()[0].tolist():
            self._keep(number, self.search(context, number).best(self.model(number)))

    def model(self, number: int) -> Start:
        """The kinds and the curves of one group's model."""
        first, stop = self.models.firsts[number : number + 2].tolist()
        return self.models.kinds[first:stop].tolist(), self.models.curves[first:stop].tolist()

    def search(self, context: FitContext, number: int) -> WindowSearch:
        """A search of one group's window."""
        start, stop = self.models.windows[number].tolist()
        return WindowSearch(context, start, stop, self._in_reach[number])

    def _keep(self, number: int, best: WindowFit) -> None:
        windows, firsts, kinds, curves = self.models
        first, stop = firsts[number : number + 2].tolist()
        firsts[number + 1 :] += len(best.kinds) - (stop - first)
        kinds = np.concatenate([kinds[:first], np.array(best.kinds, np.intp), kinds[stop:]])
        curves = np.concatenate(
            [curves[:first], np.array(best.curves).reshape(-1, PARAMETERS), curves[stop:]]
        )
        self.covariances = np.concatenate(
            [self.covariances[:first], best.covariances, self.covariances[stop:]]
        )
        self.models, self.chi2[number] = Models(windows, firsts, kinds, curves), best.chi2


def _grouped(positions: FloatArray, indices: IndexArray, width: float) -> Iterator[IndexArray]:
    """These indices in groups, cut at the widest gaps."""
    gaps = np.diff(positions[indices])
    if gaps.size and (gaps.max() > _APART * width or gaps.sum() > _LONGEST * width):
        cut = gaps.argmax() + 1
        yield from _grouped(positions, indices[:cut], width)
        yield from _grouped(positions, indices[cut:], width)
    elif indices.size:
        yield indices


@strict_lean_kernel
def fill_windows(
    spans: IndexArray, priors: FloatArray, margin: float, points: int, windows: IndexArray
) -> None:
    """The start and stop of the points that each group is fitted to."""
    for n in range(len(spans)):
        first, last = priors[spans[n, 0], MEAN, POSITION], priors[spans[n, 1] - 1, MEAN, POSITION]
        windows[n, 0], windows[n, 1] = window_around(first - margin, last + margin, points)


@strict_lean_kernel
def fill_doubts(
    spans: IndexArray,
    firsts: IndexArray,
    kinds: IndexArray,
    curves_before: FloatArray,
    chi2_before: FloatArray,
    curves: FloatArray,
    covariances: FloatArray,
    chi2: FloatArray,
    points: IndexArray,
    is_promising: BoolArray,
    sharp_width: float,
    doubted: BoolArray,
) -> None:
    """Mark the groups that must be searched. Those with too few points get a chi-square of NaN."""
    for n in range(len(spans)):
        doubt, sigmas = math.isnan(chi2_before[n]), _CHANGED_SIGMAS_WITHOUT_LINE
        for index in range(spans[n, 0], spans[n, 1]):
            doubt |= is_promising[index]
        for k in range(firsts[n], firsts[n + 1]):
            if kinds[k] == BAND:
                doubt |= curves[k, HEIGHT] <= _FADED_SHARE * curves_before[k, HEIGHT]
                doubt |= curves[k, WIDTH] < sharp_width <= curves_before[k, WIDTH]  # it may be a line now
            else:
                doubt |= curves[k, HEIGHT] <= _FADED_ERRORS * math.sqrt(covariances[k, HEIGHT, HEIGHT])
                sigmas = _CHANGED_SIGMAS if spans[n, 0] <= kinds[k] < spans[n, 1] else sigmas
        dof = float(points[n] - BACKGROUND_TERMS)
        doubted[n] = doubt | (chi2[n] > max(dof, chi2_before[n]) + sigmas * math.sqrt(2 * dof))
        if points[n] < _FEWEST_POINTS:
            doubted[n], chi2[n] = False, math.nan
