"""Many spectra in one picture."""

import itertools
import math
import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum

from .style import ACCENT, AXIS_LABELS, INK, INTENSITY_LABEL, saved_figure
from .times import elapsed

_COLOURS = "viridis"  # its lightness rises steadily, so it reads in grey
_LINE_SHARE = 0.03  # of the height: a line of print
_MOST_COLUMNS = 2000  # of a heatmap: about the pixels across the page
_SURFACE_COLUMNS = 400  # fewer, since a surface is slow to draw


class _Series(NamedTuple):
    spectra: list[Spectrum]  # each by rising x
    places: FloatArray  # times or frame numbers, rising
    label: str  # of the places


def plot_series(
    spectra: Iterable[Spectrum],
    path: str | os.PathLike[str],
    kind: str = "waterfall",
    times: Sequence[datetime] | None = None,
) -> Figure:
    """Plot many spectra against time or frame number.

    Of more spectra than can be told apart, every nth is drawn, and the title says so.

    Args:
        spectra: The spectra, in one unit.
        path: The file to write, ending in .png, .pdf or .svg.
        kind: "waterfall", "heatmap" or "surface".
        times: When each was taken. Without them, or if two are equal, the frames are numbered.

    Returns:
        The figure that was written.

    Raises:
        InputError: If the kind is unknown, the spectra are too few or differ in unit, the times are not as
            many, or the file has another ending or cannot be written.
    """
    kinds = {"waterfall": (_waterfall, 25), "heatmap": (_heatmap, 1200), "surface": (_surface, 60)}
    if kind not in kinds:
        raise unknown_name("kind of plot", kind, kinds)
    (draw, most), spectra = kinds[kind], list(spectra)
    if len(spectra) < (fewest := 2 if kind == "surface" else 1):
        raise InputError(f"a {kind} needs {fewest} or more spectra")
    if len({each.unit for each in spectra}) > 1:
        raise InputError("the spectra are in different units; plot them apart")
    if times is not None and len(times) != len(spectra):
        raise InputError(f"there are {len(times)} times for {len(spectra)} spectra")
    if times is not None and len(set(times)) == len(times):
        places, label = elapsed(times)
    else:
        places, label = np.arange(float(len(spectra))), "Frame"
    chosen = np.argsort(places)[:: -(-len(spectra) // most)]
    rising = [spectra[k].select(np.argsort(spectra[k].x)) for k in chosen]
    with saved_figure(path, height_in=4.6) as figure:
        axes = draw(figure, _Series(rising, places[chosen], label))
        axes.set_xlabel(AXIS_LABELS[spectra[0].unit])
        if chosen.size < len(spectra):
            axes.set_title(f"{chosen.size} of {len(spectra)} spectra")
    return figure


def _waterfall(figure: Figure, series: _Series) -> Any:
    """All on one scale, shifted so that their right ends stand evenly apart, each beside its label."""
    axes = figure.subplots()
    spans = [np.ptp(each.y[each.usable]) for each in series.spectra if each.usable.any()]
    step = ((float(np.median(spans)) if spans else 0) or 1) * max(0.12, 1 / len(series.spectra))
    offsets = step * np.arange(len(series.spectra))
    for each, offset, colour in zip(series.spectra, offsets, itertools.cycle((INK, ACCENT))):
        known = each.y[np.isfinite(each.y)]
        end = np.median(known[-max(known.size // 50, 1) :]) if known.size else 0
        axes.plot(each.x, each.y - end + offset, color=colour, lw=0.5)
    stride = math.ceil(_LINE_SHARE * np.ptp(axes.get_ylim()) / step)
    decimals = max(-math.floor(math.log10(np.diff(series.places).min(initial=1) or 1)), 0)
    right = axes.secondary_yaxis("right")
    right.set_ticks(offsets[::stride], [f"{place:.{decimals}f}" for place in series.places[::stride]])
    right.set_ylabel(series.label)
    axes.set_ylabel(f"{INTENSITY_LABEL}, offset")
    return axes


def _heatmap(figure: Figure, series: _Series) -> Any:
    axes = figure.subplots()
    x, y = _on_one_axis(series.spectra, _MOST_COLUMNS)
    low, high = np.nanpercentile(y, (0.1, 99.9))  # or one cosmic ray would take all the colours
    edges, rows = _rows_with_pauses(series.places, y)
    mesh = axes.pcolormesh(_edges(x), edges, rows, cmap=_COLOURS, vmin=low, vmax=high, rasterized=True)
    figure.colorbar(mesh, label=INTENSITY_LABEL, extend="both", aspect=30, pad=0.02)
    axes.set_ylabel(series.label)
    axes.yaxis.set_major_locator(MaxNLocator(integer=series.label == "Frame", steps=(1, 2, 5, 10)))
    return axes


def _surface(figure: Figure, series: _Series) -> Any:
    axes: Any = figure.add_subplot(projection="3d")
    x, y = _on_one_axis(series.spectra, _SURFACE_COLUMNS)
    grid = np.meshgrid(x, series.places)
    axes.plot_surface(*grid, y, rstride=1, cstride=1, cmap=_COLOURS, lw=0, antialiased=False, rasterized=True)
    axes.set_ylabel(series.label.replace(" since ", " since\n"), labelpad=8)
    axes.set_zlabel(INTENSITY_LABEL, labelpad=10)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=series.label == "Frame", steps=(1, 2, 5, 10)))
    axes.xaxis.labelpad = 10
    axes.locator_params("x", nbins=6)
    axes.locator_params("z", nbins=5)
    axes.view_init(elev=28, azim=-65)
    axes.set_box_aspect((1.7, 1.2, 0.8), zoom=0.98)
    return axes


def _on_one_axis(spectra: list[Spectrum], most_columns: int) -> tuple[FloatArray, FloatArray]:
    """Where points must share a column the highest stands, so that no narrow line is lost."""
    x = np.unique(spectra[0].x)
    if any(not np.array_equal(each.x, spectra[0].x) for each in spectra):
        low, high = min(each.x[0] for each in spectra), max(each.x[-1] for each in spectra)
        x = np.linspace(low, high, 2 * max(map(len, spectra)))
    y = np.array([np.interp(x, each.x, each.y, np.nan, np.nan) for each in spectra])
    if not np.isfinite(y).any():
        raise InputError("the spectra hold no values to plot")
    starts = np.arange(0, x.size, -(-x.size // most_columns))
    centres = np.add.reduceat(x, starts) / np.diff(starts, append=x.size)
    return centres, np.fmax.reduceat(y, starts, axis=1)


def _edges(centres: FloatArray) -> FloatArray:
    steps = np.diff(centres) if centres.size > 1 else np.ones(1)
    return np.concatenate(
        [centres[:1] - steps[0] / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + steps[-1] / 2]
    )


def _rows_with_pauses(places: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rows' edges, and a blank row after each, which has a height only where nothing was measured."""
    edges = _edges(places)
    reach = 2 * np.median(np.diff(edges))
    bounds = np.column_stack([np.maximum(edges[:-1], places - reach), np.minimum(edges[1:], places + reach)])
    spaced = np.full((2 * len(rows) - 1, rows.shape[1]), np.nan)
    spaced[::2] = rows
    return bounds.ravel(), spaced
