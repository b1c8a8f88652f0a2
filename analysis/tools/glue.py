"""Joining the regions of a spectrum that were recorded one after another."""

from collections.abc import Iterable

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, arrays_of

# What an overlap needs to give a scale, by judgement.
_FEWEST_SHARED_POINTS = 3  # of each region
_LEAST_SIGNAL_TO_NOISE = 5.0  # of its area; a ratio of less would mostly be noise


def glue(spectra: Iterable[Spectrum]) -> Spectrum:
    """Join regions that were recorded one after another into one spectrum.

    Each region is scaled to the same area as the one below where they overlap, and the scale's error is added
    to its `sigma`. One with no overlap, or no signal in it, is left as it is. Nothing is resampled: all
    points are kept, and those at the very same x are averaged.

    Args:
        spectra: The dark-subtracted regions, in any order.

    Returns:
        One spectrum with rising x, on the scale and with the metadata of the lowest region. The metadata gain
            `glue_scales` and `glue_scale_errs`, from low x to high; an error is None where no scale was
            fitted.

    Raises:
        InputError: If there are no spectra, or their units differ.
    """
    regions = sorted(spectra, key=lambda region: (region.x.min(), region.x.max(), np.nansum(region.y)))
    if not regions:
        raise InputError("there are no spectra to glue")
    if len(units := {region.unit for region in regions}) > 1:
        raise InputError(f"cannot glue spectra in {' and '.join(sorted(units))}; convert them to one unit")
    scales, rel_errs = np.ones(len(regions)), np.zeros(len(regions))
    errs: list[float | None] = [None] * len(regions)
    for k in range(1, len(regions)):
        below = int(np.argmax([region.x.max() for region in regions[:k]]))
        if match := _area_ratio(regions[below], regions[k]):
            scales[k], rel_errs[k] = scales[below] * match[0], np.hypot(rel_errs[below], match[1])
            errs[k] = float(scales[k] * rel_errs[k])
    sizes = [len(region) for region in regions]
    x, y, sigma, flags = (
        np.concatenate([getattr(region, name) for region in regions]) for name in ("x", "y", "sigma", "flags")
    )
    scale = np.repeat(scales, sizes)
    joined = regions[0].replace(
        x=x,
        y=scale * y,
        sigma=scale * np.hypot(sigma, y * np.repeat(rel_errs, sizes)),
        flags=flags,
        metadata=regions[0].metadata | {"glue_scales": scales.tolist(), "glue_scale_errs": errs},
    )
    return joined.replace(**arrays_of(joined).merged()._asdict())


def _area_ratio(lower: Spectrum, upper: Spectrum) -> tuple[float, float] | None:
    """The ratio of the areas where both are usable, and its relative error.

    Unlike a regression of one on the other, it is not biased by noise, nor by unequal resolution.
    """
    lower, upper = (region.select(np.argsort(region.x, kind="stable")) for region in (lower, upper))
    knots = np.union1d(lower.x, upper.x)
    middles, widths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
    shared = np.ones(middles.size, bool)
    for region in (lower, upper):
        shared &= np.interp(middles, region.x, region.usable, left=0, right=0) == 1
    areas, rel_errs = [], []
    for region in (lower, upper):
        weights = _trapezium_weights(region.x, middles[shared], widths[shared])
        used = weights > 0
        area = float(weights[used] @ region.y[used])
        error = float(np.linalg.norm(weights[used] * np.nan_to_num(region.sigma[used])))
        if np.count_nonzero(used) < _FEWEST_SHARED_POINTS or area <= _LEAST_SIGNAL_TO_NOISE * error:
            return None
        areas.append(area)
        rel_errs.append(error / area)
    return areas[0] / areas[1], float(np.linalg.norm(rel_errs))


def _trapezium_weights(x: FloatArray, middles: FloatArray, widths: FloatArray) -> FloatArray:
    """What each point adds to the area over these intervals, none of which spans a point."""
    right = np.searchsorted(x, middles)
    share = (middles - x[right - 1]) / (x[right] - x[right - 1])
    return np.asarray(
        np.bincount(right, widths * share, x.size) + np.bincount(right - 1, widths * (1 - share), x.size),
        float,
    )
