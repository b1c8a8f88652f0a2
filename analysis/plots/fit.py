"""A spectrum with its fits, above their residuals."""

import itertools
import math
import os
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.methods.model_problem import crop_to_range
from ramand.analysis.fitting.results.result import FitResult, Peak

from .gaps import axis_gaps, broken, unmeasured
from .labels import label_peaks
from .removed import RemovedPoints, removed_points
from .reports import Fits, as_list, fitted_range
from .style import ACCENT, ALARM, AXIS_LABELS, GUIDE, INK, INTENSITY_LABEL, SHADE, saved_figure, title

_MOST_MARKERS = 300  # more points are drawn as a line
_CURVE_POINTS = 1500  # at which a model is evaluated, besides the data's
_VISIBLE_SHARE = 0.01  # of its height; a component's far wings would only hide the background
_FIT_STYLES: tuple[tuple[str, LineStyleType], ...] = (
    (INK, "-"),
    (ACCENT, "--"),
    ("#d55e00", "-."),
    (INK, ":"),
)


def plot_fit(
    spectrum: Spectrum,
    result: Fits,
    path: str | os.PathLike[str],
    x_range: tuple[float, float] | None = None,
    raw: Spectrum | None = None,
) -> Figure:
    """Plot a spectrum with its fits, above their residuals.

    Each fit is drawn over its own range, with its components and background. Fits that overlap are taken as
    alternatives: each is drawn as one curve with its own dashes, and only the peaks of the first are
    labelled. Nothing is drawn across a gap in the axis or a long masked stretch.

    Args:
        spectrum: The spectrum that was fitted.
        result: One fit or several.
        path: The file to write, ending in .png, .pdf or .svg.
        x_range: The part to show, in the spectrum's unit; by default all.
        raw: The spectrum before it was cleaned. With it, what was removed is drawn at its raw height.

    Returns:
        The figure that was written.

    Raises:
        InputError: If the range holds no points, or the file has another ending or cannot be written.
    """
    part = crop_to_range(spectrum, x_range)
    part = part.select(np.argsort(part.x))
    spans = [(each, _points_under(each, part)) for each in as_list(result)]
    fits = [(each, part.select(under)) for each, under in spans if under.any()]
    overlap = bool(np.any(sum(under.astype(int) for _, under in spans) > 1))
    gaps = unmeasured(spectrum)
    with saved_figure(path, height_in=4.4) as figure:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(7, 2))
        _draw_data(upper, part)
        for number, ((each, points), (colour, dashes)) in enumerate(
            zip(fits, itertools.cycle(_FIT_STYLES if overlap else _FIT_STYLES[:1])), 1
        ):
            x = np.union1d(points.x, np.linspace(points.x[0], points.x[-1], _CURVE_POINTS))
            label = _fit_label(each, number) if overlap else "fit"
            upper.plot(
                *broken(x, each.model.evaluate(x), gaps), color=colour, ls=dashes, label=label, zorder=3
            )
            if not overlap:
                _draw_components(upper, each, x, gaps)
            residual = np.where(points.usable, points.y - each.model.evaluate(points.x), np.nan)
            lower.plot(*broken(points.x, residual, gaps), color=colour, ls=dashes, lw=0.5)
        labelled = [each for each, _ in (fits[:1] if overlap else fits)]
        if raw:
            _draw_removed(upper, removed_points(part, raw))
        label_peaks(upper, [_label(each, peak) for each in labelled for peak in each.peaks], curve_top=0.76)
        _draw_noise(lower, spectrum, part)
        upper.set_ylabel(INTENSITY_LABEL)
        upper.set_title(_summary(spectrum, [each for each, _ in fits]))
        _add_legend(figure)
    return figure


def _points_under(result: FitResult, spectrum: Spectrum) -> BoolArray:
    low, high = fitted_range(result)
    return (spectrum.x >= low) & (spectrum.x <= high)


def _draw_data(axes: Axes, spectrum: Spectrum) -> None:
    if len(spectrum) <= _MOST_MARKERS:
        axes.plot(spectrum.x, spectrum.y, "o", color=GUIDE, mfc="none", mew=0.6, label="data")
    else:
        axes.plot(
            *broken(spectrum.x, spectrum.y, axis_gaps(spectrum.x)), color="#b0b0b0", lw=1.4, label="data"
        )
    left_out = ~spectrum.usable & np.isfinite(spectrum.y)
    if left_out.any():
        axes.plot(spectrum.x[left_out], spectrum.y[left_out], "x", color=INK, mew=0.5, label="not fitted")


def _draw_removed(axes: Axes, removed: RemovedPoints) -> None:
    """A very tall ray runs off the top, or it would flatten the spectrum."""
    if removed.x.size:
        low, high = axes.get_ylim()
        axes.vlines(removed.x, removed.y, removed.raw_y, color=ALARM, lw=0.5)
        axes.plot(removed.x, removed.raw_y, ".", color=ALARM, ms=3, label="removed")
        axes.set_ylim(*np.clip(axes.get_ylim(), 2 * low - high, 2 * high - low))


def _draw_components(axes: Axes, result: FitResult, x: FloatArray, gaps: FloatArray) -> None:
    """The curves that are not reported count as background, so only the peaks are shaded."""
    x, background = broken(x, result.model.background(x), gaps)
    if result.model.backgrounds:
        axes.plot(x, background, color=INK, ls="--", lw=0.5, label="background", zorder=2.5)
    for curve in result.model.peaks:
        y = curve.evaluate(x)
        top = np.where(np.abs(y) >= _VISIBLE_SHARE * abs(curve.height), background + y, np.nan)
        axes.fill_between(x, background, top, color=ACCENT, alpha=0.12, lw=0)
        axes.plot(x, top, color=ACCENT, lw=0.5, label="components")


def _draw_noise(axes: Axes, spectrum: Spectrum, part: Spectrum) -> None:
    order = np.argsort(spectrum.x)  # the whole spectrum gives the better estimate
    sigma = np.interp(part.x, spectrum.x[order], spectrum.sigma[order])
    sigma[~part.usable] = np.nan
    x, sigma = broken(part.x, sigma, axis_gaps(part.x))
    axes.fill_between(x, -2 * sigma, 2 * sigma, color=SHADE, lw=0, label="± 2 standard errors")
    axes.axhline(0, color=GUIDE, lw=0.5)
    limit = max(map(abs, axes.get_ylim()))
    axes.set(xlabel=AXIS_LABELS[part.unit], ylabel="Residual", ylim=(-limit, limit))


def _label(result: FitResult, peak: Peak) -> tuple[float, float, str]:
    """The position, to the first digit of its error."""
    decimals = min(max(-math.floor(math.log10(peak.position_err)), 0), 3) if peak.position_err else 1
    text = f"{peak.position:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
    return peak.position, float(result.model.evaluate([peak.position])[0]), text


def _fit_label(result: FitResult, number: int) -> str:
    profiles = {peak.profile for peak in result.peaks}
    name = profiles.pop() if len(profiles) == 1 else f"fit {number}"
    return f"{name}, χ²/dof {result.reduced_chi2:.3g}"


def _summary(spectrum: Spectrum, results: list[FitResult]) -> str:
    parts = [title(spectrum)]
    if len(results) == 1:
        parts += [f"χ²/dof {results[0].reduced_chi2:.3g}", *results[0].flags]
    return ", ".join(filter(None, parts))


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place: Any = "outside lower center"  # which matplotlib's annotations lack
    figure.legend(entries.values(), entries, loc=place, ncols=6, columnspacing=1.2)
    figure.align_ylabels()
