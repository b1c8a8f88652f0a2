"""Warnings about peaks that should not be trusted as they stand. The docstring of `Peak` explains them."""

import functools

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.flags import FLAGS, flag_curves
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.backgrounds import Polynomial, Spline
from ramand.analysis.fitting.model.points import Points

_SPLINE_DEGREE = 3  # of the polynomial that is about as supple as the stiffest spline


def flag_bits(
    spectrum: Spectrum,
    points: Points,
    solution: Solution,
    measures: FloatArray,
    errors: FloatArray,
    scale: float,
) -> IndexArray:
    """The flags of each curve. `scale` is the factor on the errors, and on an estimated noise."""
    problem, degree = solution.problem, 1
    for part in problem.start.backgrounds:
        if isinstance(part, Polynomial):
            degree = max(degree, len(part.coefficients) - 1)
        elif isinstance(part, Spline):
            degree = max(degree, _SPLINE_DEGREE)
    _, lower, upper = problem.constraints
    curves = problem.kinds, problem.offsets, solution.values, lower, upper, measures, errors
    noise = 1.0 if points.sigma_given else scale
    return flag_curves(*curves, spectrum.x, spectrum.flags, points.x, points.weights, noise, scale, degree)


@functools.cache
def flag_words(bits: int) -> tuple[str, ...]:
    """The names of the flags whose bits are set."""
    return tuple(word for bit, word in enumerate(FLAGS) if bits >> bit & 1)
