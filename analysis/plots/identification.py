"""A spectrum over the constituents that explain it."""

import os

import numpy as np
from matplotlib.figure import Figure

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import printable
from ramand.analysis.identification.result import Identification

from .style import ACCENT, AXIS_LABELS, GUIDE, INK, SMALL_PT, saved_figure

_COLOURS = (ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00")


def plot_identification(found: Identification, path: str | os.PathLike[str], title: str = "Sample") -> Figure:
    """Draw a spectrum without its background, and each constituent under it on the same scale.

    Args:
        found: The result of `Library.identify`.
        path: A PNG, PDF or SVG file to write.
        title: What the spectrum is called.

    Returns:
        The figure.

    Raises:
        InputError: If the spectrum could not be compared, or the file cannot be written.
    """
    if (curves := found.curves) is None:
        raise InputError(f"there is nothing to draw, as {found.reason}")
    x, y = curves.x_cm1, curves.y - curves.background
    top = float(np.nanmax(np.abs(y))) or 1.0
    labels = {each.name: f"{each.name}, {each.share:.0%} ± {each.share_err:.0%}" for each in found.components}
    if len(labels) == 1:
        labels = {name: name for name in labels}
    with saved_figure(path, 2.4 + 0.7 * len(curves.parts)) as figure:
        axes, floor = figure.subplots(), 0.0
        axes.plot(x, y, color=INK, label="measured, less its background")
        for colour, (name, part) in zip(_COLOURS, curves.parts.items(), strict=False):
            floor -= part.max() + 0.08 * top
            label = printable(labels.get(name, f"{name}, the nearest entry"))[:70]
            axes.plot(x, part + floor, color=colour if found.name else GUIDE, label=label)
        for place in found.unexplained_cm1:
            at = (place, y[np.abs(x - place).argmin()])
            axes.annotate(f"{place:.0f}?", at, (0, 3), textcoords="offset points", ha="center", size=SMALL_PT)
        axes.set(
            xlabel=AXIS_LABELS["cm-1"],
            yticks=[],
            title=f"{printable(title)[:50]}: {printable(found.name or 'unknown')[:50]}",
        )
        axes.spines["left"].set_visible(False)
        figure.legend(loc="outside lower center", ncols=3)

    return figure
