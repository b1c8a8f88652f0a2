"""Peaks followed over time."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import printable

from .style import GUIDE, INK, saved_figure
from .times import elapsed

Values = Sequence[float | None] | FloatArray
Track = tuple[Sequence[datetime | str] | Sequence[int], Values, Values | None]

_MOST_TRACKS = 12  # more panels would not be legible on a page
_MOST_BARS = 150  # more points are drawn smaller, with paler error bars
_MOST_VECTORS = 5000  # more points are drawn as an image, to keep a PDF small


def plot_tracks(
    series: Mapping[Any, Track],
    path: str | os.PathLike[str],
    quantity: str = "position",
    unit: str | None = "cm-1",
) -> Figure:
    """Plot a quantity of some peaks against time, with a panel for each peak.

    Args:
        series: For each label, the times, the values and their standard errors. The errors, or single entries
            of either list, may be None. A time may be ISO 8601 text, and the numbers of the spectra may stand
            in for all times. Tracks without times are left out.
        path: The file to write, ending in .png, .pdf or .svg.
        quantity: The name of the values, for the axis label.
        unit: Their unit, or None if they have none.

    Returns:
        The figure that was written.

    Raises:
        InputError: If there are not 1 to 12 tracks, a track's lists differ in length, a time cannot be read,
            or the file has another ending or cannot be written.
    """
    tracks = {label: track for label, track in series.items() if len(track[0])}
    if not 1 <= len(tracks) <= _MOST_TRACKS:
        raise InputError(f"a plot holds 1 to {_MOST_TRACKS} tracks, not {len(tracks)}; choose some")
    given: list[Any] = [time for times, _, _ in tracks.values() for time in times]
    is_numbered = all(isinstance(time, int) for time in given)
    all_times, time_label = (
        (np.array(given, float), "Spectrum") if is_numbered else elapsed([_as_time(time) for time in given])
    )
    places = np.split(all_times, np.cumsum([len(times) for times, _, _ in tracks.values()])[:-1])
    with saved_figure(path, height_in=1.4 + 1.1 * len(tracks)) as figure:
        panels = figure.subplots(len(tracks), sharex=True, squeeze=False)[:, 0]
        for axes, time, (label, (_, values, errors)) in zip(panels, places, tracks.items(), strict=True):
            y = np.array(values, float)
            y_err = np.full(y.size, np.nan) if errors is None else np.array(errors, float)
            if not time.size == y.size == y_err.size:
                raise InputError(f"track {label} needs as many values and errors as times")
            order = np.argsort(time)
            draw_points(axes, time[order], y[order], y_err[order])
            axes.set_title(textwrap.shorten(printable(label), 100), pad=3)
        panels[-1].set_xlabel(time_label)
        if is_numbered:
            panels[-1].locator_params("x", integer=True)
        figure.supylabel(quantity_label(quantity, unit), size="medium")
    return figure


def quantity_label(quantity: str, unit: str | None) -> str:
    name = "FWHM" + quantity[4:] if quantity.startswith("fwhm") else quantity[:1].upper() + quantity[1:]
    return with_unit(name, unit)


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit.replace('cm-1', 'cm⁻¹')})" if unit else name


def _as_time(time: datetime | str) -> datetime:
    try:
        return time if isinstance(time, datetime) else datetime.fromisoformat(time)
    except (TypeError, ValueError):
        raise InputError(f"a time must be a datetime or ISO 8601 text, not {time!r:.80}") from None


def draw_points(axes: Axes, x: FloatArray, y: FloatArray, y_err: FloatArray) -> None:
    """Points are not joined, so that a pause or a missing peak shows."""
    is_few, as_image = x.size <= _MOST_BARS, x.size > _MOST_VECTORS
    axes.plot(x, y, "o", color=INK, ms=2.5 if is_few else 1.2, mew=0, rasterized=as_image)
    ends = np.column_stack([y - y_err, y + y_err, np.full(y.size, np.nan)])
    colour = GUIDE if is_few else "#c8c8c8"
    axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, lw=0.6, zorder=1, rasterized=as_image)
    axes.margins(x=0.01, y=0.08)
    axes.locator_params("y", nbins=4)
