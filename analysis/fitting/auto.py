"""Fits that choose their own peaks, profiles and background."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from ..spectrum import Spectrum
from .automatic.curves import is_rich
from .automatic.reading import read_bands
from .automatic.search import Search
from .automatic.smoothing import spline_of
from .automatic.steady import SteadyScene
from .backgrounds import Polynomial
from .bands import CENTRE_LEVEL
from .points import Points
from .problem import Solution
from .report import report
from .result import FitResult, Peak
from .weighing import usable_points

MIN_POINTS = 12
_CHORD = math.sqrt(-math.log2(CENTRE_LEVEL))  # in FWHM: a Gaussian's, and within about 10 % of any other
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
        self._scene: SteadyScene | None = None
        self._noise = 1.0
        self._flags: tuple[str, ...] = ()

    def fit(self, spectrum: Spectrum) -> FitResult:
        """Fit the next spectrum. One with too few usable points raises InputError and changes nothing."""
        points = usable_points(spectrum, MIN_POINTS)
        scene = self._scene if self._scene and _spans(self._scene, points) else None
        if scene is None or not scene.follow(points):
            self._scene = scene = self._search(points, scene, spectrum.unit)
        return _report(spectrum, points, scene, self._flags)

    def _search(self, points: Points, previous: SteadyScene | None, unit: str) -> SteadyScene:
        """Search from the previous model, or from nothing if the sample has changed."""
        if points.y.min() == points.y.max():  # without noise, no remnant of a curve would count as small
            previous = None
        search = Search(points, previous.solution.model if previous else None)
        if previous and search.noise > _SAME_SCENE * self._noise:
            search = Search(points)
        self._flags = () if search.run() else ("search-incomplete",)
        self._noise = search.noise
        solution = search.polished()
        return SteadyScene(search, solution, read_bands(solution, search.points, search.noise, unit))


def _spans(scene: SteadyScene, points: Points) -> bool:
    """Whether a model was made for this axis."""
    spline = spline_of(scene.solution.problem.start)
    moved = abs(spline.low - points.x[0]) + abs(spline.high - points.x[-1])
    return bool(moved <= _SAME_RANGE * points.span and scene.solution.values.size < points.x.size)


def _report(spectrum: Spectrum, points: Points, scene: SteadyScene, flags: tuple[str, ...]) -> FitResult:
    """The result without the curves that are no bands. They stay in its model."""
    bands = scene.bands
    result = report(spectrum, points, scene.solution, [band for band in bands if len(band) > 1], flags)
    curves, shown = result.model.peaks, {k for band in bands for k in band}
    peaks = _outside_masks(result.peaks, points)
    if len(shown) < len(curves) or any(map(is_rich, curves)):
        peaks = sorted(_as_shown(peaks, scene.solution, shown), key=lambda peak: peak.position)
    return msgspec.structs.replace(result, peaks=tuple(peaks))


def _as_shown(peaks: list[Peak], solution: Solution, shown: set[int]) -> Iterator[Peak]:
    curves = solution.model.peaks
    indices = {(curve.position, curve.height): k for k, curve in enumerate(curves)}
    for peak in peaks:
        if peak.profile == "composite":
            yield peak
        elif (k := indices[peak.position, peak.height]) in shown:
            yield _centred(peak, solution, k) if is_rich(curves[k]) else peak


def _centred(peak: Peak, solution: Solution, k: int) -> Peak:
    """A skewed curve's peak, moved from its top to where a band of several curves would be placed."""
    own = slice(*solution.problem.offsets[k : k + 2])
    (_, _, fwhm, _, skew, _), (by_top, _, by_fwhm, _, by_skew, _) = (
        solution.values[own],
        solution.appraisal.root[own],
    )
    row = by_top + _CHORD / 2 * (fwhm * by_skew + skew * by_fwhm)
    error = None
    if peak.position_err and np.isfinite(row).all():
        error = peak.position_err * math.sqrt((row @ row) / (by_top @ by_top))
    position = peak.position + float(_CHORD / 2 * fwhm * skew)
    peak.parameters["top"], peak.parameters_err["top"] = peak.position, peak.position_err
    return msgspec.structs.replace(
        peak, position=position, position_err=error, flags=(*peak.flags, "asymmetric")
    )


def _outside_masks(peaks: tuple[Peak, ...], points: Points) -> list[Peak]:
    """Without the peaks that are made of what spills out of a mask."""
    after = points.x[1:-1].searchsorted([peak.position for peak in peaks]) + 1
    gaps = (points.x[after] - points.x[after - 1]).tolist()
    return [
        peak
        for peak, gap in zip(peaks, gaps, strict=True)
        if gap <= peak.fwhm / (2 if "plasma" in peak.flags else 1) or "saturated" in peak.flags
    ]


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no later fit waits for that."""
    x = np.arange(100.0)
    result = auto_fit(Spectrum(x, 100 / (1 + ((x - 50) / 3) ** 2), sigma=1.0))
    result.model.evaluate(x)
    Polynomial(0.0, 1.0, (0.0,)).basis(x)
