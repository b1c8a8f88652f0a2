"""Stored results drawn against a condition, or as a map. `subject` is a measurement's chain or a sample."""

from pathlib import Path
from typing import Any

import numpy as np

from ramand.analysis.formats.writers.output import printable
from ramand.analysis.plots import conditions as plots
from ramand.analysis.plots.tracks import quantity_label, superscripted, with_unit

from . import chains
from .bands import position_text
from .maps import map_of
from .readings import Observable, Reading, unit_of, with_condition
from .results import Results

_LABEL_LETTERS = 60


def plot_against(
    results: Results, path: Path, subject: int | str, what: Observable, name: str, **which: Any
) -> None:
    found = with_condition(results.values(subject, **vars(what), **which), name)
    values, errors = np.array([(each.value, each.error) for each in found]).T
    title = _title(results, subject, np.isfinite(values).sum(), len(found))
    label = value_label(results, subject, what, found)
    plots.plot_against(path, name, [each.conditions[name] for each in found], values, errors, label, title)


def plot_map(results: Results, path: Path, subject: int | str, what: Observable, **which: Any) -> None:
    """A line or a depth profile is drawn as points with error bars."""
    values = results.values(subject, **vars(what), **which)
    found = map_of(values, chains.subject(subject))
    title = _title(results, subject, np.isfinite(found.values).sum(), np.count_nonzero(found.seqs))
    label = value_label(results, subject, what, values)
    if len(found.axes) == 1:
        ((name, places),) = found.axes.items()
        plots.plot_against(path, name, places.tolist(), found.values, found.errors, label, title)
    else:
        plots.plot_map(path, found.axes, found.values, label, title)


def value_label(results: Results, subject: int | str, what: Observable, found: list[Reading]) -> str:
    if what.derived is not None:
        return with_unit(printable(what.derived)[:_LABEL_LETTERS], unit_of(found))
    place = "" if what.track is None else f" at {track_position(results, subject, what.track)}"
    return quantity_label(superscripted(f"{what}{place}"), unit_of(found))


def track_position(results: Results, subject: int | str, track: int) -> str:
    """Its median, with the unit."""
    found = results.values(subject, track=track)
    unit = found[-1].axis_unit
    return f"{position_text(float(np.nanmedian([each.value for each in found])), unit)} {unit}"


def _title(results: Results, subject: int | str, valued: np.integer, count: int | np.integer) -> str:
    sample = {row["measurement"]: row["sample"] for row in results.measurements()}.get(subject, subject)
    return printable(sample)[:_LABEL_LETTERS] + f", found in {valued} of {count} spectra" * bool(
        valued < count
    )
