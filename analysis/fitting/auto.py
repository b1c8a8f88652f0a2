"""Fits that choose their own peaks, profiles and background."""

from collections.abc import Sequence

import msgspec
import numpy as np

from ..spectrum import Spectrum
from .bands import unresolved_groups
from .model import Model
from .points import Points, usable_points
from .report import report
from .result import FitResult, Peak
from .search import Search
from .smoothing import first_background, spline_of

MIN_POINTS = 12
_SAME_RANGE = 0.01  # of the span
_SAME_SCENE = 1.5  # the most that the scatter about the previous peaks may grow


def auto_fit(spectrum: Spectrum) -> FitResult:
    """Find and fit the peaks of a spectrum, together with a smooth background."""
    return Refitter().fit(spectrum)


class Refitter:
    """Automatic fits of a stream of spectra, each started from the one before. Use it from one thread.

    Every peak must earn its place anew in each spectrum, so none outlives its band.
    """

    def __init__(self) -> None:
        self._previous: Model | None = None
        self._noise = 1.0

    def fit(self, spectrum: Spectrum) -> FitResult:
        """Fit the next spectrum. One with too few usable points raises InputError and changes nothing."""
        points = usable_points(spectrum, MIN_POINTS)
        search = self._resume(points)
        if search is None:
            search = Search(points, Model((), (first_background(points),)))
        flags = () if search.run() else ("search-incomplete",)
        self._previous, self._noise = search.best.model, search.noise
        solution = search.polished()
        groups = unresolved_groups(solution.model.peaks, search.misshapen(solution))
        result = report(spectrum, points, solution, groups, flags)
        return msgspec.structs.replace(result, peaks=_seen(result.peaks, points))

    def _resume(self, points: Points) -> Search | None:
        """A search from the previous model, unless the axis or the sample has changed."""
        if self._previous is None:
            return None
        spline = spline_of(self._previous)
        moved = abs(spline.low - points.x[0]) + abs(spline.high - points.x[-1])
        parameters = len(spline.coefficients) + sum(len(curve.parameters) for curve in self._previous.peaks)
        if moved > _SAME_RANGE * points.span or parameters >= points.x.size:
            return None
        search = Search(points, self._previous)
        return search if search.noise < _SAME_SCENE * self._noise else None


def _seen(peaks: Sequence[Peak], points: Points) -> tuple[Peak, ...]:
    """Without the peaks inside a mask. Their curves stay in the model, for what spills out of it."""
    after = points.x.searchsorted([peak.position for peak in peaks]).clip(1, points.x.size - 1)
    gaps = points.x[after] - points.x[after - 1]
    return tuple(
        peak for peak, gap in zip(peaks, gaps, strict=True) if gap <= peak.fwhm or "saturated" in peak.flags
    )


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no later fit waits for that."""
    x = np.arange(100.0)
    result = auto_fit(Spectrum(x, 100 / (1 + ((x - 50) / 3) ** 2), sigma=1.0))
    result.model.evaluate(x)
