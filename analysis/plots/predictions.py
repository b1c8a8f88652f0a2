"""Predicted against known values of a concentration model."""

import math
import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ramand.analysis.chemometrics.concentration import ConcentrationModel
from ramand.analysis.chemometrics.quantity import Quantity
from ramand.analysis.formats.writers.output import printable

from .style import ACCENT, ALARM, GUIDE, SHADE, SMALL_PT, saved_figure

_COLUMNS = 3


def plot_predictions(model: ConcentrationModel, path: str | os.PathLike[str]) -> Figure:
    """Draw what a model predicted for left-out samples against their known values, and name the suspects.

    Args:
        model: The model.
        path: A PNG, PDF or SVG file to write.

    Returns:
        The figure. The band about each diagonal is two stated errors wide on either side.

    Raises:
        InputError: If the file cannot be written.
    """
    count = len(model.quantities)
    columns = min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    with saved_figure(path, rows * (2.6 if columns == _COLUMNS else 3.6)) as figure:
        for number, (name, quantity) in enumerate(model.quantities.items(), 1):
            _draw(figure.add_subplot(rows, columns, number), name, quantity)
    return figure


def _draw(axes: Axes, name: str, quantity: Quantity) -> None:
    values = np.array([quantity.known, quantity.predicted])
    ends = np.array([values.min(), values.max()]) + np.array([-0.05, 0.05]) * np.ptp(values)
    axes.fill_between(ends, ends - 2 * quantity.error, ends + 2 * quantity.error, color=SHADE, lw=0)
    axes.plot(ends, ends, color=GUIDE)
    is_suspect = np.isin(quantity.samples, list(quantity.suspects))
    axes.plot(*values[:, ~is_suspect], "o", color=ACCENT, ms=2.5)
    axes.plot(*values[:, is_suspect], "x", color=ALARM, ms=4)
    for sample, place in quantity.suspects.items():
        side = -1 if place[0] > ends.mean() else 1
        look: dict[str, Any] = {"ha": "right" if side < 0 else "left", "size": SMALL_PT, "color": ALARM}
        axes.annotate(printable(sample)[:20], place, (4 * side, 2), textcoords="offset points", **look)
    unit = printable(quantity.unit)[:20]
    bracketed = f" ({unit})" if unit else ""
    axes.set(xlim=ends, ylim=ends, aspect=1, xlabel=f"Known{bracketed}", ylabel=f"Predicted{bracketed}")
    axes.set_title(f"{printable(name)[:35]}\n{quantity.verdict}, rms error {quantity.rms_error:.2g} {unit}")
