"""The choice of peaks: add them where the residual asks, and keep those that pay for themselves."""

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import FloatArray
from .backgrounds import Spline
from .candidates import PLAIN_PROFILE, find_candidates, host_of
from .kernels.covariance import significances
from .kernels.normal import sum_curves
from .model import Curve, Model
from .points import Points
from .problem import Limits, Problem, Solution, marquardt, pose
from .smoothing import retuned, spline_of

RICH_PROFILE = "skewed-pseudo-voigt"
PEAK_COST = 28.0  # the fall of chi-square that earns a peak its place
RICH_COST = 16.0  # and that which earns it the richer profile
SHAPE_ERROR = 0.015  # the share of the signal by which a real band may differ from its profile
MAX_PEAKS = 120

_REAL_SHAPE_ERROR = 1.5  # chi-square on the true weights over that on the tolerant ones
_MAX_ROUNDS = 80
_MAX_WORK = 3e6  # curves times points, summed over fits: seconds, but counted so that results repeat
_MAX_FAILURES = 6  # in a row
_TOLERANCE = 0.1
_MAX_STEPS = 30
_NARROWEST_POINTS = 1.2
_BROADEST_SHARE = 0.25  # of the range
_MEDIAN_SQUARE = 0.4549  # of a standard normal variable


class Search:
    """The search of one spectrum. `best` is the fit so far, on weights that allow for the shape error."""

    def __init__(self, points: Points, start: Model) -> None:
        self._points = points
        self._spline = spline_of(start)
        self._basis = self._spline.basis(points.x)
        self._refused: list[Curve] = []
        self._work = 0
        self._most_peaks = min(MAX_PEAKS, (points.x.size - len(self._spline.coefficients)) // 7)
        problem = self._pose(points, start.peaks, self._spline)
        signal = sum_curves(points.x, problem.kinds, problem.offsets, problem.values)
        self._tolerant = _with_shape_error(points, signal)
        self.best = marquardt(problem._replace(points=self._tolerant), _TOLERANCE, _MAX_STEPS)
        self.noise = _scatter(self.best)

    def run(self) -> bool:
        """Prune and grow the model until the residual asks for no more; False if a limit came first."""
        self.best = self._pruned(self.best)
        failures = 0
        for _ in range(_MAX_ROUNDS):
            if self._work > _MAX_WORK:
                break
            candidates = self._candidates()
            if candidates and failures < _MAX_FAILURES:
                grown = self._grow(candidates)
                failures = 0 if grown else failures + 1
                if grown:
                    self._settle()
            elif abs(math.log(retuned(self.best, self.noise).roughness / self._spline.roughness)) > 0.4:
                self._settle()
            else:
                return len(self.best.model.peaks) < self._most_peaks
        return False

    def polished(self) -> Solution:
        """The chosen peaks fitted closely: on the true weights, unless the shape error proves to be real."""
        best = self.best
        if self._misfit(best).sum() < _REAL_SHAPE_ERROR * np.square(best.residual).sum():
            solution = marquardt(best.problem._replace(points=self._points, values=best.values), 1e-3, 100)
            pairs = zip(best.model.peaks, solution.model.peaks, strict=True)
            if all(_alike(before, after) for before, after in pairs):
                return solution
        return marquardt(best.problem._replace(values=best.values), _TOLERANCE, 100)

    def misshapen(self, solution: Solution) -> list[bool]:
        """Which curves lie where the model misses the data by more than the noise."""
        curves = solution.model.peaks
        edges = [[curve.position + side * curve.fwhm for curve in curves] for side in (-1, 1)]
        starts, stops = self._points.x.searchsorted(edges)
        totals = np.concatenate(([0.0], np.cumsum(self._misfit(solution)))) / self.noise**2
        return list(totals[stops] - totals[starts] > PEAK_COST + 2 * (stops - starts))

    def _misfit(self, solution: Solution) -> FloatArray:
        """Each point's share of chi-square on the true weights."""
        return np.square(solution.residual_on(self._points))

    def _candidates(self) -> list[Curve]:
        found = find_candidates(self._tolerant, self.best.residual, self.noise)
        fresh = [curve for curve in found if not any(_alike(curve, old) for old in self._refused)]
        return fresh[: max(self._most_peaks - len(self.best.model.peaks), 0)]

    def _grow(self, candidates: list[Curve]) -> bool:
        """Try all the candidates that stand clear at once, or else the clearest of the others."""
        curves, spline = self.best.model.peaks, spline_of(self.best.model)
        tried = [curve for curve in candidates if host_of(curve, curves) is None] or candidates[:1]
        options = [(*curves, *tried)]
        host = host_of(tried[0], curves)
        # A broad flat top would only vie with the spline.
        if host is not None and host.profile == PLAIN_PROFILE and host.fwhm < spline.knot_spacing:
            others = [curve for curve in curves if curve is not host]
            options += [(*others, _enriched(host)), (*others, *_halves(host))]
        winner = min((self._pruned(self._solve(option, spline)) for option in options), key=self._cost)
        if self._cost(winner) < self._cost(self.best) - 1:
            self.best = winner
            return True
        self._refused += tried
        return False

    def _settle(self) -> None:
        """Bring the weights, the background's stiffness and the noise into line with the present peaks."""
        self._tolerant = _with_shape_error(self._points, self.best.signal)
        self._spline = retuned(self.best, self.noise)
        solution = self._solve(self.best.model.peaks, self._spline)
        self.noise = _scatter(solution)
        self.best = self._pruned(solution)

    def _cost(self, solution: Solution) -> float:
        curves = solution.problem.start.peaks
        rich = sum(curve.profile == RICH_PROFILE for curve in curves)
        return solution.objective / self.noise**2 + PEAK_COST * len(curves) + RICH_COST * rich

    def _pruned(self, solution: Solution) -> Solution:
        """Drop peaks and rich profiles that do not pay. Of neighbours only the weakest goes at a time."""
        while True:
            curves = solution.model.peaks
            rises = significances(solution.problem.offsets, solution.values, solution.root) / self.noise**2
            dropped: list[int] = []
            for k in np.argsort(rises)[: np.count_nonzero(rises < PEAK_COST)].tolist():
                if self._work > _MAX_WORK or not any(_overlap(curves[k], curves[other]) for other in dropped):
                    dropped.append(k)
            if dropped:
                kept = [curve for k, curve in enumerate(curves) if k not in dropped]
            else:
                kept = [self._simplest(solution, k) for k in range(len(curves))]
                if kept == list(curves):
                    return solution
            solution = self._solve(kept, spline_of(solution.model))

    def _simplest(self, solution: Solution, k: int) -> Curve:
        """Curve k, with the plain profile if it is broad or its skew and flatness are lost in the noise."""
        curve = solution.model.peaks[k]
        if curve.profile == PLAIN_PROFILE:
            return curve
        stop = solution.problem.offsets[k + 1]
        variances = np.square(solution.root[stop - 2 : stop]).sum(axis=1) * self.noise**2
        needed = (np.square(curve.shape[1:]) / variances).sum() > RICH_COST / 4
        if needed and curve.fwhm < self._spline.knot_spacing:
            return curve
        return Curve(PLAIN_PROFILE, curve.position, curve.height, curve.fwhm, curve.shape[:1])

    def _solve(self, curves: Iterable[Curve], spline: Spline) -> Solution:
        problem = self._pose(self._tolerant, curves, spline)
        self._work += problem.kinds.size * problem.points.x.size
        return marquardt(problem, _TOLERANCE, _MAX_STEPS)

    def _pose(self, points: Points, curves: Iterable[Curve], spline: Spline) -> Problem:
        ordered = tuple(sorted(curves, key=lambda curve: curve.position))
        low, high, broadest = float(points.x[0]), float(points.x[-1]), _BROADEST_SHARE * points.span
        narrowest = [min(_NARROWEST_POINTS * points.spacing(c.position), broadest / 2) for c in ordered]
        limits = [Limits((low, 0.0, fwhm), (high, math.inf, broadest)) for fwhm in narrowest]
        return pose(points, Model(ordered, (spline,)), limits, self._basis)


def _with_shape_error(points: Points, signal: FloatArray) -> Points:
    return points._replace(weights=points.weights / np.sqrt(1 + (SHAPE_ERROR * signal * points.weights) ** 2))


def _scatter(solution: Solution) -> float:
    """How many times its stated size the noise is, judged by the median residual; at least 1."""
    middle = solution.residual.size // 2
    return math.sqrt(max(np.partition(solution.residual**2, middle)[middle] / _MEDIAN_SQUARE, 1.0))


def _enriched(curve: Curve) -> Curve:
    return Curve(RICH_PROFILE, curve.position, curve.height, curve.fwhm, (*curve.shape, 0.0, 0.0))


def _halves(curve: Curve) -> list[Curve]:
    """Two curves that together look much like this one."""
    return [
        Curve(curve.profile, curve.position + side * curve.fwhm, 0.7 * curve.height, 0.7 * curve.fwhm, (0.5,))
        for side in (-0.22, 0.22)
    ]


def _overlap(a: Curve, b: Curve) -> bool:
    return abs(a.position - b.position) < a.fwhm + b.fwhm


def _alike(a: Curve, b: Curve) -> bool:
    near = abs(a.position - b.position) < max(a.fwhm, b.fwhm) / 2
    return near and 1 / 3 < a.fwhm / b.fwhm < 3 and min(a.height, b.height) > 0
