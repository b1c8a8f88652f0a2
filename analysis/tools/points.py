"""What the tools share: the usable points in order, and the way back to the spectrum's own."""

from collections.abc import Callable

import numpy as np

from ramand.analysis.core.arrays import BoolArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, arrays_of, extent, with_values


def distinct(spectrum: Spectrum) -> Spectrum:
    """One point for each x, rising, with its error estimated before any tool changes the noise."""
    return spectrum.replace(**arrays_of(spectrum).merged()._asdict())


def usable_points(spectrum: Spectrum, fewest: int) -> Spectrum:
    """The usable ones of the `distinct` points."""
    return distinct(spectrum).ascending(fewest)


def gap_filled(spectrum: Spectrum, fewest: int) -> Spectrum:
    """The `distinct` points from the first usable one to the last, with straight lines across the gaps."""
    usable = usable_points(spectrum, fewest)
    x = np.unique(spectrum.x[within(spectrum, usable.x[0], usable.x[-1])])
    y, sigma = np.interp(x, usable.x, usable.y), np.interp(x, usable.x, usable.sigma)
    return usable.replace(x=x, y=y, sigma=sigma, flags=None)


def filtered(
    spectrum: Spectrum, tool: Callable[[Spectrum], Spectrum], *, keeps_unusable: bool = True
) -> Spectrum:
    """Apply a tool that works on sorted points, and put its result back on the spectrum's own.

    Unusable points keep their values, unless the tool yields another quantity.
    """
    result = tool(_with_real_errors(spectrum))
    _, place = np.unique(spectrum.x, return_inverse=True)
    repeats = np.maximum(np.bincount(place, spectrum.usable), 1)[place]  # they all get the same value
    y = np.interp(spectrum.x, result.x, result.y)
    sigma = np.interp(spectrum.x, result.x, result.sigma) * np.sqrt(repeats)
    kept = ~spectrum.usable if keeps_unusable else ~np.isfinite(spectrum.y)
    y, sigma = np.where(kept, spectrum.y, y), np.where(kept, spectrum.sigma, sigma)
    return with_values(spectrum, y, sigma).replace(metadata=result.metadata)


def _with_real_errors(spectrum: Spectrum) -> Spectrum:
    """A sigma of 1 throughout only means equal weights; a fit would then go by the filtered residual."""
    if (spectrum.sigma == 1).all() and np.isfinite(estimate := spectrum.replace(sigma=None).sigma).all():
        return spectrum.replace(sigma=estimate)
    return spectrum


def within(spectrum: Spectrum, low: float | None, high: float | None) -> BoolArray:
    """Which points lie from `low` to `high`, of which there must be some. None is no limit."""
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    inside = (low <= spectrum.x) & (spectrum.x <= high)
    if not inside.any():
        raise InputError(f"there are no points from {low:g} to {high:g}; {extent(spectrum)}")
    return inside
