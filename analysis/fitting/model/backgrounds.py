"""Backgrounds that are fitted together with the peaks, and can be summed."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting import kernels
from ramand.analysis.fitting.kernels.profiles import EXPONENTIAL, GAUSSIAN, HEIGHT, RAYLEIGH_WING

from .points import Points

_FLOOR_SEGMENTS = 24  # the stretches of the spectrum that give a start value one point each
_SPLINE_SEGMENTS = 12  # at most
_PENALTY_ORDER = 3  # the stiffest spline is a parabola


class Basis(NamedTuple):
    """The functions that a background sums, at ascending points.

    Attributes:
        rows: The function of each coefficient, a row each.
        spans: For each row, the start and stop of the points outside which it is 0.
    """

    rows: FloatArray
    spans: IndexArray


class Polynomial(msgspec.Struct, frozen=True, tag="polynomial", tag_field="kind"):
    """A polynomial background as a Chebyshev series, which stays well conditioned on any axis.

    Attributes:
        low: The x that is mapped to -1.
        high: The x that is mapped to 1.
        coefficients: Those of the series, lowest order first, in units of y.
    """

    low: float
    high: float
    coefficients: tuple[float, ...]

    def basis(self, x: FloatArray) -> Basis:
        """Evaluate the functions that the coefficients multiply.

        Args:
            x: Ascending points on the axis.

        Returns:
            The Chebyshev polynomials at `x`.
        """
        count = len(self.coefficients)
        rows, spans = np.empty((count, x.size)), np.empty((count, 2), np.intp)
        kernels.points.chebyshev(x, float(self.low), float(self.high), rows, spans)
        return Basis(rows, spans)

    def penalty(self) -> FloatArray:
        """Give the penalty on the coefficients, of which this background has none.

        Returns:
            A matrix with no rows, and a column for each coefficient.
        """
        return np.empty((0, len(self.coefficients)))


class Spline(msgspec.Struct, frozen=True, tag="spline", tag_field="kind"):
    """A background of penalised cubic B-splines on even knots. Outside its span it is constant.

    Attributes:
        low: The x at which its span begins.
        high: The x at which it ends.
        coefficients: Those of the B-splines, three more than there are segments, in units of y.
        roughness: The expected size of the coefficients' third differences, in units of y.

    References:
        Eilers and Marx, Statistical Science 11 (1996) 89.
    """

    low: float
    high: float
    coefficients: tuple[float, ...]
    roughness: float

    def basis(self, x: FloatArray) -> Basis:
        """Evaluate the functions that the coefficients multiply.

        Args:
            x: Ascending points on the axis.

        Returns:
            The B-splines at `x`.
        """
        count = len(self.coefficients)
        place = np.clip((x - self.low) / (self.high - self.low), 0, 1) * (count - 3)
        segment = np.minimum(place.astype(np.intp), count - 4)
        t = place - segment
        rows, points = np.zeros((count, x.size)), np.arange(x.size)
        for outer, inner, s in ((3, 1, t), (0, 2, 1 - t)):
            cube = s * s * s
            rows[segment + outer, points] = cube / 6
            rows[segment + inner, points] = cube / 2 - s * s + 2 / 3
        return Basis(rows, np.searchsorted(segment, np.arange(count)[:, None] + (-3, 1)))

    def penalty(self) -> FloatArray:
        """Give the penalty that keeps the spline smooth.

        Returns:
            Rows whose products with the coefficients are squared and added to chi-square.
        """
        return _differences(len(self.coefficients)) / self.roughness


class CurvedBackground(msgspec.Struct, frozen=True, tag_field="kind"):
    """A background that is not linear in its coefficients. The kernels draw it as they do a peak.

    Attributes:
        kernel_kind: The number by which the kernels know its formula.
        coefficients: Its fitted parameters, of which the second is a height in units of y.
    """

    kernel_kind: ClassVar[int]
    coefficients: tuple[float, ...]

    @property
    def constants(self) -> tuple[float, float]:
        """The two numbers of its formula that are not fitted; 0 where it needs none."""
        return (0.0, 0.0)

    def bounds(self, points: Points) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Give the limits of the coefficients in a fit.

        Args:
            points: The fitted points, whose range sets the scale.

        Returns:
            The least and the greatest coefficients.
        """
        raise NotImplementedError

    def derivatives(self, x: FloatArray) -> FloatArray:
        """Differentiate the background by its coefficients.

        Args:
            x: Ascending points on the axis.

        Returns:
            A row for each coefficient, with a column for each x.
        """
        coefficients, constants = (
            np.array(self.coefficients, np.float64),
            np.array(self.constants, np.float64),
        )
        return kernels.normal.derivatives(self.kernel_kind, x, coefficients, constants)

    def basis(self, x: FloatArray) -> Basis:
        """Evaluate the functions that the coefficients multiply.

        Args:
            x: Ascending points on the axis.

        Returns:
            Rows of zeros, as no coefficient enters as a plain factor on a fixed function.
        """
        count = len(self.coefficients)
        return Basis(np.zeros((count, x.size)), np.zeros((count, 2), np.intp))

    def penalty(self) -> FloatArray:
        """Give the penalty on the coefficients, of which this background has none.

        Returns:
            A matrix with no rows, and a column for each coefficient.
        """
        return np.empty((0, len(self.coefficients)))


