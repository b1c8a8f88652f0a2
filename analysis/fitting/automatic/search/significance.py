"""How significant each curve is, judged by how well the rest of the model could make up for it."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.covariance import chi2_increases, fill_covariance_root
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Problem, Solution

_RESTRAINT_WIDTH = 0.2  # as `restraints` takes it; chosen on simulated spectra and real standards


def restraints(problem: Problem, values: FloatArray, noise: float, width: float) -> FloatArray:
    """A Gaussian prior about `values`, as `Problem.restraints` takes it. Heights and background stay free.

    A shift by `width` half widths adds 1 to chi-square, as does a change by that share of the FWHM, or by
    that much of a shape parameter.
    """
    starts, errors = problem.offsets[:-1], np.full(values.size, np.inf)
    errors[: problem.offsets[-1]] = width
    errors[starts + HEIGHT] = np.inf
    errors[starts + FWHM] *= values[starts + FWHM]
    errors[starts + POSITION] *= values[starts + FWHM] / 2
    return np.array([values, (noise / errors) ** 2])


def restrained_covariance_root(solution: Solution, noise: float) -> FloatArray:
    """The root of the covariance, were each curve held loosely to its place, width and shape.

    The plain covariance lets broad curves stand in for a neighbour by changes far beyond the reach of their
    derivatives. A clear band would then seem insignificant, as would every bend of the background.
    """
    problem = solution.problem
    _, weights = restraints(problem, solution.values, noise, _RESTRAINT_WIDTH)
    root = np.empty_like(solution.normal)
    fill_covariance_root(solution.normal + np.diag(weights), problem.lower, problem.upper, root)
    return root


def chi2_increase_without(solution: Solution, noise: float, root: FloatArray | None = None) -> FloatArray:
    """For each curve, how much chi-square would rise if it were removed and the others refitted.

    This is a linear prediction from the covariance's `root`, by default the restrained one.
    """
    root = restrained_covariance_root(solution, noise) if root is None else root
    return chi2_increases(solution.problem.offsets, solution.values, root) / noise**2
