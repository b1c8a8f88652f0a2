"""Stepwise choice of curves: add them where the residual shows a peak, and drop the insignificant ones."""

import itertools
import math
from collections.abc import Iterable

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.methods.problem import Solution, build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Spline
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.correlation import correlated_points

from .background import initial_background, likeliest_roughness, max_roughness, spline_of
from .candidates import curves_at_maxima, find_candidates
from .curves import (
    KEEP_CHI2,
    REPORT_CHI2,
    ROUGH_DAMPING,
    SKEW_CHI2,
    are_similar,
    as_voigt,
    curve_limit,
    in_order,
    is_skewed,
    limits_of,
    separation,
)
from .significance import chi2_increase_without, restrained_covariance_root
from .trials import LocalTrials
from .weights import (
    binned,
    lone_point_error,
    max_noise,
    reduced_at_tops,
    residual_noise_variance,
    shape_error,
    shot_noise,
    with_error,
)

# Chosen on simulated spectra and real standards. A score is a height in its standard errors.

# Adding, merging and dropping curves.
_MIN_SCORE = 3.5  # of a candidate; below what is kept, as the matched filter fits no peak exactly
_MIN_SCORE_BESIDE_CURVE = 2.9  # lower, as the curve will have bent to take up most of it
_MAX_ATTEMPTS = 2  # at one place
_MERGE_SEPARATION = 0.8  # in mean FWHM: closer curves are tried as one
_INTERCHANGE_SEPARATION, _INTERCHANGE_WIDTH_RATIO = 2, 5  # within both, one curve can stand in for another
_KEEP_SKEW_CHI2 = SKEW_CHI2 / 4  # a curve stays skewed on less evidence than made it so
_GOOD_FIT_SIGMAS = 3.0  # standard errors of the reduced chi-square, within which a model fits the noise

# Ending the search.
_GROWING_ROUNDS, _MAX_ROUNDS = 7, 10  # the rounds between them only drop curves
_STEADY_ROUGHNESS = 0.5  # a change of the logarithm of the spline's roughness that needs no further round
_MAX_WORK = 2e7  # curves times points, summed over fits: seconds, but counted so that results repeat
_BACKTRACK_CHI2 = 50.0  # a rise that a stiffer spline does not account for: an earlier model is taken
_LEFT_OUT_SCORE = 15.0  # an untried candidate so clear makes the search incomplete

# The fits. A tolerance is in chi-square, and steps are Marquardt's.
_TOLERANCE, _STEPS_PER_ROUND = 1.0, 5
_FINAL_TOLERANCE, _FINAL_STEPS = 0.2, 5
_STRICT_STEPS = 3  # to see whether the curves fit without the shape error
_MIN_RELATIVE_GAIN = 0.005  # of chi-square: curves that form one band can trade parts of it without end

# The weights.
_SHOT_NOISE_CHI2 = 4.0  # the fall of chi-square from which they include shot noise
MAX_MISFIT_RATIO = 1.5  # chi-square without the shape error over that with it: above this the error is real
_CLEAR_CHI2 = 2 * REPORT_CHI2  # a curve so significant must survive the fit without the shape error


