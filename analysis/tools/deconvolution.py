"""Bayesian deconvolution, as in eq. 21 to 23 of the MCGA paper (de Mul, ten Have, Otto and Greve)."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import fft

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.interpolation import cubic_weights
from ramand.analysis.core.spectrum import Spectrum

from .options import InstrumentProfile
from .points import gap_filled

Cycles = Iterator[FloatArray]

# Limits on the time, by judgement.
MAX_CYCLES = 3000
MAX_POINTS = 50_000
_MOST_REFINEMENT = 4  # the even grid has at most this many points for each of the spectrum's

_MOST_SETTLED = 0.5  # the share of settled points that always ends the damped iteration (the MCGA paper)
_FLOOR = 1e-6  # of the range of y: the iteration multiplies, so it needs all values above 0


def deconvolve(
    spectrum: Spectrum, fwhm: float, profile: InstrumentProfile, damping: float, accuracy: float
) -> Spectrum:
    """The spectrum before the instrument broadened it, with the same area."""
    points = gap_filled(spectrum, 8)
    x = points.x
    if fwhm > (x[-1] - x[0]) / 2:
        raise InputError(f"an FWHM of {fwhm:g} is over half the spectrum; give it in {spectrum.unit}")
    if x.size > MAX_POINTS:
        raise InputError(f"this takes at most {MAX_POINTS} points, not {x.size}; crop or resample them")
    grid = _even_grid(x)
    measured = cubic_weights(x, grid) @ points.y
    pedestal = max(_FLOOR * (np.ptp(measured) or 1) - measured.min(), 0)
    measured += pedestal
    transfer = _transfer(grid.size, fwhm / (grid[1] - grid[0]), profile)
    if damping:
        cycles = _damped(measured, transfer, damping, accuracy)
    else:
        sigma = np.interp(grid, x, points.sigma * np.sqrt(np.gradient(x) / (grid[1] - grid[0])))
        cycles = _until_noise(measured, transfer, sigma, accuracy)
    count, sharp = 0, measured
    for estimate in islice(cycles, MAX_CYCLES):
        count, sharp = count + 1, estimate
    y = cubic_weights(grid, x) @ sharp
    y *= np.trapezoid(points.y + pedestal, x) / np.trapezoid(y, x)
    return points.replace(
        y=y - pedestal,
        sigma=points.sigma * _highest_gain(transfer, count),
        metadata=points.metadata | {"deconvolution_cycles": count},
    )


def _even_grid(x: FloatArray) -> FloatArray:
    """The points themselves if they are even, else a grid as fine as their finest part."""
    size = round(min((x[-1] - x[0]) / np.diff(x).min() + 1, _MOST_REFINEMENT * x.size))
    return np.linspace(x[0], x[-1], size if size == x.size else fft.next_fast_len(size, real=True))


def _transfer(size: int, fwhm_points: float, profile: str) -> FloatArray:
    """What broadening does to each cosine. Mirrored at the ends, it loses no light and keeps a level flat."""
    squares = (2 * np.arange(size + 1) / max(fwhm_points, 1e-6)) ** 2
    line = 1 / (1 + squares) if profile == "lorentzian" else np.exp2(-np.minimum(squares, 1000))
    waves = fft.dct(line, 1)[:size]
    return np.asarray(waves / waves[0])


def _broadened(y: FloatArray, transfer: FloatArray) -> FloatArray:
    return np.asarray(fft.idct(fft.dct(y) * transfer))


def _damped(measured: FloatArray, transfer: FloatArray, damping: float, accuracy: float) -> Cycles:
    """The paper's cycles: a point that has settled is drawn back to the measured one, until enough have."""
    sharp, settled = measured, np.zeros(measured.size, bool)
    while settled.mean() <= min(_MOST_SETTLED, accuracy / damping):
        previous, prior = sharp, sharp + damping * settled * (measured - sharp)
        sharp = prior * _broadened(measured / _broadened(prior, transfer), transfer)
        settled = np.abs(sharp - previous) < accuracy * previous
        yield sharp


def _until_noise(measured: FloatArray, transfer: FloatArray, sigma: FloatArray, accuracy: float) -> Cycles:
    """Undamped cycles, until one explains no more than noise (by Mallows' Cp) or the bands stop growing."""
    has_errors = bool((sigma > 0).all())
    sharp, unfitted, least_risk = measured, np.ones(measured.size), math.inf
    for count in range(1, MAX_CYCLES + 1):
        expected = _broadened(sharp, transfer)
        if has_errors:
            risk = np.sum(((measured - expected) / sigma) ** 2) + 2 * np.sum(1 - unfitted * (1 - transfer))
            if risk >= least_risk:
                return
            least_risk, unfitted = risk, unfitted * (1 - transfer**2) * (unfitted > 1e-12)
        previous, sharp = sharp, sharp * _broadened(measured / expected, transfer)
        yield sharp
        to_come = 2 * count * np.abs(sharp - previous).max()  # what is left falls about as 1 / sqrt(count)
        if to_come <= accuracy * np.ptp(sharp) + 1e-12 * sharp.max():
            return


def _highest_gain(transfer: FloatArray, cycles: int) -> float:
    """By how much the cycles raise the noise at the frequency where they raise it most."""
    passed = transfer[transfer > 1e-6]
    unfitted = (1 - np.minimum(passed, 1) ** 2) ** cycles
    return float(np.max(unfitted + (1 - unfitted) / passed))
