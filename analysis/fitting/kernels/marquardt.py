"""Levenberg-Marquardt within bounds, with the damping rule of Nielsen (report IMM-REP-1999-05)."""

import math

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import inner_kernel, kernel, lean_inner_kernel

from .cholesky import factorise, new_triangle, solve_lower, solve_upper
from .normal import add_curves_at, add_fitted_curves, enter_basis, fold_ties, linearise
from .products import new_jacobian
from .profiles import EXPONENTIAL, FWHM, POSITION
from .vectors import add_scaled, cubed, dot, squared

# All are numerical choices: they set how soon and how closely the minimum is reached, not where it is.
_MIN_DAMPING = 1e-12
_LIGHT_DAMPING = 1e-3  # up to which a step shows what is left to gain
_ROUNDING = 1e-26  # the share of the squared data that rounding alone may leave in chi-square
_WIDTH_FACTOR = 3.0  # the most that a width changes in one step
_PIN_ROUNDS = 4  # of pinning parameters to their limits, in one step
_POOR_GAIN = 0.8  # of the predicted fall, below which the normal matrix is taken to lack curvature
_LEAST_MOVE = 0.01  # in FWHM: a step that shows how much
_FINE_CUT, _ROUGH_CUT = 5e-4, 4e-3  # of the derivatives' ends, in the normal matrix
_ROUGH_TOLERANCE = 0.01  # from which the rough cut is used


@lean_inner_kernel
def _confine(
    kinds: IndexArray, offsets: IndexArray, values: FloatArray, least: FloatArray, most: FloatArray
) -> None:
    """Narrow the limits of the next values, so that no peak leaps off its band."""
    for k in range(kinds.size):
        if kinds[k] >= EXPONENTIAL:
            continue
        position, fwhm = offsets[k] + POSITION, offsets[k] + FWHM
        least[position] = max(least[position], values[position] - values[fwhm])
        most[position] = min(most[position], values[position] + values[fwhm])
        least[fwhm] = max(least[fwhm], values[fwhm] / _WIDTH_FACTOR)
        most[fwhm] = min(most[fwhm], values[fwhm] * _WIDTH_FACTOR)


@inner_kernel
def _propose(
    normal: FloatArray,
    gradient: FloatArray,
    dampings: FloatArray,
    values: FloatArray,
    least: FloatArray,
    most: FloatArray,
    factor: FloatArray,
) -> tuple[FloatArray, float]:
    """The next values, and the fall of chi-square that is possible if no limit intervenes.

    A parameter that would pass a limit is pinned there, and the others are solved for again.
    """
    size = values.size
    trial, scale, step, wanted = values.copy(), np.zeros(size), np.empty(size), gradient.copy()
    for i in range(size):
        blocked = values[i] <= least[i] if gradient[i] < 0.0 else values[i] >= most[i]
        if normal[i, i] > 0.0 and not blocked:
            scale[i] = 1.0 / math.sqrt(normal[i, i])
    possible_fall = 0.0
    for _ in range(_PIN_ROUNDS):
        first = factorise(normal, scale, dampings, factor)
        for i in range(size):
            step[i] = wanted[i] * scale[i]
        solve_lower(factor, first, step)
        possible_fall = max(dot(step, step), possible_fall)
        solve_upper(factor, first, step)
        pinned = False
        for i in range(size):
            if scale[i] > 0.0:
                free = values[i] + step[i] * scale[i]
                trial[i] = min(max(free, least[i]), most[i])
                if trial[i] != free:
                    pinned, scale[i] = True, 0.0
                    for j in range(size):
                        wanted[j] -= normal[max(i, j), min(i, j)] * (trial[i] - values[i])
        if not pinned:
            break
    return trial, possible_fall


@lean_inner_kernel
def _predicted_fall(
    normal: FloatArray,
    gradient: FloatArray,
    curvatures: FloatArray,
    values: FloatArray,
    trial: FloatArray,
    move: FloatArray,
    expected: FloatArray,
) -> float:
    """Also fills in the `move` to the trial, and the gradient that the normal matrix has `expected` there."""
    fall = 0.0
    for i in range(values.size):
        move[i] = trial[i] - values[i]
        before, own = dot(move[:i], normal[i]), normal[i, i] * move[i]
        fall += move[i] * (2.0 * (gradient[i] - before) - (1.0 + curvatures[i]) * own)
        expected[i] = gradient[i] - before - own
        add_scaled(expected[:i], -move[i], normal[i])
    return fall


@lean_inner_kernel
def _learn_curvatures(
    offsets: IndexArray,
    values: FloatArray,
    move: FloatArray,
    expected: FloatArray,
    gradient: FloatArray,
    normal: FloatArray,
    gain: float,
    most: float,
    curvatures: FloatArray,
) -> None:
    """From the last move, the curvature that the normal matrix lacks in each position and width.

    It leaves out the residual, which matters for a faint band. That would swing to and fro, and the damping
    that stopped it would slow all the others.
    """
    for k in range(offsets.size - 1):
        for i in range(offsets[k] + POSITION, offsets[k] + FWHM + 1, FWHM):
            is_shown = abs(move[i]) > _LEAST_MOVE * values[offsets[k] + FWHM] and normal[i, i] > 0.0
            if is_shown and (gain < _POOR_GAIN or curvatures[i] > 0.0):
                lacking = (expected[i] - gradient[i]) / (move[i] * normal[i, i])
                curvatures[i] = min(max(lacking, 0.0), most)
            else:
                curvatures[i] = 0.0


