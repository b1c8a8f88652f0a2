"""The damped Bayesian deconvolution of de Mul, ten Have, Otto and Greve's MCGA paper (its eq. 21 to 23)."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..arrays import FloatArray
from ..errors import InputError
from ..spectrum import Spectrum
from .points import bridged
from .resampling import cubic_weights
from .steps import Deconvolve

MAX_CYCLES = 1000
_MOST_REFINEMENT = 4  # the even grid has at most this many points for each of the spectrum's
_FLOOR = 1e-6  # of the range of y: the iteration multiplies, so it needs all values above 0


def deconvolve(spectrum: Spectrum, step: Deconvolve) -> Spectrum:
    """The spectrum before the instrument broadened it, with the same area."""
    points = bridged(spectrum, 8)
    x, span = points.x, points.x[-1] - points.x[0]
    if step.fwhm > span / 2:
        raise InputError(f"an FWHM of {step.fwhm:g} is over half the spectrum; give it in {spectrum.unit}")
    if np.ptp(points.y) == 0:
        return points
    grid = np.linspace(x[0], x[-1], min(round(span / np.diff(x).min()) + 1, _MOST_REFINEMENT * x.size))
    measured = cubic_weights(x, grid) @ points.y
    pedestal = max(_FLOOR * np.ptp(measured) - measured.min(), 0)
    transfer = _transfer(grid.size, step.fwhm / (grid[1] - grid[0]), step.profile)
    sharp, cycles = _iterate(measured + pedestal, lambda y: fft.idct(fft.dct(y) * transfer), step)
    y = cubic_weights(grid, x) @ sharp
    y *= np.trapezoid(points.y + pedestal, x) / np.trapezoid(y, x)
    facts = {"deconvolution_cycles": cycles}
    return points.replace(y=y - pedestal, metadata=points.metadata | facts)


def _transfer(size: int, fwhm_points: float, profile: str) -> FloatArray:
    """What broadening does to each cosine. Mirrored at the ends, it loses no light and keeps a level flat."""
    squares = (2 * np.arange(size + 1) / max(fwhm_points, 1e-6)) ** 2
    line = 1 / (1 + squares) if profile == "lorentzian" else np.exp2(-np.minimum(squares, 1000))
    waves = fft.dct(line, 1)[:size]
    return np.asarray(waves / waves[0])


def _iterate(
    measured: FloatArray, broaden: Callable[[FloatArray], FloatArray], step: Deconvolve
) -> tuple[FloatArray, int]:
    sharp, damping = measured, np.zeros(measured.size)
    for cycle in range(1, MAX_CYCLES + 1):
        prior = sharp + damping * (measured - sharp)
        previous, sharp = sharp, prior * broaden(measured / broaden(prior))
        settled = np.abs(sharp - previous) < step.accuracy * previous
        damping = step.damping * settled
        if settled.mean() > min(0.5, step.accuracy / step.damping):
            break
    return sharp, cycle
