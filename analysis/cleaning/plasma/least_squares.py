"""Least squares for a few curves on a parabola, with a prior and bounds on each parameter.

A window takes microseconds, less than a call from Python does, so many are fitted in one call.
"""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .normal_equations import (
    BLOCK,
    FIRST_HEIGHT,
    RESIDUAL,
    RIDGE,
    factorise_row,
    fill_covariance,
    multiply_row,
    weigh,
)
from .pixel_spectrum import PixelSpectrum
from .profile import INV_SIGMA, LOWER, MEAN, PARAMETERS, POSITION, UPPER, slopes_at

BAND = -1  # in place of a line's index, and so the last of the priors

# Chosen on simulated spectra.
_MAX_STEPS = 40  # of Marquardt's method
_SETTLED_CHI2 = 0.05  # a step that gains less ends the fit; a standard error is worth 1

_VALUES, _TRIAL, _MOVE = range(UPPER + 1, UPPER + 4)  # the rows of a model's state, after its priors
_NO_PROBES = np.empty((0, 2), np.intp)


class Models(NamedTuple):
    """Models of windows. The curves of model n are the rows from `firsts[n]` up to `firsts[n + 1]`."""

    windows: IndexArray  # the start and stop of each
    firsts: IndexArray
    kinds: IndexArray  # of each curve: the index of its prior, or BAND
    curves: FloatArray


class Fits(NamedTuple):
    """The fitted curves and their covariances, which are 0 for bands, and how well each model fits."""

    curves: FloatArray
    covariances: FloatArray
    chi2: FloatArray  # with the priors' share
    points: IndexArray  # that have weight
    residuals: FloatArray  # weighted, and followed by zeros
    gains: FloatArray  # by prior: the fall of chi-square that a probed line would bring


def solve(
    models: Models,
    priors: FloatArray,
    pixels: PixelSpectrum,
    probes: IndexArray = _NO_PROBES,
    rough_chi2: float = _SETTLED_CHI2,
) -> Fits:
    """Fit each model by Marquardt's method.

    `probes` has for each model the start and stop of the priors whose lines are tried on top of it. In a
    model without lines, a step that promises less than `rough_chi2` is trusted instead of taken.
    """
    count, (points, most_curves) = len(models.windows), largest_model(models.windows, models.firsts)
    size = FIRST_HEIGHT + PARAMETERS * most_curves + BLOCK
    fits = Fits(
        models.curves.copy(),
        np.zeros((models.kinds.size, PARAMETERS, PARAMETERS)),
        np.empty(count),
        np.zeros(count, np.intp),
        np.zeros((count, points)),
        np.zeros(len(priors)),
    )
    room = np.zeros((_MOVE + 1, size)), np.zeros((size, points)), np.zeros((2, size, size))
    layout = models.windows, models.firsts, models.kinds, priors, probes
    arrays = *layout, pixels.y, pixels.weights, *room, *fits[:]
    fill_fits(rough_chi2, *arrays)
    return fits


@strict_lean_kernel
def largest_model(windows: IndexArray, firsts: IndexArray) -> tuple[int, int]:
    """The most points and the most curves that any model has."""
    points = curves = 0
    for n in range(len(windows)):
        points, curves = max(points, windows[n, 1] - windows[n, 0]), max(curves, firsts[n + 1] - firsts[n])
    return points, curves


@strict_lean_kernel
def _propose(state: FloatArray, size: int, free: int, damping: float, matrices: FloatArray) -> float:
    """Make a trial in which the parameters before `free` move. Returns the fall of chi-square it promises."""
    products, factor, promise = matrices[0], matrices[1], 0.0
    for j in range(1, free):
        is_held = (
            free == size and state[_VALUES, j] == state[LOWER if products[j, RESIDUAL] < 0 else UPPER, j]
        )
        promise += factorise_row(products, j, np.inf if is_held else damping, factor)
    for j in range(size - 1, 0, -1):
        move = 0.0
        if j < free:
            move = factor[j, RESIDUAL]
            for later in range(j + 1, free):
                move -= factor[later, j] * state[_MOVE, later]
            state[_MOVE, j] = move = move * factor[j, j]
        state[_TRIAL, j] = min(max(state[_VALUES, j] + move, state[LOWER, j]), state[UPPER, j])
    return promise


