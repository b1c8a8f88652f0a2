"""What the parts of a model are worth, judged by how well the rest could make up for them."""

import numpy as np

from ...arrays import FloatArray
from ..kernels.covariance import fill_root, significances
from ..problem import Solution
from ..profiles import FWHM, HEIGHT, POSITION

_REACH = 0.2  # of a curve's half width, FWHM or shape: the change that costs 1 in chi-square


def restrained_root(solution: Solution, noise: float) -> FloatArray:
    """The root of the covariance, were each curve held loosely to its place, width and shape.

    The plain covariance lets broad curves stand in for a neighbour by changes far beyond the reach of their
    derivatives. A clear band would then seem worthless, and so would every bend of the background.
    """
    problem = solution.problem
    starts, reach = problem.offsets[:-1], np.full(solution.values.size, np.inf)
    reach[: problem.offsets[-1]] = _REACH
    reach[starts + HEIGHT] = np.inf
    reach[starts + FWHM] *= solution.values[starts + FWHM]
    reach[starts + POSITION] *= solution.values[starts + FWHM] / 2
    root = np.empty_like(solution.normal)
    fill_root(solution.normal + np.diag((noise / reach) ** 2), problem.lower, problem.upper, root)
    return root


def earnings(solution: Solution, noise: float, root: FloatArray | None = None) -> FloatArray:
    """How far chi-square would rise without each curve, going by `root` or else the restrained one."""
    root = restrained_root(solution, noise) if root is None else root
    return significances(solution.problem.offsets, solution.values, root) / noise**2
