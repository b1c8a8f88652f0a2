"""Functions of y, with errors to first order, and the mean of measurements."""

from collections.abc import Callable, Iterable

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, aligned, with_values

Operator = Callable[[FloatArray, FloatArray], FloatArray]
Function = Callable[[FloatArray], FloatArray]

# Each with its error. That of the square is exact, since first order would give 0 at y = 0.
FUNCTIONS: dict[str, tuple[Function, Operator]] = {
    "square": (np.square, lambda y, sigma: sigma * np.hypot(2 * y, np.sqrt(2) * sigma)),
    "sqrt": (np.sqrt, lambda y, sigma: sigma / (2 * np.sqrt(y))),
    "log": (np.log, lambda y, sigma: sigma / y),
    "log10": (np.log10, lambda y, sigma: sigma / (y * np.log(10))),
    "inverse": (np.reciprocal, lambda y, sigma: sigma / y / y),
}


def apply_function(name: str, spectrum: Spectrum) -> Spectrum:
    """Apply one of `FUNCTIONS` to y, and propagate the errors."""
    function, error = FUNCTIONS[name]
    sigma = spectrum.sigma
    with np.errstate(all="ignore"):
        return with_values(spectrum, function(spectrum.y), np.abs(error(spectrum.y, sigma)))


def combine(spectra: Iterable[Spectrum]) -> Spectrum:
    """Take the weighted mean of measurements of one sample.

    Each has one weight, the inverse of its median variance: weights point by point would favour the counts
    that fell low. A point that is unusable in one measurement is taken from the others.

    Args:
        spectra: The measurements, in one unit. They are interpolated onto the axis of the first.

    Returns:
        The mean with its errors, on the axis and with the metadata of the first.

    Raises:
        InputError: If there are no spectra, their units differ, or one does not overlap the first.
    """
    given = list(spectra)
    if not given:
        raise InputError("there are no spectra to combine")
    first, rows = given[0], [aligned(each, given[0]) for each in given]
    y, sigma, flags, used = (
        np.array([getattr(row, name) for row in rows]) for name in ("y", "sigma", "flags", "usable")
    )
    used[0] |= ~used.any(axis=0)
    noise = np.array([_typical(row.sigma[row.usable]) for row in rows])
    weights = used * ((noise.min() / noise) ** 2 if noise.all() else np.ones(len(rows)))[:, None]
    weights /= weights.sum(axis=0)
    mean = first.replace(flags=np.bitwise_or.reduce(flags * used, axis=0))
    error = np.linalg.norm(weights * np.where(used, sigma, 0), axis=0)
    return with_values(mean, (weights * np.where(used, y, 0)).sum(axis=0), error)


def _typical(sigma: FloatArray) -> float:
    """The median of the known errors, or 0 if there are none."""
    known = sigma[np.isfinite(sigma)]
    return float(np.median(known)) if known.size else 0.0
