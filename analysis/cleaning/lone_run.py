"""A second look at what a spectrum of one run has lost because the earlier runs lack it.

That is evidence against a line only if those runs repeat this one. Even then the line may be new.
"""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, stretches
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.sample_change import share_bands

from .averaging import Block, Mean
from .judge import Judge, KnownLines, feature_at
from .line_or_ray import Verdict
from .spike_shapes import width_bounds

_SPIKE, _DOUBTFUL = np.uint8(PointFlag.SPIKE), np.uint8(PointFlag.DOUBTFUL_SPIKE)

# Chosen on simulated series.
_PREDICTION_NOISE = 1.15  # the factor by which a prediction's noise raises that of a difference from it
_PLAIN_RAY = 1.08  # FWHM in points: among repeats, a feature with steeper edges needs no fit
_EDGE_SIGMAS = 3.0  # the least height of a point that belongs to a feature
_STAYING_SIGMAS, _STAYING_SHARE = 4.0, 0.2  # the next run has the feature if it shows so much of it


def review_rays(
    block: Block,
    mean: Mean,
    removed: BoolArray,
    following: FloatArray | None,
    may_repeat: bool,
    known: KnownLines,
) -> None:
    """Put back, in `mean`, those of the `removed` points of a block of one run that may be a line."""
    raw, model, sigma = block.values[0], block.prediction, np.sqrt(mean.variance)
    assert model is not None
    judge, is_related = Judge(mean.y, sigma, removed, known), share_bands(model, mean.y)
    # The bands of a related run cancel this one's, which leaves a ray on a flat baseline.
    y, noise = (raw - model, _PREDICTION_NOISE * sigma) if is_related else (raw, sigma)
    bounds = width_bounds(y, noise)
    for points in stretches(removed):
        heights = raw[points] - mean.y[points]
        feature = feature_at(_core(points, heights / noise[points]), noise)
        if following is not None and _stays(heights, (following - model), points, feature.noise):
            judge.lines[points] = True
        elif not (is_related and may_repeat) or known.expected[points].any():
            judge.decide(y, feature, float(bounds[points].min()))
            if is_related and judge.doubtful[points].any() and not judge.rays[points].any():
                # Away from bands the run alone tells more, as it is free of the prediction's noise.
                verdict = judge.verdict(raw, feature_at(feature.points, sigma))
                judge.presumed[feature.points] = judge.rays[feature.points] = verdict.is_ray
            judge.doubtful[points] |= not (judge.rays | judge.lines)[points].any()
        elif bounds[points].min() < _PLAIN_RAY:
            judge.rays[points] = True
        elif (verdict := judge.verdict(y, feature)) in (Verdict.LINE, Verdict.BLEND):
            judge.doubtful[points] = True
        else:
            judge.rays[points] = True
            if verdict in (Verdict.EITHER, Verdict.LIKELY_RAY) and following is None:
                mean.flags[points] |= _DOUBTFUL
        if judge.rays[feature.points].all():
            judge.rays[points] = True
    mean.flags[judge.presumed] |= _DOUBTFUL
    kept = removed & ~judge.rays
    mean.y[kept] = raw[kept]
    mean.flags[kept] = mean.flags[kept] & ~_SPIKE | judge.doubtful[kept] * _DOUBTFUL


def _core(points: slice, sigmas: FloatArray) -> slice:
    """The stretch without the faint points at its ends, which may be a line's shoulders."""
    high = np.flatnonzero(sigmas >= min(_EDGE_SIGMAS, sigmas.max()))
    return slice(points.start + int(high[0]), points.start + int(high[-1]) + 1)


def _stays(heights: FloatArray, later: FloatArray, points: slice, noise: float) -> bool:
    """Whether the next run's excess over the prediction has the feature too."""
    size = float(np.linalg.norm(heights))
    sides = later[[max(points.start - 1, 0), min(points.stop, later.size - 1)]]
    shown = float((later[points] - sides.max()) @ heights) / size
    return shown > max(_STAYING_SIGMAS * noise * np.sqrt(2), _STAYING_SHARE * size)
