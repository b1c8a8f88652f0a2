"""Choosing the exposure that fills the detector well without saturating it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ramand.drivers import Instrument, Run

_STEPS = (1.0, 1.5, 2.2, 3.3, 4.7, 6.8)  # few and fixed, so that a stored dark is met again
_MOST_FILL = 0.85


def exposure_steps(shortest_s: float, longest_s: float) -> list[float]:
    """The exposures to choose from, in rising order."""
    decades = range(math.floor(math.log10(shortest_s)), math.ceil(math.log10(longest_s)) + 1)
    steps_s = [float(f"{step}e{decade}") for decade in decades for step in _STEPS]
    return [step_s for step_s in steps_s if shortest_s <= step_s <= longest_s] or [shortest_s]


def better_exposure(runs: Sequence[Run], device: Instrument, steps_s: list[float]) -> float:
    """The longest exposure at which the tallest band of these runs would stay under 85 % of full scale."""
    fill, exposure_s = _fill(runs, device), runs[-1].exposure_s or steps_s[0]
    wanted_s = exposure_s / 8 if fill >= 1 else exposure_s * _MOST_FILL / max(fill, 0.01)
    return max((step_s for step_s in steps_s if step_s <= wanted_s), default=steps_s[0])


def _fill(runs: Sequence[Run], device: Instrument) -> float:
    """The tallest band as a share of the detector's range. No cosmic ray hits all runs."""
    if device.readout:
        return min(max(image.fill for image in run.images) for run in runs if run.images)
    counts = np.min([run.counts for run in runs], axis=0)
    offset = np.median(counts[list(device.dark_pixels)]) if device.dark_pixels else counts.min()
    active = counts[slice(*(device.active_pixels or (None,)))]
    pairs = ndimage.minimum_filter1d(active, 2)  # a hot pixel stands alone
    top = active[max(pairs.argmax() - 1, 0) : pairs.argmax() + 1].max()
    saturation = device.saturation_counts or math.inf
    return 1.0 if top >= saturation else float((top - offset) / (saturation - offset))
