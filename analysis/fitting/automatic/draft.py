"""A model in the making: its bands fitted to one spectrum, and the weights that the fit suggests."""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.profiles import FWHM, HEIGHT, POSITION
from ramand.analysis.fitting.methods.problem import Solution, marquardt
from ramand.analysis.fitting.model.backgrounds import joint_basis
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from . import background as backgrounds
from . import weights
from .curves import SHAPE_ERROR, VOIGT, broadest, positions_and_widths, problem_of
from .model import Background, Band, with_curve
from .residual import Leftover

_MOST_MISFIT = 0.05  # more is a band that is missing
_GENTLE = 6  # effective parameters
_CLEAR = 0.01  # of the range of y: a maximum so high is a band, however crowded the spectrum is


class Draft:
    """Bands with a number are known from earlier spectra, and are held to their `definitions`."""

    solution: Solution
    reach: FloatArray  # of each band's misfit

    def __init__(self, points: Points, unit: str, background: Background, known: Iterable[Band] = ()) -> None:
        self.points, self.unit, self.background = points, unit, background
        self.definitions = {band.number: band.curve for band in known}
        self.bands: list[Band] = []
        self.y_range, self._sigma = float(np.ptp(points.y)), backgrounds.median_sigma(points)
        self._splines = backgrounds.splines_of(background, self._sigma)
        self._basis = joint_basis(self._splines, points.x)
        self.coefficients = np.zeros(len(self._basis.rows))
        self._least = backgrounds.least_coefficients(background, points, unit)

    @property
    def curves(self) -> list[Curve]:
        """Those of the bands."""
        return [band.curve for band in self.bands]

    @property
    def allowances(self) -> FloatArray:
        """By how much each band may miss its curve at the top."""
        return np.array([band.misfit * band.curve.height for band in self.bands])

    @property
    def background_freedom(self) -> int:
        """The effective number of parameters of the background in the last fit."""
        problem = self.solution.problem
        free = np.count_nonzero((problem.lower < problem.upper)[: problem.offsets[-1]])
        return self.points.x.size - self.solution.estimates.dof - int(free)

    @property
    def is_gentle(self) -> bool:
        """Whether the background hardly bends, so that it cannot make up for a broad band's shape."""
        return self.background_freedom <= _GENTLE

    def leftover(self) -> Leftover:
        """Of the last fit."""
        clear = np.inf if self.definitions else _CLEAR * self.y_range * float(self.points.weights.mean())
        return Leftover.of(self.solution.residual, clear)

    def above_floor(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What stands above a background that is too stiff to follow a band, and that one's coefficients."""
        widest = broadest(self.points.x.item(-1), self.points, self.unit)
        stiff = backgrounds.stiffened(self.background, self.points, widest)
        coefficients = backgrounds.floor_under(y, self.points, self._basis.rows, stiff)
        return y - coefficients @ self._basis.rows, coefficients

    def fit(self, steps: int = 6, doubt: FloatArray | float = 0.0) -> None:
        """`doubt` is a further variance of the points."""
        self.bands.sort(key=lambda band: band.curve.position)  # which keeps the normal matrix banded
        self.reach = weights.reaches(self.curves, self.points.x)
        points = weights.with_allowance(self.points, self.allowances**2 @ self.reach + doubt)
        problem = problem_of(points, self.bands, self._splines, self._basis)
        for band, start in zip(self.bands, problem.offsets.tolist(), strict=False):
            if known := self.definitions.get(band.number):
                problem.restraints[0, [start + POSITION, start + FWHM]] = known.position, known.fwhm
                sides = (0, np.inf) if known.height >= 0 else (-np.inf, 0)
                problem.lower[start + HEIGHT], problem.upper[start + HEIGHT] = sides
        first, penalty = problem.offsets[-1], backgrounds.unit_penalty(self.background) / self._sigma
        problem.lower[first:][: self._least.size] = self._least
        problem.values[first:] = np.maximum(
            backgrounds.lifted(self.coefficients, 0, self._least), problem.lower[first:]
        )
        self.take(marquardt(problem._replace(penalty=penalty), 0.05 * first + 0.5, steps, damping=3e-3))

    def take(self, solution: Solution) -> None:
        """Go on from a fit of the bands."""
        self.solution, self.coefficients = solution, solution.values[solution.problem.offsets[-1] :]
        self.bands = list(map(with_curve, self.bands, solution.model.peaks))

    def find_noise(self) -> None:
        """Correct an estimated sigma by the residual. It is not raised as a whole: bands may be missing."""
        if not self.points.sigma_given:
            points = weights.with_shot_noise(self.solution, self.points)
            factor = min(weights.noise_factor(self.solution, points), 1)
            self.points = points._replace(weights=points.weights / factor)

    def loosen(self, *, may_wiggle: bool) -> None:
        """Learn from the fit how rough the background is."""
        if not self.background.is_straight:
            plain = [band.curve for band in self.bands if band.is_plain]
            fit = self.solution, self.points, self._sigma
            self.background = backgrounds.likeliest_background(self.background, *fit, plain, may_wiggle)

    def reweigh(self) -> None:
        """Learn from the fit by how much each band misses its curve."""
        points = self.points._replace(weights=self.points.weights / self.leftover().clutter[0])
        heights = np.array([curve.height for curve in self.curves])
        shares = weights.misfits(self.solution.residual_on(points), points, heights, self.reach)
        # What even an uneven profile misses is shared by many points, and weighs more than noise of its size.
        is_voigt = [curve.profile == VOIGT for curve in self.curves]
        shares = np.where(is_voigt, shares, np.minimum(1.5 * shares, SHAPE_ERROR))
        shares = np.minimum(shares, self.allowance(_MOST_MISFIT, positions_and_widths(self.curves)[1]))
        allowed = weights.with_allowance(self.points, np.square(heights * shares) @ self.reach)
        clutter = weights.clutter_around(self.curves, allowed, self.solution.residual_on(allowed))
        if not self.is_gentle:  # its bends can pass for the wings of a broad band
            clutter[positions_and_widths(self.curves)[1] > 1.2 * self.background.segment] = (
                weights.MOST_CLUTTER
            )
        rows = zip(self.bands, shares.tolist(), clutter.tolist(), strict=True)
        self.bands = [replace(band, misfit=share, clutter=around) for band, share, around in rows]

    def allowance(self, share: float, fwhm: FloatArray | float) -> FloatArray:
        """Less for a broad band, as it would hide the lines on it. The background takes up the misfit."""
        return np.asarray(share * np.minimum(self.background.segment / fwhm, 1) ** 2)
