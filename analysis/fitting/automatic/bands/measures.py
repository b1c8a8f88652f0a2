"""The position, height, FWHM and area of bands, each of which is one curve or a sum of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.automatic.search.curves import SKEW_CHI2
from ramand.analysis.fitting.kernels.bands import measure_sum
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.kernels.normal import NO_TABLES, add_curves
from ramand.analysis.fitting.kernels.profiles import EXTRA_PARAMETERS, FWHM, POSITION, SKEWED, VOIGT
from ramand.analysis.fitting.methods.problem import Problem, Solution
from ramand.analysis.fitting.model.curves import Model

_GRID = np.linspace(0, 1, 256)  # on which a sum of curves is measured


class Shape(NamedTuple):
    """A band's profile, flags and extra parameters, as its `Peak` will give them. Errors are unscaled."""

    profile: str
    flags: tuple[str, ...] = ()
    names: Sequence[str] = ()
    values: Sequence[float] = ()
    errors: Sequence[float] = ()


class FittedBands(NamedTuple):
    """The bands that one spectrum shows, a row or an entry for each."""

    solution: Solution
    model: Model
    main_curves: list[int]  # the solution's curve that stands for the band
    measures: FloatArray  # position, height, FWHM and area
    errors: FloatArray  # of those, not scaled yet
    position_rows: FloatArray  # of the covariance's root
    shapes: list[Shape]
    allows_for_shape: bool = False  # whether the weights of the fit did


class Band:
    """The curves of a problem that form one band, by index, the main curve first."""

    def __init__(self, curves: Sequence[int], problem: Problem) -> None:
        self.curves = list(curves)
        self._kinds, offsets = problem.kinds[self.curves], problem.offsets.tolist()
        self._own = np.array([i for k in curves for i in range(offsets[k], offsets[k + 1])])
        self._offsets = np.cumsum([0] + [offsets[k + 1] - offsets[k] for k in curves], dtype=np.intp)
        self.is_plain = self._kinds.tolist() == [VOIGT]

    def measure(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The position, height and FWHM of their sum, and a row of derivatives by their values for each.

        Both arrays have room for the area too.
        """
        own = values[self._own]
        positions, fwhms = own[self._offsets[:-1] + POSITION], own[self._offsets[:-1] + FWHM]
        low, high = (positions - fwhms).min(), (positions + fwhms).max()
        x, y, rows = low + (high - low) * _GRID, np.zeros(_GRID.size), np.empty((own.size, _GRID.size))
        add_curves(x, self._kinds, self._offsets, own, NO_TABLES, rows, y)
        measures, slopes = np.empty(AREA + 1), np.empty((AREA + 1, own.size))
        measure_sum(x, y, rows, measures, slopes)
        return measures, slopes

    def measure_with_errors(self, solution: Solution) -> tuple[FloatArray, FloatArray]:
        """All four measures, and their rows of the covariance's root."""
        estimates = solution.estimates
        measures, slopes = self.measure(solution.values)
        measures[AREA], slopes[AREA] = (
            estimates.measures[self.curves, AREA].sum(),
            estimates.area_slopes[self._own],
        )
        return measures, slopes @ estimates.root[self._own]


def measure_bands(solution: Solution, bands: Sequence[Band]) -> FittedBands:
    """Measure the bands of a solution whose curves were all fitted freely."""
    estimates, main_curves = solution.estimates, [band.curves[0] for band in bands]
    rows = np.array(main_curves, np.intp)
    measures, errors = estimates.measures.take(rows, 0), estimates.errors.take(rows, 0)
    position_rows = estimates.root.take(solution.problem.offsets[rows] + POSITION, 0)
    for row, band in enumerate(bands):
        if not band.is_plain:
            measures[row], spread = band.measure_with_errors(solution)
            errors[row], position_rows[row] = np.linalg.norm(spread, axis=1), spread[POSITION]
    return FittedBands(
        solution, solution.model, main_curves, measures, errors, position_rows, shapes_of(solution, bands)
    )


def shapes_of(solution: Solution, bands: Sequence[Band]) -> list[Shape]:
    """The `Shape` of each band: that of its curve, or "composite" if it has several."""
    curves, kinds = solution.model.peaks, solution.problem.kinds.tolist()
    values, errors = (part.tolist() for part in solution.extra_parameters())
    shapes = []
    for k, *others in (band.curves for band in bands):
        shape = Shape(curves[k].profile, (), EXTRA_PARAMETERS[kinds[k]], values[k], errors[k])
        if others:
            shape = Shape("composite", ("unresolved",))
        elif kinds[k] == SKEWED:
            (_, skew, flatness), (_, skew_err, flatness_err) = values[k], errors[k]
            is_uneven = (
                np.hypot(np.divide(skew, skew_err), np.divide(flatness, flatness_err)) ** 2 > SKEW_CHI2
            )
            top, top_err = curves[k].position, solution.estimates.errors.item(k, POSITION)
            with_top = (*shape.names, "top"), [*values[k], top], [*errors[k], top_err]
            shape = Shape(shape.profile, ("asymmetric",) if is_uneven else (), *with_top)
        shapes.append(shape)
    return shapes
