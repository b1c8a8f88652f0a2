"""The plot by which a calibration is judged."""

import os
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter1d

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum

from .labels import label_peaks
from .style import ACCENT, AXIS_LABELS, GUIDE, INK, INTENSITY_LABEL, SHADE, TITLE_LETTERS, saved_figure


def plot_calibration(calibration: Calibration, spectrum: Spectrum, path: str | os.PathLike[str]) -> Figure:
    """Plot a lamp or standard with its identified lines, above their residuals.

    Args:
        calibration: The calibration to show.
        spectrum: The spectrum that it was made from, on the instrument's own axis.
        path: The file to write, ending in .png, .pdf or .svg.

    Returns:
        The figure that was written.

    Raises:
        CalibrationError: If the spectrum is not on the calibration's axis.
        InputError: If the file has another ending, or cannot be written.
    """
    calibration.check_axis(spectrum)
    spectrum = spectrum.select(np.argsort(spectrum.x))
    with saved_figure(path, height_in=4.6) as figure:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        _draw_spectrum(upper, calibration, spectrum)
        _label_lines(upper, calibration, spectrum)
        _draw_residuals(lower, calibration, spectrum.x)
        upper.set_title(_summary(calibration))
        figure.align_ylabels()
    return figure


def _draw_spectrum(axes: Axes, calibration: Calibration, spectrum: Spectrum) -> None:
    air_nm = calibration.wavelength_nm(spectrum.x)
    axes.plot(air_nm, spectrum.y, color=INK)
    clipped = spectrum.flags & PointFlag.SATURATED != 0
    if clipped.any():
        axes.plot(air_nm[clipped], spectrum.y[clipped], "x", color=ACCENT, label="saturated")
        axes.legend(loc="center left")
    axes.set(xlim=(air_nm.min(), air_nm.max()), ylabel=INTENSITY_LABEL)


def _label_lines(axes: Axes, calibration: Calibration, spectrum: Spectrum) -> None:
    envelope = maximum_filter1d(np.nan_to_num(spectrum.y, nan=axes.get_ylim()[0]), 3)
    tops = np.interp([line.x for line in calibration.lines], spectrum.x, envelope)
    labels = [(line.air_nm, top, line.label) for line, top in zip(calibration.lines, tops, strict=True)]
    label_peaks(axes, labels, curve_top=0.66)


def _draw_residuals(axes: Axes, calibration: Calibration, x: FloatArray) -> None:
    err_nm = calibration.wavelength_err_nm(x)
    axes.fill_between(
        calibration.wavelength_nm(x), -err_nm, err_nm, color=SHADE, lw=0, label="standard error of the axis"
    )
    axes.axhline(0, color=GUIDE, lw=0.5)
    if lines := calibration.lines:
        residuals_nm = np.array([line.residual_nm for line in lines])
        errs_nm = np.abs([line.x_err * calibration.dispersion.slope_nm(line.x) for line in lines])
        air_nm = [line.air_nm for line in lines]
        axes.errorbar(air_nm, residuals_nm, errs_nm, fmt="o", color=ACCENT, label="fitted minus published")
        # Far from the lines the band may grow so wide that it would hide them.
        limit_nm = 1.5 * max((np.abs(residuals_nm) + errs_nm).max(), err_nm.min(), 1e-6)
        axes.set_ylim(-limit_nm, limit_nm)
    axes.set(xlabel=AXIS_LABELS["nm"], ylabel="Residual (nm)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, borderaxespad=0)


def _summary(calibration: Calibration) -> str:
    parts = [f"{calibration.source}: {len(calibration.lines)} lines"]
    if calibration.rms_nm is not None:
        parts.append(f"residual {calibration.rms_nm:.2g} nm rms")
    if calibration.resolution_nm is not None:
        parts.append(f"median FWHM {calibration.resolution_nm:.2g} nm")
    return textwrap.fill(", ".join([*parts, f"laser {calibration.laser_summary}"]), TITLE_LETTERS)
