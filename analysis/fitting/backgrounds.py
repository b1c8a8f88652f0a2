"""Backgrounds that are linear in their coefficients. Each spans `low` to `high` on the x axis."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ..arrays import FloatArray, IndexArray

_PENALTY_ORDER = 3  # the stiffest spline is a parabola


class Basis(NamedTuple):
    """The functions that a background sums, at ascending points."""

    rows: FloatArray  # one for each coefficient
    spans: IndexArray  # the start and stop of the points outside which each row is 0


class Polynomial(msgspec.Struct, frozen=True, tag="polynomial", tag_field="kind"):
    """A Chebyshev series, which stays well conditioned on any axis."""

    low: float
    high: float
    coefficients: tuple[float, ...]

    def basis(self, x: FloatArray) -> Basis:
        rows = np.ones((len(self.coefficients), x.size))
        t = (x - (self.low + self.high) / 2) * (2 / (self.high - self.low))
        for order in range(1, len(rows)):
            rows[order] = t if order == 1 else 2 * t * rows[order - 1] - rows[order - 2]
        return Basis(rows, np.array([(0, x.size)] * len(rows), np.intp))

    def penalty(self) -> FloatArray:
        return np.empty((0, len(self.coefficients)))


class Spline(msgspec.Struct, frozen=True, tag="spline", tag_field="kind"):
    """Cubic B-splines on even knots, penalised as by Eilers and Marx, Statistical Science 11 (1996) 89.

    `roughness` is the expected size of the coefficients' third differences, in units of y. Outside its span
    the spline is constant.
    """

    low: float
    high: float
    coefficients: tuple[float, ...]
    roughness: float

    @property
    def knot_spacing(self) -> float:
        return (self.high - self.low) / (len(self.coefficients) - 3)

    def basis(self, x: FloatArray) -> Basis:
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
        """Rows whose products with the coefficients are squared and added to chi-square."""
        return _differences(len(self.coefficients)) / self.roughness


Background = Polynomial | Spline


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
    joint = np.zeros((sum(len(part) for part in parts), sum(part.shape[1] for part in parts)))
    row = column = 0
    for part in parts:
        joint[row : row + len(part), column : column + part.shape[1]] = part
        row, column = row + len(part), column + part.shape[1]
    return joint
