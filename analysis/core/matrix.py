"""Many spectra as one array."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .arrays import FloatArray
from .errors import InputError
from .spectrum import Spectrum, Unit, aligned

_MOST_POINTS = 2**27


class SpectrumMatrix(NamedTuple):
    """Spectra on the axis of the first. Any other axis is interpolated, with NaN beyond its ends.

    Attributes:
        x: The axis.
        y: The intensities, with a row for each spectrum.
        sigma: Their standard errors, likewise.
        unit: The unit of `x`.
        metadata: That of each spectrum.
        resampled: How many of the spectra had another axis.
    """

    x: FloatArray
    y: FloatArray
    sigma: FloatArray
    unit: Unit
    metadata: list[dict[str, Any]]
    resampled: int


def as_matrix(spectra: Iterable[Spectrum]) -> SpectrumMatrix:
    """Raises InputError if there are none or too many, or if they differ in unit or do not overlap."""
    rows: list[Spectrum] = []
    resampled = 0
    for spectrum in spectra:
        first = rows[0] if rows else spectrum
        if len(rows) * len(first) > _MOST_POINTS:
            raise InputError(f"a matrix holds {_MOST_POINTS:,} points at most; choose fewer spectra")
        try:
            rows.append(aligned(spectrum, first))
        except InputError as error:
            raise InputError(
                f"spectrum {len(rows) + 1} cannot share a matrix with the first: {error}"
            ) from None
        resampled += rows[-1] is not spectrum
    if not rows:
        raise InputError("there are no such spectra")
    y, sigma = np.array([each.y for each in rows]), np.array([each.sigma for each in rows])
    return SpectrumMatrix(rows[0].x, y, sigma, rows[0].unit, [each.metadata for each in rows], resampled)
