"""The plot by which the check of an axis is judged."""

import os
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter1d

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.analysis.core.spectrum import Spectrum

from .labels import label_peaks
from .style import ACCENT, ALARM, AXIS_LABELS, GUIDE, INK, INTENSITY_LABEL, SHADE, TITLE_LETTERS, saved_figure


def plot_axis_check(check: AxisCheck, spectrum: Spectrum, path: str | os.PathLike[str]) -> Figure:
    """Plot a standard with its bands, found or not, above their errors and the tolerance.

    Args:
        check: The result of `verify_axis`.
        spectrum: The spectrum that was checked, in cm-1.
        path: The file to write, ending in .png, .pdf or .svg.

    Returns:
        The figure that was written.

    Raises:
        InputError: If the file has another ending, or cannot be written.
    """
    with saved_figure(path, height_in=4.8) as figure:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        _draw_spectrum(upper, check, spectrum.select(np.argsort(spectrum.x)))
        _draw_errors(lower, check)
        upper.set_title(textwrap.fill(check.summary.replace("cm-1", "cm⁻¹"), TITLE_LETTERS))
        figure.align_ylabels()
    return figure


def _draw_spectrum(axes: Axes, check: AxisCheck, spectrum: Spectrum) -> None:
    axes.plot(spectrum.x, spectrum.y, color=INK)
    axes.set(xlim=spectrum.x[[0, -1]], ylabel=INTENSITY_LABEL)
    envelope = maximum_filter1d(np.nan_to_num(spectrum.y, nan=axes.get_ylim()[0]), 3)
    places = [(band.found_cm1, f"{band.expected_cm1:g}") for band in check.bands]
    places += [(band.expected_cm1, f"({band.expected_cm1:g})") for band in check.missing]
    labels = [(x, float(np.interp(x, spectrum.x, envelope)), text) for x, text in places]
    label_peaks(axes, labels, curve_top=0.68)


def _draw_errors(axes: Axes, check: AxisCheck) -> None:
    axes.axhspan(-check.tolerance_cm1, check.tolerance_cm1, color=SHADE, lw=0, label="tolerance")
    axes.axhline(0, color=GUIDE, lw=0.5)
    for passed, marker, colour, label in ((True, "o", ACCENT, "passed"), (False, "s", ALARM, "failed")):
        rows = [(b.found_cm1, b.error_cm1, b.found_err_cm1) for b in check.bands if b.passed == passed]
        if rows:
            x, y, y_err = np.transpose(rows)
            axes.errorbar(x, y, y_err, fmt=marker, color=colour, label=label)
    for is_absent, colour, label in ((False, GUIDE, "not found"), (True, ALARM, "absent")):
        if places := [band.expected_cm1 for band in check.missing if (band.reason == "absent") == is_absent]:
            axes.plot(places, np.zeros(len(places)), "x", color=colour, ms=5, label=label)
    axes.set(xlabel=AXIS_LABELS["cm-1"], ylabel="Found minus published (cm⁻¹)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5, borderaxespad=0)
