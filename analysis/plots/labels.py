"""Labels of peaks that never collide: upright, in one row, each with a leader."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from ramand.analysis.core.arrays import FloatArray

from .style import GUIDE, SMALL_PT

_LABEL_GAP = 0.018  # of the axis: a little more than a line of small print
_MOST_LABELS = 50


def label_peaks(axes: Axes, peaks: Sequence[tuple[float, float, str]], curve_top: float) -> None:
    """Each peak is its x, y and text. Of too many, the tallest are labelled.

    The curves are pressed into the share `curve_top` of the panel, and the labels stand above.
    """
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    peaks = [peak for peak in peaks if left <= peak[0] <= right]
    if not peaks:
        return
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    span = (high - low) / curve_top
    axes.set(xlim=(left, right), ylim=(low, low + span), yticks=ticks)
    chosen = sorted(sorted(peaks, key=lambda peak: -peak[1])[:_MOST_LABELS])
    places = (np.array([x for x, _, _ in chosen]) - left) / (right - left)
    for (_, y, text), place, label_place in zip(chosen, places, _spread(places), strict=True):
        heights = (min((y - low) / span + 0.015, curve_top), curve_top, curve_top + 0.06)
        axes.plot((place, place, label_place), heights, color=GUIDE, lw=0.4, ls=":", transform=axes.transAxes)
        axes.text(
            label_place,
            curve_top + 0.07,
            text,
            transform=axes.transAxes,
            rotation=90,
            ha="center",
            va="bottom",
            size=SMALL_PT,
        )


def _spread(places: FloatArray) -> FloatArray:
    """The places nearest to these rising ones that keep a label's gap and stay between 0 and 1."""
    room = _LABEL_GAP * np.arange(places.size)
    packed = isotonic_regression(places - room).x
    return np.asarray(np.clip(packed, _LABEL_GAP, 1 - _LABEL_GAP - room[-1]) + room)
