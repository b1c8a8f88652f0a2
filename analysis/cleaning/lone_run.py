"""A second look at a spectrum of one run, after it has been compared with the earlier runs.

That they lack a feature is evidence against a line only if they repeat this run, and even then the line may
be new. Whatever they cannot decide is judged as if the run stood alone.
"""

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray, stretches
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.sample_change import share_bands
from ramand.analysis.core.spectrum import Spectrum

from .averaging import Block, Mean
from .judge import Judge, KnownLines, feature_at
from .line_or_ray import SHORT_POINTS, Verdict
from .spike_shapes import width_bounds
from .spikes import WIDEST_RAY, despike_knowing

_SPIKE, _DOUBTFUL = np.uint8(PointFlag.SPIKE), np.uint8(PointFlag.DOUBTFUL_SPIKE)

# Chosen on simulated series.
_PREDICTION_NOISE = 1.15  # the factor by which a prediction's noise raises that of a difference from it
_PLAIN_RAY = 1.08  # FWHM in points: among repeats, a feature with steeper edges needs no fit
_EDGE_SIGMAS = 3.0  # the least height of a point that belongs to a feature
_STAYING_SIGMAS, _STAYING_SHARE = 4.0, 0.2  # the next run has the feature if it shows so much of it
# A top is new if it bends by so many times the previous run's, which may have had a weaker line, and more.
_NEW_BEND, _NEW_SIGMAS = 3.0, 10.0


def judge_alone(mean: Mean, undecided: BoolArray, passed: BoolArray, known: KnownLines) -> None:
    """Judge some features by their shape. The `undecided` stay doubtful unless they prove rays or lines."""
    if not (among := undecided | passed).any():
        return
    run = Spectrum(np.arange(mean.y.size), mean.y, np.sqrt(mean.variance), flags=mean.flags)
    alone = despike_knowing(run, known, ndimage.maximum_filter1d(among, 2 * SHORT_POINTS + 1))
    mean.y[:], mean.flags[:] = alone.y, alone.flags
    for points in stretches(undecided):
        if not (known.expected[points] | (mean.flags[points] & _SPIKE > 0)).any():
            mean.flags[points] |= _DOUBTFUL


def passed_rays(mean: Mean, previous: FloatArray) -> BoolArray:
    """The tops of steep features that the previous run lacks. A poor prediction has let them pass."""
    y, sigma, is_new = mean.y, np.sqrt(mean.variance), np.zeros(mean.y.size, bool)
    bends, earlier = (2 * each[1:-1] - each[:-2] - each[2:] for each in (y, previous))
    is_new[1:-1] = bends > _NEW_BEND * np.abs(earlier) + _NEW_SIGMAS * sigma[1:-1]
    return is_new & (width_bounds(y, sigma) < WIDEST_RAY) if is_new.any() else is_new


def review_removed(
    block: Block,
    mean: Mean,
    removed: BoolArray,
    following: FloatArray | None,
    may_repeat: bool,
    known: KnownLines,
) -> BoolArray:
    """Put back all but the rays. Returns the features on which the other runs give no verdict."""
    raw, model, sigma = block.values[0], block.prediction, np.sqrt(mean.variance)
    assert model is not None
    judge, noise = Judge(mean.y, sigma, removed, known), _PREDICTION_NOISE * sigma
    # The bands of a related run cancel this one's, which leaves a ray on a flat baseline.
    change, is_related, undecided = raw - model, share_bands(model, mean.y), np.zeros(raw.size, bool)
    bounds = width_bounds(change, noise)
    for points in stretches(removed):
        heights = raw[points] - mean.y[points]
        feature = feature_at(core := _core(points, heights / noise[points]), noise)
        if following is not None and _stays(heights, following - model, points, feature.noise):
            continue
        if not (is_related and may_repeat) or known.expected[points].any():
            is_short = is_related and core.stop - core.start <= SHORT_POINTS
            judge.rays[points] = is_ray = is_short and judge.verdict(change, feature) is Verdict.RAY
            undecided[core] = not is_ray
        elif bounds[points].min() < _PLAIN_RAY:
            judge.rays[points] = True
        elif (verdict := judge.verdict(change, feature)) in (Verdict.LINE, Verdict.BLEND):
            mean.flags[points] |= _DOUBTFUL
        else:
            judge.rays[points] = True
            if verdict in (Verdict.EITHER, Verdict.LIKELY_RAY) and following is None:
                mean.flags[points] |= _DOUBTFUL
    kept = removed & ~judge.rays
    mean.y[kept] = raw[kept]
    mean.flags[kept] &= ~_SPIKE
    return undecided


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
