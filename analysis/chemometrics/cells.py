"""One row of cells on which spectra with slightly different axes are compared."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, are_same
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
        x, y, usable = spectrum.x, spectrum.y, spectrum.usable
        if (x[1:] <= x[:-1]).any():
            x, rows = np.unique(x, return_index=True)
            y, usable = y[rows], usable[rows]
        self.check_axis(x, spectrum.unit)
        if not usable.all():
            if np.count_nonzero(usable) < FEWEST_CELLS:
                raise InputError(f"the spectrum has fewer than {FEWEST_CELLS} usable points")
            y = np.interp(x, x[usable], y[usable])
        borders = _borders(x)
        borders[0], borders[-1] = min(borders[0], self.edges[0]), max(borders[-1], self.edges[-1])
        areas = np.zeros(borders.size)
        np.cumsum(y * (borders[1:] - borders[:-1]), out=areas[1:])
        areas = np.interp(self.edges, borders, areas)
        return (areas[1:] - areas[:-1]) / (self.edges[1:] - self.edges[:-1])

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


def _borders(x: FloatArray) -> FloatArray:
    """Halfway between the points."""
    return np.concatenate(([1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]))