class Exponential(CurvedBackground, frozen=True, tag="exponential"):
    """The background height * exp(-rate * (x - origin)).

    Attributes:
        coefficients: The rate, per unit of x, and the height, in units of y.
        origin: The x at which it has that height.
    """

    kernel_kind = EXPONENTIAL
    coefficients: tuple[float, float]
    origin: float

    @property
    def constants(self) -> tuple[float, float]:
        """The origin, and 0."""
        return (self.origin, 0.0)

    def bounds(self, points: Points) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Give the limits of the coefficients in a fit.

        Args:
            points: The fitted points, whose range sets the scale.

        Returns:
            The least and the greatest coefficients. It may rise by 100 e-folds over the range, or fall by one
                a point.
        """
        return (-100 / points.span, -math.inf), (points.x.size / points.span, math.inf)


class RayleighWing(CurvedBackground, frozen=True, tag="rayleigh"):
    """The wing of the Rayleigh line as a background: a Lorentzian about the laser.

    Attributes:
        coefficients: Its squared half width, in the unit of x squared, and its height at `reference`, in
            units of y. Unlike the top, the data fix these even when only the far wing is seen.
        reference: The x at which the height is stated.
        laser: The x of the laser line.
    """

    kernel_kind = RAYLEIGH_WING
    coefficients: tuple[float, float]
    reference: float
    laser: float = 0.0

    @property
    def constants(self) -> tuple[float, float]:
        """The x of the laser line, and the reference."""
        return (self.laser, self.reference)

    def bounds(self, points: Points) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Give the limits of the coefficients in a fit.

        Args:
            points: The fitted points, whose range sets the scale.

        Returns:
            The least and the greatest coefficients. The half width lies between a tenth of a point and ten
                times the range, and the height is not negative.
        """
        return ((0.1 * points.span / points.x.size) ** 2, 0.0), ((10 * points.span) ** 2, math.inf)


