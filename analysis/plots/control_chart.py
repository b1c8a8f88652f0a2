"""The figures of an instrument's calibrations and checks against their dates."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import printable

from .style import ACCENT, ALARM, GUIDE, INK, saved_figure

Record = Mapping[str, Any]

# The key of each figure, that of its error, and its title.
_PANELS = (
    ("moved_cm1", "moved_err_cm1", "Move of the axis since its first calibration (cm⁻¹)"),
    ("laser_nm", "laser_err_nm", "Laser (nm)"),
    ("resolution_nm", "", "Resolution (nm)"),
    ("rms_nm", "", "Residual of the lines (nm rms)"),
    ("mean_cm1", "", "Mean error of a check (cm⁻¹)"),
    ("rms_cm1", "", "Error of a check (cm⁻¹ rms)"),
)
_LOOKS = ((INK, "o"), (ACCENT, "s"), ("#009e73", "^"), ("#cc79a7", "D"), (GUIDE, "v"))
_FEWEST_FOR_LIMITS = 5
_MEDIAN_STEP_SIGMAS = 0.954  # the median step from one point of a normal scatter to the next


def plot_control_chart(records: Sequence[Record], path: str | os.PathLike[str]) -> Figure:
    """Draw a panel for each figure that some of these records, which come in order of time, have."""
    panels = [panel for panel in _PANELS if any(record[panel[0]] is not None for record in records)]
    if not panels:
        raise InputError("there is no calibration or check of an axis to draw; see `ramand calibrate`")
    names = dict.fromkeys(_series_name(each) for each in records if each["kind"] in ("axis", "check"))
    looks = dict(zip(names, cycle(_LOOKS)))
    with saved_figure(path, height_in=1.2 + 1.15 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (key, err_key, title) in zip(column, panels, strict=True):
            series = defaultdict(list)
            for record in records:
                if record[key] is not None:
                    series[_series_name(record)].append(record)
            for name, own in series.items():
                _draw_series(axes, own, key, err_key, name, *looks[name])
            axes.set_title(title, pad=3)
            axes.margins(x=0.03, y=0.15)
            axes.locator_params("y", nbins=4)
        locator = dates.AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
        column[-1].xaxis.set_major_locator(locator)
        column[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
        column[-1].set_xlabel("Date (UTC)")
        legend = {
            text: mark
            for axes in column
            for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=3)
    return figure


def control_limits(values: FloatArray) -> tuple[float, float, float]:
    """The lower limit, centre and upper limit of a chart of individuals. Medians keep a fault out of them.

    They lie three sigmas from the centre, or further while few points tell the sigma.
    """
    sigma = np.median(np.abs(np.diff(values))) / _MEDIAN_STEP_SIGMAS
    centre, reach = float(np.median(values)), float(sigma * stats.t.isf(stats.norm.sf(3), values.size / 2))
    return centre - reach, centre, centre + reach


def _series_name(record: Record) -> str:
    setting = f", setting {record['setting']}" if (record["setting"] or 1) > 1 else ""
    return printable(f"{record['instrument'][:30]}: {record['source']}{setting}")


def _draw_series(
    axes: Axes, records: list[Record], key: str, err_key: str, name: str, colour: str, marker: str
) -> None:
    times = np.array([datetime.fromisoformat(record["time"]) for record in records])
    values, errors = np.array([(record[key], record.get(err_key)) for record in records], float).T
    axes.plot(times, values, marker=marker, color=colour, lw=0.5, label=name)
    axes.vlines(times, values - errors, values + errors, color=colour, lw=0.6)
    if values.size >= _FEWEST_FOR_LIMITS:
        low, centre, high = control_limits(values)
        axes.axhline(centre, color=GUIDE, lw=0.5)
        for limit in (low, high):
            if limit >= 0 or not key.startswith("rms"):
                axes.axhline(limit, color=GUIDE, lw=0.7, ls="--", label="control limits")
        if (beyond := (values < low) | (values > high)).any():
            axes.plot(
                times[beyond], values[beyond], "o", ms=8, mfc="none", color=ALARM, label="beyond the limits"
            )
    if (failed := np.array([record["passed"] is False for record in records])).any():
        axes.plot(times[failed], values[failed], "x", ms=6, color=ALARM, label="failed check")
    if key == "rms_cm1" and (tolerance_cm1 := records[-1]["tolerance_cm1"]):
        axes.axhline(tolerance_cm1, color=ALARM, lw=0.7, ls=":", label="latest tolerance")
