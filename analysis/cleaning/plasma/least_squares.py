"""Least squares for a few curves on a parabola, with a prior and bounds on each parameter.

A curve is a row of height, position, FWHM, Lorentzian share (WINGS) and skew. Its prior is four such rows:
the mean, the inverse of the standard deviation, and the lower and upper bounds.
"""

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_kernel

HEIGHT, POSITION, WIDTH, WINGS, SKEW = range(5)
MEAN, INV_SIGMA, LOWER, UPPER = range(4)
PARAMETERS = 5
BACKGROUND_TERMS = 3

_LN2 = float(np.log(2))

# Chosen on simulated spectra.
MIN_WIDTH, MAX_SKEW = 0.7, 0.6  # the bounds of a curve; the width is in points
_MAX_STEPS = 40  # of Marquardt's method
_SETTLED_CHI2 = 0.05  # a step that gains less ends the fit; a standard error is worth 1
_RIDGE = 1e-9  # numerical: it keeps the normal matrix invertible


@strict_kernel
def evaluate(curves: FloatArray, positions: FloatArray, slopes: FloatArray) -> FloatArray:
    """The sum of these skewed pseudo-Voigts. Their derivatives go into the first rows of `slopes`."""
    total = np.zeros(positions.size)
    for k in range(curves.shape[0]):
        height, width, wings = curves[k, HEIGHT], curves[k, WIDTH], curves[k, WINGS]
        row = PARAMETERS * k
        for i in range(positions.size):
            side = 1.0 if positions[i] > curves[k, POSITION] else -1.0
            stretch = 1 + side * curves[k, SKEW]
            u = 2 * (positions[i] - curves[k, POSITION]) / (width * stretch)
            gauss, lorentz = np.exp(-_LN2 * u * u) if abs(u) < 7 else 0.0, 1 / (1 + u * u)
            shape = gauss + wings * (lorentz - gauss)
            fall = 2 * height * u * ((1 - wings) * _LN2 * gauss + wings * lorentz * lorentz)
            total[i] += height * shape
            slopes[row + HEIGHT, i] = shape
            slopes[row + POSITION, i] = 2 * fall / (width * stretch)
            slopes[row + WIDTH, i] = fall * u / width
            slopes[row + WINGS, i] = height * (lorentz - gauss)
            slopes[row + SKEW, i] = fall * u * side / stretch
    return total


@strict_kernel
def _linearise(
    values: FloatArray, priors: FloatArray, positions: FloatArray, y: FloatArray, weights: FloatArray
) -> tuple[float, FloatArray, FloatArray, FloatArray]:
    """Chi-square with the priors' share, the normal matrix, the way downhill and the weighted residuals."""
    count = values.size - BACKGROUND_TERMS
    slopes = np.empty((values.size, positions.size))
    residuals = evaluate(values[:count].reshape(-1, PARAMETERS), positions, slopes)
    chi2 = 0.0
    for i in range(positions.size):
        u = 2 * i / (positions.size - 1) - 1
        slopes[count, i], slopes[count + 1, i], slopes[count + 2, i] = 1.0, u, u * u
        background = values[count] + u * (values[count + 1] + u * values[count + 2])
        residuals[i] = (y[i] - residuals[i] - background) * weights[i]
        chi2 += residuals[i] ** 2
        for j in range(values.size):
            slopes[j, i] *= weights[i]
    normal, downhill = slopes @ slopes.T, slopes @ residuals
    for j in range(count):
        inv_sigma = priors[j // PARAMETERS, INV_SIGMA, j % PARAMETERS]
        pull = (priors[j // PARAMETERS, MEAN, j % PARAMETERS] - values[j]) * inv_sigma
        chi2 += pull * pull
        normal[j, j] += inv_sigma * inv_sigma
        downhill[j] += pull * inv_sigma
    return chi2, normal, downhill, residuals


@strict_kernel
def _inverse(normal: FloatArray, damping: float, held: FloatArray) -> FloatArray:
    """By Gauss-Jordan elimination, which needs no pivoting here. Parameters that are held get zeros."""
    size = normal.shape[0]
    matrix = normal.copy()
    for j in range(size):
        matrix[j, j] = matrix[j, j] * (1 + damping) + _RIDGE**2
    for j in range(size):
        pivot = 0.0 if held[j] or matrix[j, j] <= 0 else 1 / matrix[j, j]
        matrix[j, j] = 1.0
        for column in range(size):
            matrix[j, column] *= pivot
        row = matrix[j].copy()
        for other in range(size):
            if other != j:
                factor, matrix[other, j] = matrix[other, j], 0.0
                for column in range(size):
                    matrix[other, column] -= factor * row[column]
    return matrix


@strict_kernel
def _clip_to_bounds(values: FloatArray, priors: FloatArray) -> None:
    for j in range(values.size - BACKGROUND_TERMS):
        k, p = divmod(j, PARAMETERS)
        values[j] = min(max(values[j], priors[k, LOWER, p]), priors[k, UPPER, p])


@strict_kernel
def solve(
    start: FloatArray, priors: FloatArray, positions: FloatArray, y: FloatArray, weights: FloatArray
) -> tuple[float, FloatArray, FloatArray, FloatArray]:
    """Chi-square, the curves, their covariance and the weighted residuals, by Marquardt's method."""
    count = start.size
    values, held = np.zeros(count + BACKGROUND_TERMS), np.zeros(count + BACKGROUND_TERMS)
    for j in range(count):
        values[j] = start[j // PARAMETERS, j % PARAMETERS]
        held[j] = j % PARAMETERS != HEIGHT  # the first step is the linear one
    _clip_to_bounds(values, priors)
    chi2, normal, downhill, residuals = _linearise(values, priors, positions, y, weights)
    damping = _RIDGE
    for step in range(_MAX_STEPS if count else 1):
        move = _inverse(normal, damping, held) @ downhill
        if step and damping < 0.1 and move @ downhill < _SETTLED_CHI2:
            break
        trial = values + move
        _clip_to_bounds(trial, priors)
        outcome = _linearise(trial, priors, positions, y, weights)
        if outcome[0] < chi2:
            gain, values = chi2 - outcome[0], trial
            chi2, normal, downhill, residuals = outcome
            if step and gain < _SETTLED_CHI2:
                break
            damping = max(damping / 5, 1e-4) if step else 1e-3
        else:
            damping = max(damping * 8, 1e-3)
        for j in range(count):
            k, p = divmod(j, PARAMETERS)
            held[j] = values[j] == priors[k, LOWER if downhill[j] < 0 else UPPER, p]
    covariance = _inverse(normal, _RIDGE, np.zeros(values.size))
    return chi2, values[:count].reshape(-1, PARAMETERS), covariance, residuals


@strict_kernel
def background_chi2(windows: IndexArray, y: FloatArray, weights: FloatArray) -> FloatArray:
    """Two rows: chi-square about the background alone in each window, and its degrees of freedom."""
    result = np.zeros((2, windows.shape[0]))
    curves, priors = np.empty((0, PARAMETERS)), np.empty((0, 4, PARAMETERS))
    for k in range(windows.shape[0]):
        own_y, own_weights = y[windows[k, 0] : windows[k, 1]], weights[windows[k, 0] : windows[k, 1]]
        result[1, k] = np.count_nonzero(own_weights) - BACKGROUND_TERMS
        if result[1, k] > 0:
            result[0, k] = solve(curves, priors, np.zeros(own_y.size), own_y, own_weights)[0]
    return result
