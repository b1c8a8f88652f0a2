"""Trials of another curve or a skewed profile, each on the few points and curves that it concerns."""

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.normal import sum_curves
from ramand.analysis.fitting.methods.problem import Problem, Solution, build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Polynomial
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .curves import (
    ROUGH_DAMPING,
    SKEW_CHI2,
    as_skewed,
    as_voigt,
    in_order,
    is_skewed,
    limits_of,
    line_with_neighbour,
    merged,
    separation,
    split_in_two,
)

# Chosen on simulated spectra and real standards.

# A candidate's host is a taller curve, whose misfit the candidate may be.
_HOST_REACH, _CANDIDATE_REACH = 1.5, 0.5  # in the FWHM of each: they are closer than the sum of these
_MIN_HOST_WIDTH = 0.4  # of the candidate's FWHM
_RESHAPE_WIDTHS = (1 / 8, 2)  # of the host's FWHM: a candidate between these may be its skew or a split

# A trial.
_WINDOW_FWHM = 2.0  # how far its points reach beyond the host and the candidate
_MIN_WINDOW_POINTS = 8  # the parameters of two Voigt curves
_MAX_NEIGHBOURS = 3  # that are refitted with them
_TOLERANCE, _MAX_STEPS = 0.3, 12  # of Marquardt's method, the first in chi-square


class LocalTrials:
    """The curves of a fit and their residual, changed one neighbourhood at a time.

    A change is kept if it lowers chi-square plus `curve_penalty` for each curve and `SKEW_CHI2` for each
    skewed one.
    """

    def __init__(self, solution: Solution, noise: float, curve_penalty: float) -> None:
        self.curves = list(solution.model.peaks)
        self._points = solution.problem.points
        self._residual = solution.residual / self._points.weights
        self._noise, self._curve_penalty = noise, curve_penalty

    def host_of(self, candidate: Curve) -> Curve | None:
        """The curve whose misfit a candidate may merely be: the one that is highest under it."""
        near = [
            curve
            for curve in self.curves
            if abs(curve.position - candidate.position)
            < _HOST_REACH * curve.fwhm + _CANDIDATE_REACH * candidate.fwhm
            and curve.height > candidate.height
            and _MIN_HOST_WIDTH * candidate.fwhm < curve.fwhm
        ]
        return max(
            near, key=lambda curve: curve.height / (1 + 4 * _distance(candidate, curve) ** 2), default=None
        )

    def improve(self, host: Curve, candidate: Curve) -> bool:
        """Add the candidate, split its host or skew it, whichever is best; False if none is better."""
        options = [[as_voigt(host), candidate]]
        if _RESHAPE_WIDTHS[0] * host.fwhm < candidate.fwhm < _RESHAPE_WIDTHS[1] * host.fwhm:
            options += [split_in_two(host)] + ([] if is_skewed(host) else [[as_skewed(host)]])
        if is_skewed(host):
            options.append([host, candidate])
        return self._choose([host], options)

    def merge(self, a: Curve, b: Curve) -> bool:
        """Replace two curves by one, or by one and a small neighbour; False if neither is better."""
        one = merged(a, b)
        return self._choose([a, b], [[one], [as_skewed(one)], line_with_neighbour(a, b)])

    def _choose(self, old: list[Curve], options: list[list[Curve]]) -> bool:
        """Replace curves by the best of the options, refitting their neighbours; False if none is better."""
        low = min(curve.position - _WINDOW_FWHM * curve.fwhm for curve in old + options[0])
        high = max(curve.position + _WINDOW_FWHM * curve.fwhm for curve in old + options[0])
        window = slice(*self._points.x.searchsorted([low, high]))
        near = [c for c in self.curves if low < c.position < high and c.fwhm < high - low and c not in old]
        others = sorted(near, key=lambda curve: separation(old[0], curve))[:_MAX_NEIGHBOURS]
        if window.stop - window.start < _MIN_WINDOW_POINTS + len(others):
            return False
        present = self._isolate(window, old + others)
        tried = (self._local_problem(present.points, [*option, *others]) for option in options)
        solutions = [
            marquardt(problem, _TOLERANCE, _MAX_STEPS, damping=ROUGH_DAMPING) for problem in (present, *tried)
        ]
        best = min(solutions, key=self._cost)
        if best is solutions[0]:
            return False
        self.curves = [c for c in self.curves if c not in old + others] + list(best.model.peaks)
        self._residual[window] = best.residual / present.points.weights
        return True

    def _isolate(self, window: slice, curves: list[Curve]) -> Problem:
        """The fit of these curves alone, to the data less all else in the model."""
        x, weights = self._points.x, self._points.weights
        part = self._points._replace(x=x[window], y=self._residual[window], weights=weights[window])
        problem = self._local_problem(part, curves)
        own: FloatArray = sum_curves(x[window], problem.kinds, problem.offsets, problem.values)
        return problem._replace(points=problem.points._replace(y=self._residual[window] + own))

    def _local_problem(self, part: Points, curves: list[Curve]) -> Problem:
        ordered = in_order(curves)
        level = Polynomial(float(self._points.x[0]), float(self._points.x[-1]), (0.0,))
        return build_problem(part, Model(ordered, (level,)), limits_of(ordered, self._points))

    def _cost(self, solution: Solution) -> float:
        curves = solution.problem.start.peaks
        penalty = self._curve_penalty * len(curves) + SKEW_CHI2 * sum(map(is_skewed, curves))
        return solution.objective / self._noise**2 + penalty


def _distance(a: Curve, b: Curve) -> float:
    """From a to b, in the FWHM of b."""
    return abs(a.position - b.position) / b.fwhm
