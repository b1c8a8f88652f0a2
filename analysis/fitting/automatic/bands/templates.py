"""Bands whose shapes are fixed, so that a spectrum sets only the position, height and width of each."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.automatic.search.curves import limits_of
from ramand.analysis.fitting.kernels.normal import derivatives
from ramand.analysis.fitting.kernels.profiles import HEIGHT, POSITION, TABULATED, kind_of
from ramand.analysis.fitting.methods.problem import Problem, Solution, build_problem
from ramand.analysis.fitting.model.curves import Curve, Model

from .measures import Band, Shape, shapes_of

# In half widths: 0.08 apart on the band, and ever further in its wings, which they follow for 360.
_KNOTS = np.sinh(3 * np.sinh(np.linspace(-1.62, 1.62, 65))) / 2
_STEPS = np.diff(_KNOTS)


class Template:
    """A sum of curves that is moved, scaled and stretched as one. `start` holds its three measures."""

    def __init__(self, band: Band, shape: Shape, solution: Solution) -> None:
        values, heights = solution.values.copy(), solution.problem.offsets[band.curves] + HEIGHT
        values[heights[0]] = values[heights[0]] or 1e-6 / solution.problem.points.weights.max()  # to scale by
        self._curves = [
            replace(solution.model.peaks[k], height=height)
            for k, height in zip(band.curves, values[heights].tolist(), strict=True)
        ]
        self._shape = shape._replace(errors=[math.nan] * len(shape.names))
        self.start = Curve("lorentzian", *band.measure(values)[0][:3].tolist())
        self.table = _packed(
            self._curves, self.start, float(solution.estimates.area_slopes[heights] @ values[heights])
        )

    def curves_at(self, position: float, height: float, fwhm: float) -> list[Curve]:
        """The template's curves when their sum has these measures."""
        gain, stretch = height / self.start.height, fwhm / self.start.fwhm
        origin = position - stretch * self.start.position
        return [
            Curve(
                part.profile,
                origin + stretch * part.position,
                gain * part.height,
                stretch * part.fwhm,
                part.shape,
            )
            for part in self._curves
        ]

    def shape_at(self, position: float, fwhm: float) -> Shape:
        """The template's `Shape`, with any `top` moved to suit this position and FWHM."""
        if "top" not in self._shape.names:
            return self._shape
        profile, flags, names, (*held, top), errors = self._shape
        return Shape(
            profile,
            flags,
            names,
            [*held, position + (top - self.start.position) * fwhm / self.start.fwhm],
            errors,
        )


def make_templates(solution: Solution, groups: Sequence[list[int]]) -> list[Template]:
    """A template for each group of a solution's curves."""
    bands = [Band(group, solution.problem) for group in groups]
    return [
        Template(band, shape, solution) for band, shape in zip(bands, shapes_of(solution, bands), strict=True)
    ]


def template_problem(templates: Sequence[Template], like: Solution) -> Problem:
    """The fit of templates, as tabulated curves, to the points of `like` and from its background."""
    points, starts = like.problem.points, tuple(template.start for template in templates)
    problem = build_problem(
        points, Model(starts, like.model.backgrounds), limits_of(starts, points), like.problem.basis
    )
    tables = np.array([template.table for template in templates]) if templates else problem.tables
    return problem._replace(kinds=np.full_like(problem.kinds, TABULATED), tables=tables)


def _packed(curves: Sequence[Curve], band: Curve, area: float) -> FloatArray:
    """The sum of the curves as a cubic Hermite spline, laid out as `tabulated.Outline` describes."""
    x = band.position + band.fwhm / 2 * _KNOTS
    y, slope = np.zeros((2, x.size))
    for curve in curves:
        rows = derivatives(kind_of(curve.profile), x, np.array(curve.parameters))
        y += curve.height / band.height * rows[HEIGHT]
        slope -= band.fwhm / 2 / band.height * rows[POSITION]
    slope[[0, -1]] = 0
    chord, before, after = np.diff(y) / _STEPS, slope[:-1], slope[1:]
    cubics = [
        (before + after - 2 * chord) / _STEPS**2,
        (3 * chord - 2 * before - after) / _STEPS,
        before,
        y[:-1],
    ]
    return np.concatenate([[x.size, area / (band.height * band.fwhm)], _KNOTS, np.transpose(cubics).ravel()])
