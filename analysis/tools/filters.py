"""Smoothing, derivatives and polynomials.

A filter makes neighbours share their noise. Sigma is therefore not the scatter of one filtered point, but the
independent noise that would disturb a band as much, which is what a later fit or integral needs.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import fft

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum

from .fourier import high_pass_weights
from .points import gap_filled, usable_points

_BLOCK_WEIGHTS = 100_000  # bounds the memory, whatever the window and the spectrum's length


def savitzky_golay(spectrum: Spectrum, window: int, degree: int, order: int = 0) -> Spectrum:
    """The value or a derivative of the polynomial through the usable points around each, at their true x."""
    points = usable_points(spectrum, window)
    size = len(points)
    y, sigma = np.empty((2, size))
    for block in np.array_split(np.arange(size), 1 + size * window // _BLOCK_WEIGHTS):
        near = np.clip(block - window // 2, 0, size - window)[:, None] + np.arange(window)
        weights = _local_weights(points.x[near], points.x[block], degree, order)
        y[block] = np.sum(weights * points.y[near], axis=1)
        sizes = np.abs(weights)
        sigma[block] = np.sqrt(np.sum(sizes * points.sigma[near] ** 2, axis=1) / sizes.sum(axis=1))
        if order:  # no band is disturbed by more than the noise at the frequency that is passed best
            sigma[block] *= np.abs(fft.rfft(weights, fft.next_fast_len(4 * window))).max(axis=1)
    return points.replace(y=y, sigma=sigma)


def _local_weights(near: FloatArray, at: FloatArray, degree: int, order: int) -> FloatArray:
    """For each row of x values, the weights that give a derivative of their least-squares polynomial."""
    reach = near[:, -1] - near[:, 0]
    offsets = (near - at[:, None]) / reach[:, None]
    # Orthogonal polynomials by their recurrence, for all rows at once, each with its Taylor series at 0.
    values, series = np.ones_like(offsets), np.tile(np.eye(order + 1)[0], (at.size, 1))
    earlier_values, earlier_series, earlier_norm = np.zeros_like(values), np.zeros_like(series), np.ones(1)
    weights = np.zeros_like(offsets)
    for _ in range(degree + 1):
        norm = np.einsum("ij,ij->i", values, values)[:, None]
        weights += values * (series[:, -1:] / norm)
        raised, raised_series = offsets * values, np.pad(series[:, :-1], ((0, 0), (1, 0)))
        centre, fall = np.einsum("ij,ij->i", raised, values)[:, None] / norm, norm / earlier_norm
        values, earlier_values = raised - centre * values - fall * earlier_values, values
        series, earlier_series = raised_series - centre * series - fall * earlier_series, series
        earlier_norm = norm
    return np.asarray(weights * math.factorial(order) / reach[:, None] ** order)


def fourier_filter(spectrum: Spectrum, cutoff: float) -> Spectrum:
    """Without the fluctuations from point to point that are faster than `cutoff` of the fastest."""
    points = gap_filled(spectrum, 2)
    waves = fft.dct(points.y) * (1 - high_pass_weights(len(points), cutoff))
    return points.replace(y=fft.idct(waves))


def polynomial(spectrum: Spectrum, degree: int) -> Spectrum:
    """The least-squares polynomial through the usable points, weighted if all their errors are known."""
    points = usable_points(spectrum, max(degree + 1, 2))
    weights = 1 / points.sigma if (points.sigma > 0).all() else None
    curve, _ = Chebyshev.fit(points.x, points.y, degree, w=weights, full=True)  # `full` forgoes a warning
    return points.replace(y=curve(points.x))