class Fluorescence(CurvedBackground, frozen=True, tag="fluorescence"):
    """Fluorescence as a background: a Gaussian at least a fifth as wide as the range.

    Attributes:
        coefficients: Its position, height and FWHM, in the units of the spectrum.
    """

    kernel_kind = GAUSSIAN
    coefficients: tuple[float, float, float]

    def bounds(self, points: Points) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Give the limits of the coefficients in a fit.

        Args:
            points: The fitted points, whose range sets the scale.

        Returns:
            The least and the greatest coefficients. The top lies within two ranges of the points, the height
                is not negative, and the FWHM is a fifth of the range to ten times it.
        """
        low, high, span = float(points.x[0]), float(points.x[-1]), points.span
        return (low - 2 * span, 0.0, span / 5), (high + 2 * span, math.inf, 10 * span)


Background = Polynomial | Spline | Exponential | RayleighWing | Fluorescence


def evaluate_background(background: Background, x: FloatArray) -> FloatArray:
    """One background at ascending `x`."""
    if isinstance(background, CurvedBackground):
        return background.coefficients[HEIGHT] * background.derivatives(x)[HEIGHT, :]
    return np.asarray(background.coefficients @ background.basis(x).rows)


def starting_backgrounds(names: Iterable[str | int], points: Points) -> tuple[Background, ...]:
    """Backgrounds whose sum follows the floor of the points. `names` are as `background_terms` gives them."""
    names = list(names)
    if len(names) == 1 and not isinstance(names[0], str):  # linear, so that any start will do
        return (_polynomial(names[0], points, kernels.points.floor_level(points.y)),)
    choices = [_choices(name, points) for name in names]
    x, y = _floor(points)
    chosen = [options[len(options) // 2] for options in choices]
    for _ in range(2):
        for k, options in enumerate(choices):
            trials = [_matched([*chosen[:k], option, *chosen[k + 1 :]], x, y) for option in options]
            chosen = min(trials, key=lambda trial: trial[0])[1]
    return tuple(chosen)


def _polynomial(degree: int, points: Points, level: float) -> Polynomial:
    return Polynomial(points.x.item(0), points.x.item(-1), (level,) + (0.0,) * degree)


def _choices(name: str | int, points: Points) -> Sequence[Background]:
    """The start shapes to try for a background."""
    if not isinstance(name, str):
        return [_polynomial(name, points, 0.0)]
    low, high, span = float(points.x[0]), float(points.x[-1]), points.span
    nearest = float(points.x[np.abs(points.x).argmin()])
    segments = min(max(points.x.size // 20, 1), _SPLINE_SEGMENTS)
    choices: dict[str, Sequence[Background]] = {
        "spline": [Spline(low, high, (0.0,) * (segments + 3), 1 / float(np.median(points.weights)))],
        "exponential": [
            Exponential((rate / span, 1.0), low) for rate in (-8, -3, -1, 0.3, 1, 2, 4, 8, 16, 40)
        ],
        "rayleigh": [
            RayleighWing(((share * span) ** 2, 1.0), nearest) for share in (0.003, 0.01, 0.03, 0.1, 0.3)
        ],
        "fluorescence": [
            Fluorescence((low + place * span, 1.0, share * span))
            for place in (0.0, 0.25, 0.5, 0.75, 1.0)
            for share in (0.3, 0.6, 1.2)
        ],
    }
    return choices[name]


def _floor(points: Points) -> tuple[FloatArray, FloatArray]:
    """The point at the lower quartile of each of several stretches."""
    stretches = np.array_split(np.arange(points.x.size), min(_FLOOR_SEGMENTS, points.x.size))
    picks = [stretch[np.argsort(points.y[stretch])[stretch.size // 4]] for stretch in stretches]
    return points.x[picks], points.y[picks]


def _matched(parts: Sequence[Background], x: FloatArray, y: FloatArray) -> tuple[float, list[Background]]:
    """The misfit to some points, and the parts with the heights that give it. Linear parts are kept flat."""
    shapes = np.column_stack(
        [
            part.derivatives(x)[HEIGHT] if isinstance(part, CurvedBackground) else np.ones(x.size)
            for part in parts
        ]
    )
    heights = np.linalg.lstsq(shapes, y, rcond=1e-6)[0]
    matched = []
    for k, part in enumerate(parts):
        if isinstance(part, RayleighWing | Fluorescence):
            heights[k] = max(heights[k], 0.01 * np.ptp(y))
        coefficients = np.array(part.coefficients)
        if isinstance(part, Spline):
            coefficients[:] = heights[k]
        else:
            coefficients[0 if isinstance(part, Polynomial) else HEIGHT] = heights[k]
        matched.append(msgspec.structs.replace(part, coefficients=tuple(coefficients.tolist())))
    return float(np.abs(shapes @ heights - y).sum()), matched


@functools.lru_cache(maxsize=64)
def _differences(count: int) -> FloatArray:
    return np.diff(np.eye(count), _PENALTY_ORDER, axis=0)


def joint_basis(backgrounds: Sequence[Background], x: FloatArray) -> Basis:
    """The basis of a sum of backgrounds."""
    parts = [background.basis(x) for background in backgrounds]
    if len(parts) == 1:
        return parts[0]
    parts.append(Basis(np.empty((0, x.size)), np.empty((0, 2), np.intp)))
    return Basis(np.vstack([part.rows for part in parts]), np.vstack([part.spans for part in parts]))


def joint_penalty(backgrounds: Sequence[Background]) -> FloatArray:
    """The penalty of a sum of backgrounds: theirs, along the diagonal."""
    parts = [background.penalty() for background in backgrounds]
    if len(parts) == 1:
        return parts[0]
    joint = np.zeros((sum(len(part) for part in parts), sum(part.shape[1] for part in parts)))
    row = column = 0
    for part in parts:
        joint[row : row + len(part), column : column + part.shape[1]] = part
        row, column = row + len(part), column + part.shape[1]
    return joint
