"""The model of a spectrum whose bands merge or are not plain lines: one curve for each feature.

The search would divide such a spectrum differently each time, as many sets of curves fit it equally well.
The features depend on the data alone, and so does a fit that keeps each curve near its own. Further curves,
the fillers, take up what is left: the shape of a band, a filter's edge, or a band too vague to place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.automatic.search.background import first_background, most_roughness
from ramand.analysis.fitting.automatic.search.candidates import find_candidates
from ramand.analysis.fitting.automatic.search.curves import (
    RICH_PROFILE,
    ROUGH_DAMPING,
    in_order,
    is_rich,
    limits_of,
    most_curves,
)
from ramand.analysis.fitting.automatic.search.significance import earnings, restraints
from ramand.analysis.fitting.automatic.search.weights import (
    binned,
    lone_point_error,
    shape_error,
    tight_at_tops,
    with_error,
)
from ramand.analysis.fitting.kernels.profiles import HEIGHT
from ramand.analysis.fitting.methods.problem import Solution, marquardt, pose
from ramand.analysis.fitting.model.backgrounds import Basis
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from .features import NEW_SCORE, Features, find_features

FWHM_PER_WIDTH = 1.4  # of a band, over that of its feature

_REACH = 0.1  # of the restraints
_LEAST_WORTH = 5.0  # of chi-square: less is noise or ripple on the top of a broader band
_FILLER_REACH = 0.3  # of a filler's height: its restraint, lest it take over a band
_FILLER_SCORE = 6.0  # standard errors of height, with the shape error
_FILLER_ROUNDS = 3
_TOLERANCE = 3.0
_STEPS = 6


class Outline(NamedTuple):
    solution: Solution
    anchors: tuple[Curve, ...]  # what each curve is held to. Those of the features are rich.
    leads: dict[int, float]  # the curves that stand for a feature and that the fit needs, with its score
    allowance: FloatArray  # what was added to the error of each point
    is_complete: bool  # False if there were too many features for a model


def outline(points: Points, strictness: float = 1.0, parting_score: float = 0.0) -> Outline:
    """`strictness` and `parting_score` are those of `find_features`."""
    lone, spline = lone_point_error(points), first_background(points)
    signal = np.maximum(points.y - Model((), (spline,)).background(points.x), 0)
    features = find_features(points, 1.0, NEW_SCORE, strictness, parting_score)
    features = features.where(np.interp(features.positions, points.x, lone) < 1.5 * features.heights)
    room = most_curves(points, spline)
    scores = dict(zip(feature_curves(features), features.scores.tolist(), strict=True))
    new = sorted(scores, key=lambda curve: -scores[curve])[:room]
    spline = msgspec.structs.replace(spline, roughness=most_roughness(points, spline))
    anchors: tuple[Curve, ...] = ()
    coarse = binned(with_error(points, lone), new)
    tolerant = with_error(coarse, shape_error(coarse, np.interp(coarse.x, points.x, signal)))
    model, basis = Model((), (spline,)), spline.basis(tolerant.x)
    for _ in range(_FILLER_ROUNDS + 1):
        starts = dict(zip((*anchors, *new), (*model.peaks, *new), strict=True))
        anchors = in_order(starts)
        model = Model(tuple(starts[anchor] for anchor in anchors), model.backgrounds)
        solution = restrained_fit(tolerant, anchors, model, basis)
        model = solution.model
        if not (new := find_candidates(tolerant, solution.residual, _FILLER_SCORE)[: room - len(anchors)]):
            break
    earned = earnings(solution, 1.0, solution.appraisal.root)
    leads = {
        k: scores[anchor] for k, anchor in enumerate(anchors) if anchor in scores and earned[k] > _LEAST_WORTH
    }
    error = tight_at_tops(shape_error(coarse, solution.signal), tolerant, solution)
    allowance = np.hypot(lone, np.interp(points.x, tolerant.x, error))
    # With every curve in its place, they may now go as far again from there.
    placed = [curve if curve.height else anchor for curve, anchor in zip(model.peaks, anchors, strict=True)]
    solution = restrained_fit(with_error(points, allowance), placed, model)
    return Outline(solution, anchors, leads, allowance, features.positions.size <= room)


def feature_curves(features: Features) -> list[Curve]:
    """A curve for each, to start a fit from and to hold it to."""
    return [
        Curve(RICH_PROFILE, position, height, FWHM_PER_WIDTH * width, (0.4, 0.0, 0.0))
        for position, width, height in zip(*(column.tolist() for column in features[:3]), strict=True)
    ]


def restrained_fit(
    points: Points, anchors: Sequence[Curve], start: Model, basis: Basis | None = None
) -> Solution:
    """A fit from `start`, each of whose curves is held loosely to the anchor of the same index."""
    problem = pose(points, start, limits_of(start.peaks, points), basis)
    expected = problem.values.copy()
    expected[: problem.offsets[-1]] = [value for curve in anchors for value in curve.parameters]
    held = restraints(problem, expected, 1.0, _REACH)
    fillers = problem.offsets[[k for k, anchor in enumerate(anchors) if not is_rich(anchor)]] + HEIGHT
    held[1, fillers] = (_FILLER_REACH * expected[fillers]) ** -2
    problem = problem._replace(restraints=held)
    return marquardt(problem, _TOLERANCE, _STEPS, damping=ROUGH_DAMPING)
