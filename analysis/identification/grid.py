"""The even axis on which spectra from different instruments are compared."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.clipping import FEWEST_TOP_POINTS
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1

STEP_CM1 = 2.0
GRID_CM1 = np.arange(130.0, 3600.0, STEP_CM1)  # lower shifts show mostly the instrument's filter
SIGMA_PER_FWHM = 0.4247

# Chosen by judgement.
_FEWEST_CELLS = 25
_GAP_CM1, _GAP_POINTS = 16.0, 4  # a hole must be wider than both to count as not measured
_BASELINE_CM1 = 400.0  # what is broader than this is no band


class Gridded(NamedTuple):
    """A spectrum on a stretch of the grid. `variance` is that which white noise of the same effect has."""

    cells: slice
    y: FloatArray
    variance: FloatArray
    is_measured: BoolArray
    scale: float  # by which the spectrum was divided

    def within(self, cells: slice) -> "Gridded":
        start, stop = max(cells.start, self.cells.start), min(cells.stop, self.cells.stop)
        stop = max(start, stop)
        part = slice(start - self.cells.start, stop - self.cells.start)
        return Gridded(
            slice(start, stop), self.y[part], self.variance[part], self.is_measured[part], self.scale
        )


def in_cm1(spectrum: Spectrum) -> Spectrum:
    """Raises InputError if the axis is not Raman shift, and the laser that would make it so is unknown."""
    if spectrum.unit == "nm" and (laser_nm := spectrum.metadata.get("laser_nm")):
        return spectrum.replace(x=raman_shift_cm1(spectrum.x, laser_nm), unit="cm-1")
    if spectrum.unit != "cm-1":
        cure = "give the laser's wavelength" if spectrum.unit == "nm" else "calibrate it first"
        raise InputError(f"its axis is in {spectrum.unit}, not Raman shift; {cure}")
    return spectrum


def on_grid(spectrum: Spectrum) -> Gridded:
    """The mean over each cell, which keeps a narrow band's area. Raises InputError if there are too few."""
    spectrum = in_cm1(spectrum)
    x, rows = np.unique(spectrum.x, return_index=True)
    is_clipped = spectrum.flags[rows] & PointFlag.SATURATED > 0
    kept = (spectrum.usable[rows] | is_clipped) & np.isfinite(spectrum.y[rows])
    x, rows = x[kept], rows[kept]
    # A top that has lost a point or two is nearly right, and may be all that names the material.
    is_clipped = ndimage.binary_opening(is_clipped[kept], np.ones(FEWEST_TOP_POINTS))
    start, stop = np.searchsorted(GRID_CM1, [x[0] + STEP_CM1 / 2, x[-1] - STEP_CM1 / 2]) if x.size else (0, 0)
    if (
        stop - start < _FEWEST_CELLS
        or np.count_nonzero((x > GRID_CM1[0]) & (x < GRID_CM1[-1])) < _FEWEST_CELLS
    ):
        raise InputError(f"it has too few points between {GRID_CM1[0]:g} and {GRID_CM1[-1]:g} cm-1")
    centres = GRID_CM1[start:stop]
    scale = np.abs(spectrum.y[rows]).max() or 1.0
    y, spacing = spectrum.y[rows] / scale, np.diff(x)
    edges = np.append(centres, centres[-1] + STEP_CM1) - STEP_CM1 / 2
    below = np.clip(np.searchsorted(x, edges) - 1, 0, x.size - 2)
    areas = np.append(0, np.cumsum(spacing * (y[1:] + y[:-1]) / 2))
    areas = areas[below] + (edges - x[below]) * (y[below] + np.interp(edges, x, y)) / 2
    usual = float(np.median(spacing))
    is_hole = spacing[below[:-1]] > max(_GAP_CM1, _GAP_POINTS * usual)
    density = np.nan_to_num(spectrum.sigma[rows] / scale) ** 2 * np.minimum(
        np.gradient(x), _GAP_POINTS * usual
    )
    is_measured = ~is_hole & (np.interp(centres, x, is_clipped) == 0)
    if np.count_nonzero(is_measured) < _FEWEST_CELLS:
        raise InputError("nearly all of its points are saturated or missing")
    variance = np.interp(centres, x, density) / STEP_CM1
    return Gridded(
        slice(int(start), int(stop)), np.diff(areas) / STEP_CM1, variance, is_measured, float(scale)
    )


def blurred(values: FloatArray, fwhm_cm1: float) -> FloatArray:
    """Along the last axis."""
    sigma = SIGMA_PER_FWHM * fwhm_cm1 / STEP_CM1
    kernel = np.exp(-0.5 * (np.arange(-int(3.5 * sigma), int(3.5 * sigma) + 1) / sigma) ** 2)
    return np.asarray(ndimage.correlate1d(values, kernel / kernel.sum(), mode="nearest"))


def above_baseline(y: FloatArray) -> FloatArray:
    """Less a smooth floor under the bands. A second pass follows a sloping or curved background."""
    width = int(_BASELINE_CM1 / STEP_CM1)
    smooth, floor = blurred(y, 12.0), np.zeros(y.size)
    for _ in range(2):
        opened = ndimage.grey_opening(smooth - floor, size=width, mode="nearest")
        padded = np.pad(opened, width // 4, mode="reflect", reflect_type="odd")
        floor += ndimage.uniform_filter1d(padded, width // 2)[width // 4 : -(width // 4)]
    return y - floor
