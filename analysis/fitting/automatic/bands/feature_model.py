"""The model of a spectrum whose bands merge or are not plain lines: one curve for each feature.

The stepwise search would divide such a spectrum differently each time, as many sets of curves fit it equally
well. The features depend on the data alone, and so does a fit that keeps each curve near its own. Auxiliary
curves take up what is left: the shape of a band, a filter's edge, or a band too indistinct to place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.automatic.search.background import initial_background, max_roughness
from ramand.analysis.fitting.automatic.search.candidates import find_candidates
from ramand.analysis.fitting.automatic.search.curves import (
    ROUGH_DAMPING,
    SKEWED_PROFILE,
    curve_limit,
    in_order,
    is_skewed,
    limits_of,
)
from ramand.analysis.fitting.automatic.search.features import NEW_SCORE, Features, find_features
from ramand.analysis.fitting.automatic.search.significance import chi2_increase_without, restraints
from ramand.analysis.fitting.automatic.search.weights import (
    binned,
    lone_point_error,
    reduced_at_tops,
    shape_error,
    with_error,
)
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.methods.problem import Solution, build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Basis
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

# Chosen on the real series and on simulated spectra.

# The curves of the features.
FWHM_PER_WIDTH = 1.4  # of a band, over that of its feature
_START_SHAPE = (0.4, 0.0, 0.0)  # Lorentzian fraction, skew and flatness
_RESTRAINT_WIDTH = 0.1  # as `restraints` takes it
_MAX_LONE_ERROR = 1.5  # of a feature's height: with a larger `lone_point_error` it is a hot pixel
_MIN_CHI2_INCREASE = 5.0  # without the curve: less is noise or ripple on the top of a broader band

# The auxiliary curves.
_AUXILIARY_SCORE = 6.0  # standard errors of height, with the shape error, from which one is added
_AUXILIARY_RESTRAINT = 0.3  # of its height: the restraint on that, lest it take over a band
_AUXILIARY_ROUNDS = 3  # of adding them

_TOLERANCE, _STEPS = 3.0, 6  # of Marquardt's method, the first in chi-square


class FeatureFit(NamedTuple):
    """A fit of one curve for each feature, and of auxiliary curves."""

    solution: Solution
    targets: tuple[Curve, ...]  # what each curve is restrained to. Those of the features are skewed.
    main_curves: dict[int, float]  # the significant curves of features, with each feature's score
    allowance: FloatArray  # what was added to the error of each point
    is_complete: bool  # False if there were too many features for a model


def fit_features(points: Points, strictness: float = 1.0, split_score: float = 0.0) -> FeatureFit:
    """Find the features and fit their curves. `strictness` and `split_score` go to `find_features`."""
    lone, spline = lone_point_error(points), initial_background(points)
    signal = np.maximum(points.y - Model((), (spline,)).background(points.x), 0)
    features = find_features(points, 1.0, NEW_SCORE, strictness, split_score)
    features = features.where(
        np.interp(features.positions, points.x, lone) < _MAX_LONE_ERROR * features.heights
    )
    room = curve_limit(points.x.size - len(spline.coefficients))
    scores = dict(zip(feature_curves(features), features.scores.tolist(), strict=True))
    new = sorted(scores, key=lambda curve: -scores[curve])[:room]
    spline = msgspec.structs.replace(spline, roughness=max_roughness(points, spline))
    targets: tuple[Curve, ...] = ()
    coarse = binned(with_error(points, lone), new)
    widened = with_error(coarse, shape_error(coarse, np.interp(coarse.x, points.x, signal)))
    model, basis = Model((), (spline,)), spline.basis(widened.x)
    for _ in range(_AUXILIARY_ROUNDS + 1):
        starts = dict(zip((*targets, *new), (*model.peaks, *new), strict=True))
        targets = in_order(starts)
        model = Model(tuple(starts[target] for target in targets), model.backgrounds)
        solution = restrained_fit(widened, targets, model, basis)
        model = solution.model
        if not (new := find_candidates(widened, solution.residual, _AUXILIARY_SCORE)[: room - len(targets)]):
            break
    increases = chi2_increase_without(solution, 1.0, solution.estimates.root)
    main_curves = {
        k: scores[target]
        for k, target in enumerate(targets)
        if target in scores and increases[k] > _MIN_CHI2_INCREASE
    }
    error = reduced_at_tops(shape_error(coarse, solution.signal), widened, solution)
    allowance = np.hypot(lone, np.interp(points.x, widened.x, error))
    # With every curve in its place, they may now go as far again from there.
    placed = [curve if curve.height else target for curve, target in zip(model.peaks, targets, strict=True)]
    solution = restrained_fit(with_error(points, allowance), placed, model)
    return FeatureFit(solution, targets, main_curves, allowance, features.positions.size <= room)


def feature_curves(features: Features) -> list[Curve]:
    """A curve for each feature, to start a fit from and to restrain it to."""
    return [
        Curve(SKEWED_PROFILE, position, height, FWHM_PER_WIDTH * width, _START_SHAPE)
        for position, width, height in zip(*(column.tolist() for column in features[:3]), strict=True)
    ]


def restrained_fit(
    points: Points, targets: Sequence[Curve], start: Model, basis: Basis | None = None
) -> Solution:
    """A fit from `start`, each of whose curves is restrained to the target of the same index."""
    problem = build_problem(points, start, limits_of(start.peaks, points), basis)
    expected = problem.values.copy()
    expected[: problem.offsets[-1]] = [value for curve in targets for value in curve.parameters]
    held = restraints(problem, expected, 1.0, _RESTRAINT_WIDTH)
    auxiliary = problem.offsets[[k for k, target in enumerate(targets) if not is_skewed(target)]] + HEIGHT
    held[1, auxiliary] = (_AUXILIARY_RESTRAINT * expected[auxiliary]) ** -2
    problem = problem._replace(restraints=held)
    return marquardt(problem, _TOLERANCE, _STEPS, damping=ROUGH_DAMPING)
