"""A value against a condition, and as an image of the sample."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import printable

from .style import saved_figure
from .tracks import draw_points

_MOST_CATEGORIES = 40
_MOST_LAYERS = 9
_MOST_ASPECT = 20  # a narrower strip would be a hairline at equal scales
PLACE_LABELS = {"x_um": "x (µm)", "y_um": "y (µm)", "z_um": "z (µm)"}
MISSING = "#d9d9d9"


def plot_against(
    path: str | os.PathLike[str],
    name: str,
    settings: Sequence[float | str],
    values: FloatArray,
    errors: FloatArray,
    label: str,
    title: str,
) -> Figure:
    """Plot values with error bars against the settings of a condition. Any text makes them categories."""
    with saved_figure(path, height_in=4.0) as figure:
        axes = figure.subplots()
        is_text = any(isinstance(setting, str) for setting in settings)
        draw_points(axes, _categories(axes, settings) if is_text else np.array(settings), values, errors)
        axes.margins(x=0.03)
        axes.locator_params("y", nbins=7)
        axes.set(xlabel=PLACE_LABELS.get(name, printable(name)), ylabel=label, title=title)
    return figure


def plot_map(
    path: str | os.PathLike[str], places: Mapping[str, FloatArray], values: FloatArray, label: str, title: str
) -> Figure:
    """Draw values by place, the last axis of `places` running across.

    `values` has a dimension for each of the two or three axes, or else lists scattered points.
    """
    if not np.isfinite(values).any():
        raise InputError("no place of this map has that value in its latest spectrum")
    *_, up, across = places.values()
    depths = next(iter(places.values()))
    every = -(-len(values) // _MOST_LAYERS)
    layers = values[::every] if values.ndim == 3 else [values]
    columns = int(np.ceil(np.sqrt(len(layers))))
    rows = -(-len(layers) // columns)
    aspect = float((np.ptp(up) or 1) / (np.ptp(across) or 1))
    low, high = _colour_limits(values[np.isfinite(values)])
    colours, scale = matplotlib.colormaps["viridis"].with_extremes(bad=MISSING), Normalize(low, high)
    with saved_figure(path, height_in=float(np.clip(1 + 5.2 * aspect * rows / columns, 2.8, 7))) as figure:
        figure.set_layout_engine("compressed")
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(layers))]
        for axes, layer, depth in zip(panels, layers, depths[::every], strict=False):
            drawn = draw_image(axes, places, layer, colours, scale)
            axes.set_title(f"z = {depth:.6g} µm" if values.ndim == 3 else title)
        if values.ndim == 3:
            figure.suptitle(title + f", 1 layer in {every}" * (every > 1), size="medium")
        beyond = int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)
        extend = ("neither", "min", "max", "both")[beyond]
        figure.colorbar(drawn, ax=panels, label=label, extend=extend, aspect=30, pad=0.02)
    return figure


def draw_image(
    axes: Axes, places: Mapping[str, FloatArray], values: FloatArray, colours: Colormap, scale: Normalize
) -> ScalarMappable:
    """One layer on the last two axes of `places`, as a grid or else as scattered points."""
    *_, (up_name, up), (across_name, across) = places.items()
    look: dict[str, Any] = {"cmap": colours, "norm": scale, "rasterized": True}
    if values.ndim == 2:
        drawn: ScalarMappable = axes.pcolormesh(across, up, values, shading="nearest", **look)
    else:
        size = np.clip(20_000 / values.size, 2, 60)
        drawn = axes.scatter(across, up, size, values, lw=0, plotnonfinite=True, **look)
        axes.margins(0.04)
    axes.set(xlabel=PLACE_LABELS[across_name], ylabel=PLACE_LABELS[up_name])
    aspect = (np.ptp(up) or 1) / (np.ptp(across) or 1)
    axes.set_aspect("equal" if 1 / _MOST_ASPECT <= aspect <= _MOST_ASPECT else "auto")
    return drawn


def _colour_limits(values: FloatArray) -> tuple[float, float]:
    """A few failed fits must not take the whole scale, even in a small map."""
    spared = min(-(-values.size // 50), values.size // 10)
    ordered = np.sort(values)
    low, high = ordered[spared], ordered[-1 - spared]
    return (float(low), float(high)) if low < high else (float(ordered[0]), float(ordered[-1]))


def _categories(axes: Axes, settings: Sequence[float | str]) -> FloatArray:
    """Label the axis, and return the place of each point. Those of a category stand side by side."""
    numbers = {setting: k for k, setting in enumerate(dict.fromkeys(settings))}
    if len(numbers) > _MOST_CATEGORIES:
        raise InputError(f"a plot holds {_MOST_CATEGORIES} different texts at most, not {len(numbers)}")
    names = [printable(each)[:40] if isinstance(each, str) else f"{each:g}" for each in numbers]
    is_crowded = len(names) * max(map(len, names)) > 90
    axes.set_xticks(range(len(names)), names, rotation=90 * is_crowded)
    axes.set_xlim(-0.5, len(names) - 0.5)
    places = np.array([numbers[setting] for setting in settings], float)
    for members in [places == k for k in numbers.values()]:
        places[members] += np.linspace(-0.25, 0.25, members.sum() + 2)[1:-1]
    return places
