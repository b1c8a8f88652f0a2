"""One row of cells on which spectra with slightly different axes are compared."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray, are_same
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit

from .progress import Progress

FEWEST_CELLS = 32


class Cells(NamedTuple):
    unit: Unit
    edges: FloatArray

    @property
    def centres(self) -> FloatArray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def check_axis(self, x: FloatArray, unit: str) -> None:
        """Raises InputError unless an axis reaches over all cells."""
        low, high = (self.edges[[0, -1]] + self.edges[[1, -2]]) / 2
        slack = 1e-6 * (high - low)
        if unit != self.unit or x.min() > low + slack or x.max() < high - slack:
            raise InputError(
                f"it needs spectra from {low:g} to {high:g} {self.unit}, "
                f"but these run from {x.min():g} to {x.max():g} {unit}"
            )

    def means(self, spectrum: Spectrum) -> FloatArray:
        """The mean over each cell. Straight lines bridge the points that are not usable."""
        points, overlaps = _overlaps(self.unit, self.edges.tobytes(), spectrum.unit, spectrum.x.tobytes())
        y, usable = spectrum.y, spectrum.usable
        if (count := np.count_nonzero(usable)) < y.size:
            if count < FEWEST_CELLS:
                raise InputError(f"the spectrum has fewer than {FEWEST_CELLS} usable points")
            kept = spectrum.ascending()
            y = np.where(usable, y, np.interp(spectrum.x, kept.x, kept.y))
        return np.asarray(np.add.reduce(y.take(points) * overlaps))

    def table(self, spectra: Sequence[Spectrum], progress: Progress | None = None) -> FloatArray:
        """A row of means for each spectrum."""
        rows = np.empty((len(spectra), self.edges.size - 1))
        for number, spectrum in enumerate(progress(spectra, len(spectra)) if progress else spectra):
            try:
                rows[number] = self.means(spectrum)
            except InputError as error:
                raise InputError(f"spectrum {number + 1}: {error}") from None
        return rows


def shared_cells(spectra: Sequence[Spectrum], most: int, margin: float = 0.0) -> Cells:
    """Cells of whole points over the range that all spectra cover, less that share of it at each end."""
    units = sorted({spectrum.unit for spectrum in spectra})
    if len(units) > 1:
        raise InputError(f"some spectra are in {units[0]} and others in {units[1]}; convert them to one unit")
    axes = [spectra[0].x, *(each.x for each in spectra if not are_same(each.x, spectra[0].x))]
    low, high = max(x.min() for x in axes), min(x.max() for x in axes)
    x = np.unique(min(axes, key=lambda x: (x.size, x.min(), x.max())))  # whatever their order
    x = x[(low + margin * (high - low) <= x) & (x <= high - margin * (high - low))]
    if x.size < FEWEST_CELLS:
        raise InputError(f"the spectra share fewer than {FEWEST_CELLS} points of their axes")
    return Cells(units[0], _borders(x)[:: math.ceil(x.size / most)])


@lru_cache(4)
def _overlaps(unit: Unit, edges: bytes, x_unit: Unit, axis: bytes) -> tuple[IndexArray, FloatArray]:
    """For each cell a column of the points that it overlaps, and one of their shares of it."""
    cells, (x, places) = Cells(unit, np.frombuffer(edges)), np.unique(np.frombuffer(axis), return_index=True)
    cells.check_axis(x, x_unit)
    borders, lows, highs = np.r_[-np.inf, _borders(x)[1:-1], np.inf], cells.edges[:-1], cells.edges[1:]
    first, stop = borders.searchsorted(lows, "right") - 1, borders.searchsorted(highs)
    spans = np.minimum(first + np.arange((stop - first).max() + 1)[:, None], x.size)
    shares = np.diff(borders[spans].clip(lows, highs), axis=0) / (highs - lows)
    return places[np.minimum(spans[:-1], x.size - 1)], shares


def _borders(x: FloatArray) -> FloatArray:
    """Halfway between the points."""
    return np.concatenate(([1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]))