@lean_inner_kernel
def _objective(
    y: FloatArray,
    weights: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
    penalty: FloatArray,
    coefficients: FloatArray,
    residual: FloatArray,
) -> float:
    """Turn `residual` from the sum of all curves into the weighted residual; return what is minimised."""
    for j in range(coefficients.size):
        start, stop = spans[j, 0], spans[j, 1]
        add_scaled(residual[start:stop], coefficients[j], basis[j, start:stop])
    for i in range(y.size):
        residual[i] = (y[i] - residual[i]) * weights[i]
    total = dot(residual, residual)
    for k in range(len(penalty)):
        total += squared(dot(penalty[k], coefficients))
    return total


@lean_inner_kernel
def _restraint_cost(restraints: FloatArray, values: FloatArray) -> float:
    total = 0.0
    for i in range(restraints.shape[1]):
        total += restraints[1, i] * squared(values[i] - restraints[0, i])
    return total


@lean_inner_kernel
def _add_restraints(
    restraints: FloatArray, values: FloatArray, gradient: FloatArray, normal: FloatArray
) -> None:
    for i in range(restraints.shape[1]):
        gradient[i] -= restraints[1, i] * (values[i] - restraints[0, i])
        normal[i, i] += restraints[1, i]


@lean_inner_kernel
def _follow_ties(ties: FloatArray, values: FloatArray) -> None:
    for k in range(len(ties)):
        values[int(ties[k, 0])] = ties[k, 2] * values[int(ties[k, 1])] + ties[k, 3]


@kernel
def minimise(
    curves_address: int,
    x: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    tables: FloatArray,
    curved_kinds: IndexArray,
    curved_offsets: IndexArray,
    curved_constants: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
    penalty: FloatArray,
    restraints: FloatArray,
    ties: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    values: FloatArray,
    rows: FloatArray,
    tolerance: float,
    max_steps: int,
    last_fall: float,
    first_damping: float,
    most_curvature: float,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, float, bool, FloatArray]:
    """Minimise chi-square with the penalty and restraints, until under `tolerance` of its mean is to gain.

    Returns the values and, at them, the sum of the curves, the weighted residual, the normal matrix and the
    objective; whether it converged; and the right-hand side of the normal equations. A step with less than
    `last_fall` of the mean to gain is the last, if chi-square falls as predicted to within `tolerance`. The
    equations are not made anew after it.
    """
    size, linear = values.size, offsets[-1]
    jacobian, normal, factor = new_jacobian(rows, x, weights), np.zeros((size, size)), new_triangle(size)
    enter_basis(jacobian, linear, basis, spans)
    # The diagonal of a stiff spline is all penalty, so damping would stall its level and slope.
    damped, rounding = linear if len(penalty) and not curved_kinds.size else size, 0.0
    for i in range(y.size):
        rounding += _ROUNDING * squared(y[i] * weights[i])
    trial, signal, residual, gradient, converged = values.copy(), y, y, values, False
    objective, predicted, damping, growth = np.inf, np.inf, first_damping, 2.0
    move, expected, curvatures, dampings = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    gain, is_last, cut = 1.0, False, _ROUGH_CUT if tolerance >= _ROUGH_TOLERANCE else _FINE_CUT
    for step in range(max_steps + 1):
        _follow_ties(ties, trial)
        trial_signal = np.zeros(x.size)
        add_fitted_curves(curves_address, x, kinds, offsets, trial, tables, rows, trial_signal)
        trial_residual, coefficients = trial_signal.copy(), trial[linear:]
        add_curves_at(
            curves_address, (x, curved_kinds, curved_offsets, trial, curved_constants, rows, trial_residual)
        )
        trial_objective = _objective(y, weights, basis, spans, penalty, coefficients, trial_residual)
        trial_objective += _restraint_cost(restraints, trial)
        accepted = step == 0 or trial_objective < objective
        mean = objective / x.size
        converged |= is_last and abs(objective - trial_objective - predicted) <= tolerance * mean
        if accepted:
            gain = (objective - trial_objective) / predicted if step > 0 and predicted > 0.0 else 0.5
            damping, growth = max(damping * max(0.1, 1.0 - cubed(2.0 * gain - 1.0)), _MIN_DAMPING), 2.0
            values, signal, residual, objective = trial, trial_signal, trial_residual, trial_objective
        else:
            damping, growth = max(damping * growth * 2.0, first_damping, _LIGHT_DAMPING), growth * 2.0
        if converged:
            break
        if accepted:
            gradient = linearise(
                jacobian, kinds, offsets, values, weights, residual, basis, spans, penalty, cut, normal
            )
            _add_restraints(restraints, values, gradient, normal)
            fold_ties(ties, gradient, normal)
            _learn_curvatures(
                offsets, values, move, expected, gradient, normal, gain, most_curvature, curvatures
            )
        if not objective < np.inf or max_steps == 0:
            break
        least, most = lower.copy(), upper.copy()
        _confine(kinds, offsets, values, least, most)
        _confine(curved_kinds, curved_offsets, values, least, most)
        for i in range(size):
            dampings[i] = damping * (i < damped) + curvatures[i]
        trial, possible_fall = _propose(normal, gradient, dampings, values, least, most, factor)
        # Heavy damping hides what is left to gain, unless bolder steps have just failed.
        is_reliable, mean = damping <= _LIGHT_DAMPING or not accepted, objective / x.size
        converged = is_reliable and possible_fall <= tolerance * mean + rounding
        is_last = damping <= _LIGHT_DAMPING and possible_fall <= last_fall * mean
        if converged and not is_last:
            break
        predicted = _predicted_fall(normal, gradient, curvatures, values, trial, move, expected)
    return values, signal, residual, normal, objective, converged, gradient
