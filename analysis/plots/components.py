"""The components or clusters of a set of spectra, beside the places or times at which they occur."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ramand.analysis.chemometrics.clustering import Clustering
from ramand.analysis.chemometrics.unmixing import Unmixing
from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.formats.writers.output import printable

from .conditions import MISSING, PLACE_LABELS, draw_image
from .style import AXIS_LABELS, INK, TITLE_LETTERS, saved_figure
from .tracks import draw_points


class Layout(NamedTuple):
    """Where spectra are drawn: along one axis, by its label, or on two axes of a map as for `plot_map`."""

    axes: Mapping[str, FloatArray]
    rows: IndexArray  # the spectrum at each place, or -1

    def arranged(self, values: FloatArray | IndexArray) -> FloatArray:
        return np.asarray(np.append(values, np.nan)[self.rows])


def plot_components(
    path: str | os.PathLike[str], parts: Unmixing, names: Sequence[str], layout: Layout
) -> Figure:
    """A row for each component, with its spectrum and its amounts."""
    count, is_image = len(names), len(layout.axes) > 1
    with saved_figure(path, height_in=0.5 + (1.6 if is_image else 1.2) * count) as figure:
        panels = figure.subplots(count, 2, sharex="col", squeeze=False, width_ratios=(3, 2))
        for number, (left, right) in enumerate(panels):
            component, amounts = parts.components[number], layout.arranged(parts.amounts[:, number])
            left.plot(component.x, component.y, color=INK)
            left.set_title(
                printable(names[number])[: TITLE_LETTERS // 2] + ", ambiguous" * parts.ambiguous[number]
            )
            if is_image:
                colours = matplotlib.colormaps["viridis"].with_extremes(bad=MISSING)
                drawn = draw_image(
                    right, layout.axes, amounts, colours, Normalize(0, np.nanmax(amounts) or 1)
                )
                figure.colorbar(drawn, ax=right, label="Amount")
            else:
                _draw_course(right, layout, amounts, "Amount")
            right.set_xlabel(right.get_xlabel() * (number == count - 1))
        panels[-1, 0].set_xlabel(AXIS_LABELS[component.unit])
    return figure


def plot_clusters(path: str | os.PathLike[str], groups: Clustering, layout: Layout) -> Figure:
    """The mean spectra one above the other, each in the colour that its cluster has beside them."""
    count, labels = len(groups.means), layout.arranged(groups.labels + 1)
    palette = matplotlib.colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)][:count])
    colours, scale = ListedColormap(palette).with_extremes(bad=MISSING), Normalize(0.5, count + 0.5)
    with saved_figure(path, height_in=max(3.0, 0.6 + 0.75 * count)) as figure:
        grid = figure.add_gridspec(count, 2, width_ratios=(3, 2))
        for number, (mean, size) in enumerate(zip(groups.means, np.bincount(groups.labels), strict=True)):
            axes = figure.add_subplot(grid[number, 0])
            axes.plot(mean.x, mean.y, color=palette[number])
            axes.set_title(f"Cluster {number + 1}, the mean of {size}", pad=2)
            axes.tick_params(labelbottom=number == count - 1)
        axes.set_xlabel(AXIS_LABELS[mean.unit])
        beside = figure.add_subplot(grid[:, 1])
        if len(layout.axes) > 1:
            draw_image(beside, layout.axes, labels, colours, scale)
        else:
            ((label, along),) = layout.axes.items()
            beside.scatter(along, labels, 6, labels, cmap=colours, norm=scale, lw=0, rasterized=True)
            beside.set(xlabel=PLACE_LABELS.get(label, label), ylabel="Cluster", yticks=range(1, count + 1))
            beside.set_ylim(count + 0.5, 0.5)
            beside.margins(x=0.02)
    return figure


def _draw_course(axes: Axes, layout: Layout, values: FloatArray, name: str) -> None:
    ((label, along),) = layout.axes.items()
    draw_points(axes, along, values, np.full(values.size, np.nan))
    axes.set(xlabel=PLACE_LABELS.get(label, label), ylabel=name)