class StepwiseSearch:
    """The search for the curves of one spectrum.

    `best` is the fit so far, on weights that allow for the shape error. `noise` is the noise over its stated
    size.
    """

    def __init__(self, points: Points) -> None:
        self.lone_error = lone_point_error(points)
        self.points = points = with_error(points, self.lone_error) if self.lone_error.any() else points
        spline = initial_background(points)
        self._max_roughness = max_roughness(points, spline)
        self._curve_limit = curve_limit(points.x.size - len(spline.coefficients))
        self._tried: list[Curve] = []
        self._kept_apart: list[Curve] = []
        self._work = 0
        excess = points.y - Model((), (spline,)).background(points.x)
        self._error = shape_error(points, excess)
        curves = curves_at_maxima(with_error(points, self._error), excess)
        self._start_on(binned(points, curves), points.x, curves[: self._curve_limit], spline)

    def with_shot_noise(self) -> Points | None:
        """The points with the shot noise that the fit so far shows on the bands; None if it shows none."""
        shares = shot_noise(self.best, self._searched, _SHOT_NOISE_CHI2)
        if shares.max() == 1:
            return None
        factors = np.sqrt(np.interp(self.points.x, self._searched.x, shares))
        return self.points._replace(weights=self.points.weights / factors)

    @property
    def allowance(self) -> FloatArray:
        """What is added to the error of each point, for line shape or for being a lone outlier."""
        return np.hypot(self.lone_error, np.interp(self.points.x, self._searched.x, self._error))

    def _start_on(self, points: Points, old_x: FloatArray, curves: Iterable[Curve], spline: Spline) -> None:
        """Go over to other points for the same spectrum."""
        self._searched, self._basis = points, spline.basis(points.x)
        self._error = np.interp(points.x, old_x, self._error) if points.x is not old_x else self._error
        self.noise = max_noise(points)
        self._fit(curves, spline)

    def run(self) -> bool:
        """Drop and add curves until the model stops changing; False if a limit left a band out."""
        visited = []
        for round_ in range(_MAX_ROUNDS):
            visited.append((self.best.model, self.best.residual / self.best.problem.points.weights))
            curves, spline = self._revised(round_ < _GROWING_ROUNDS), spline_of(self.best.model)
            roughness = min(likeliest_roughness(self.best, self._root, self.noise), self._max_roughness)
            if curves is None and abs(math.log(roughness / spline.roughness)) < _STEADY_ROUGHNESS:
                break
            self._error = shape_error(self._searched, self.best.signal)
            spline = msgspec.structs.replace(spline, roughness=roughness)
            self._fit(self.best.model.peaks if curves is None else curves, spline)
            if self._work > _MAX_WORK:
                break
        self._return_to_best(visited)
        if self._work > _MAX_WORK:
            return False
        left = find_candidates(self.best.problem.points, self.best.residual, _LEFT_OUT_SCORE * self.noise)
        trials = self._local_trials()
        untried = [curve for curve in left if not any(are_similar(curve, old) for old in self._tried)]
        return len(trials.curves) < self._curve_limit and all(map(trials.host_of, untried))

    def final_fit(self) -> Solution:
        """The chosen curves fitted closely: on the true weights, unless the shape error proves to be real."""
        if self._searched is not self.points:
            model = self.best.model
            self._start_on(self.points, self._searched.x, model.peaks, spline_of(model))
        best = self.best
        strict = marquardt(
            best.problem._replace(points=self.points, values=best.values), _FINAL_TOLERANCE, _STRICT_STEPS
        )
        if strict.objective < MAX_MISFIT_RATIO * best.objective:
            strict = strict if strict.converged else fit_to_convergence(strict, self.points)
            clear = chi2_increase_without(best, self.noise) > _CLEAR_CHI2
            pairs = itertools.compress(zip(best.model.peaks, strict.model.peaks, strict=True), clear)
            if all(are_similar(before, after) and after.height > 0 for before, after in pairs):
                return strict
        self._error = reduced_at_tops(self._error, self.points, best)
        self._fit(best.model.peaks, spline_of(best.model))
        return fit_to_convergence(self.best, self.best.problem.points)

    def _fit(self, curves: Iterable[Curve], spline: Spline) -> None:
        ordered, points = in_order(curves), with_error(self._searched, self._error)
        problem = build_problem(points, Model(ordered, (spline,)), limits_of(ordered, points), self._basis)
        self._work += len(ordered) * points.x.size
        self.best = marquardt(problem, _TOLERANCE, _STEPS_PER_ROUND, damping=ROUGH_DAMPING)
        # A worse model says nothing new of the noise, and a rise would drop yet more curves.
        self.noise = min(self.noise, math.sqrt(max(residual_noise_variance(self.best, self._searched), 1.0)))
        self._root = restrained_covariance_root(self.best, self.noise)

    def _return_to_best(self, visited: list[tuple[Model, FloatArray]]) -> None:
        """Go back to an earlier model if it was clearly better. Curves are dropped on a mere prediction."""

        def cost(model: Model, misfit: FloatArray) -> float:
            chi2 = float(np.square(misfit * weights).sum())
            return chi2 / self.noise**2 + REPORT_CHI2 * len(model.peaks)

        weights = self.best.problem.points.weights
        model, misfit = min(visited, key=lambda state: cost(*state))
        if cost(model, misfit) < cost(self.best.model, self.best.residual / weights) - _BACKTRACK_CHI2:
            self._fit(model.peaks, spline_of(model))

    def _local_trials(self) -> LocalTrials:
        """Trials in which a second curve beside a line must gain more, unless the model fits the noise."""
        residual = self.best.residual_on(self._searched)
        correlated = correlated_points(residual)
        reduced_chi2 = correlated * (residual @ residual) / self.best.estimates.dof
        fits_the_noise = abs(reduced_chi2 - 1) < _GOOD_FIT_SIGMAS * math.sqrt(2 * correlated / residual.size)
        return LocalTrials(self.best, self.noise, KEEP_CHI2 if fits_the_noise else REPORT_CHI2)

    def _revised(self, growing: bool) -> list[Curve] | None:
        """The curves for the next round, or None if they stay as they are."""
        trials = self._local_trials()
        changed = self._prune(trials)
        if growing:
            self._merge(trials, changed)
            self._grow(trials, changed)
        return trials.curves if changed else None

    def _prune(self, trials: LocalTrials) -> list[Curve]:
        """Drop or simplify insignificant curves, and return them. Of neighbours only the weakest goes."""
        curves, increases = self.best.model.peaks, chi2_increase_without(self.best, self.noise, self._root)
        dropped: list[Curve] = []
        for k in np.argsort(increases)[: np.count_nonzero(increases < KEEP_CHI2)].tolist():
            if curves[k].height == 0 or not any(_are_interchangeable(curves[k], other) for other in dropped):
                dropped.append(curves[k])
        needlessly_skewed = [
            curve for k, curve in enumerate(curves) if is_skewed(curve) and not self._needs_skew(k)
        ]
        trials.curves = [as_voigt(c) if c in needlessly_skewed else c for c in curves if c not in dropped]
        self._tried += dropped + needlessly_skewed
        return dropped + needlessly_skewed

    def _needs_skew(self, k: int) -> bool:
        stop = self.best.problem.offsets[k + 1]
        variances = np.square(self._root[stop - 2 : stop]).sum(axis=1) * self.noise**2
        return bool((np.square(self.best.model.peaks[k].shape[1:]) / variances).sum() > _KEEP_SKEW_CHI2)

    def _merge(self, trials: LocalTrials, changed: list[Curve]) -> None:
        """Try each pair of curves that nearly coincide as one, once."""
        for a, b in itertools.pairwise(self.best.model.peaks):
            if (
                separation(a, b) > _MERGE_SEPARATION
                or not _are_interchangeable(a, b)
                or not {a, b} <= set(trials.curves)
            ):
                continue
            if not any(are_similar(a, old) for old in self._kept_apart):
                self._kept_apart.append(a)
                changed += [a, b] if trials.merge(a, b) else []

    def _grow(self, trials: LocalTrials, changed: list[Curve]) -> None:
        """Act on each candidate but those near a change, whose residual is out of date. `changed` grows."""
        points, residual = self.best.problem.points, self.best.residual
        clear = find_candidates(points, residual, _MIN_SCORE * self.noise)
        for candidate in find_candidates(points, residual, _MIN_SCORE_BESIDE_CURVE * self.noise):
            if len(trials.curves) >= self._curve_limit:
                return
            if any(_are_interchangeable(candidate, curve) for curve in changed):
                continue
            if sum(are_similar(candidate, old) for old in self._tried) >= _MAX_ATTEMPTS:
                continue
            host = trials.host_of(candidate)
            if host is None and candidate not in clear:
                continue
            if host is None:
                trials.curves.append(candidate)
                changed.append(candidate)
            elif trials.improve(host, candidate):
                changed += [host, candidate]
            else:
                self._tried.append(candidate)


def fit_to_convergence(start: Solution, points: Points) -> Solution:
    """Go on with Marquardt's steps on the weights of `points`, until they converge or gain little."""
    solution, problem = start, start.problem._replace(points=points)
    for _ in range(_MAX_ROUNDS):
        before = solution
        solution = marquardt(
            problem._replace(values=before.values), _FINAL_TOLERANCE, _FINAL_STEPS, damping=ROUGH_DAMPING
        )
        if solution.converged or (
            before.problem.points is points
            and solution.objective > (1 - _MIN_RELATIVE_GAIN) * before.objective
        ):
            return msgspec.structs.replace(solution, converged=True)
    return solution


def _are_interchangeable(a: Curve, b: Curve) -> bool:
    """Whether either could stand in for the other."""
    is_near = separation(a, b) < _INTERCHANGE_SEPARATION
    return is_near and 1 / _INTERCHANGE_WIDTH_RATIO < a.fwhm / b.fwhm < _INTERCHANGE_WIDTH_RATIO