@strict_lean_kernel
def _minimise(
    state: FloatArray,
    size: int,
    first: int,
    y: FloatArray,
    weights: FloatArray,
    settled_chi2: float,
    rows: FloatArray,
    matrices: FloatArray,
) -> float:
    """From the trial in `state` to the least chi-square. The rows and matrices are left as they are there."""
    values, trial, products = state[_VALUES, :size], state[_TRIAL, :size], matrices[0]
    chi2, damping = np.inf, RIDGE
    for step in range(_MAX_STEPS + 1):
        free = size if step else FIRST_HEIGHT + (size - FIRST_HEIGHT) // PARAMETERS  # first the linear step
        trial_chi2 = weigh(trial, state, first, y, weights, rows)
        gain = chi2 - trial_chi2
        is_better = gain > 0 or step == 0
        if is_better:
            chi2, damping = trial_chi2, max(damping / 5, 1e-4) if step > 1 else 1e-3 if step else RIDGE
            for j in range(size):
                values[j] = trial[j]
        else:
            damping = max(damping * 8, 1e-3)
            weigh(values, state, first, y, weights, rows)
        for j in range(1, free if is_better or step == 1 else 0):
            multiply_row(rows, j, y.size, products)
            precision = state[INV_SIGMA, j] * state[INV_SIGMA, j]
            products[j, j] += precision
            products[j, RESIDUAL] += precision * (state[MEAN, j] - values[j])
        promise = _propose(state, size, free, damping, matrices)
        if step and damping < 0.1 and promise < settled_chi2:
            return chi2 - promise
        if step > 1 and 0 < gain < _SETTLED_CHI2:
            break
    return chi2


@strict_lean_kernel
def _gain_of_line(
    line: FloatArray, size: int, first: int, weights: FloatArray, rows: FloatArray, matrices: FloatArray
) -> float:
    """The fall of chi-square if this line were added, and the model made room for it linearly."""
    for i in range(weights.size):
        rows[size, i] = weights[i] * slopes_at(first + i - line[1], 1.0, line[2], line[3], line[4])[0]
    multiply_row(rows, size, weights.size, matrices[0])
    gain = factorise_row(matrices[0], size, RIDGE, matrices[1])
    return gain if matrices[1, size, RESIDUAL] > 0 else 0.0


@strict_lean_kernel
def fill_fits(
    rough_chi2: float,
    windows: IndexArray,
    firsts: IndexArray,
    kinds: IndexArray,
    priors: FloatArray,
    probes: IndexArray,
    y: FloatArray,
    weights: FloatArray,
    state: FloatArray,
    rows: FloatArray,
    matrices: FloatArray,
    curves: FloatArray,
    covariances: FloatArray,
    chi2: FloatArray,
    points: IndexArray,
    residuals: FloatArray,
    gains: FloatArray,
) -> None:
    """Fill the arrays of `Fits`, whose curves hold the start values."""
    for n in range(len(windows)):
        start, stop, own = windows[n, 0], windows[n, 1], firsts[n]
        count, has_line = firsts[n + 1] - own, False
        size = FIRST_HEIGHT + PARAMETERS * count
        for j in range(FIRST_HEIGHT):
            state[_TRIAL, j], state[LOWER, j], state[UPPER, j] = 0.0, -np.inf, np.inf
        for k in range(count):
            has_line |= kinds[own + k] != BAND
            for p in range(PARAMETERS):
                j = FIRST_HEIGHT + p * count + k
                for part in range(UPPER + 1):
                    state[part, j] = priors[kinds[own + k], part, p]
                if p == POSITION:
                    state[LOWER, j], state[UPPER, j] = state[LOWER, j] + start, state[UPPER, j] + stop
                state[_TRIAL, j] = min(max(curves[own + k, p], state[LOWER, j]), state[UPPER, j])
        settled_chi2, own_weights = _SETTLED_CHI2 if has_line else rough_chi2, weights[start:stop]
        chi2[n] = _minimise(state, size, start, y[start:stop], own_weights, settled_chi2, rows, matrices)
        for i in range(own_weights.size):
            points[n] += own_weights[i] > 0
            residuals[n, i] = rows[RESIDUAL, i]
        for index in range(probes[n, 0], probes[n, 1]) if len(probes) else range(0):
            is_fitted = False
            for k in range(count):
                is_fitted |= kinds[own + k] == index
            if not is_fitted:
                gains[index] = _gain_of_line(priors[index, MEAN], size, start, own_weights, rows, matrices)
        for j in range(1, size if has_line else 0):
            factorise_row(matrices[0], j, RIDGE, matrices[1])
        for k in range(count):
            for p in range(PARAMETERS):
                curves[own + k, p] = state[_VALUES, FIRST_HEIGHT + p * count + k]
            if kinds[own + k] != BAND:
                fill_covariance(matrices[1], count, k, matrices[0], covariances[own + k])
