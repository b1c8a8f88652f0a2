"""Stored results drawn over time. `subject` is a measurement's chain or a sample."""

import itertools
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.analysis.plots.series import plot_series
from ramand.analysis.plots.tracks import superscripted

from .bands import Band
from .condition_plots import track_position, value_label
from .courses import are_told_apart, kinetics_of, plot_courses, sound
from .readings import Observable, unit_of
from .results import Results

_MOST_SPECTRA = 400
_MOST_BANDS = 6


def strongest(bands: Sequence[Band], most: int = _MOST_BANDS) -> list[Band]:
    """Those that are tall in many spectra, by position. What was seen only once may be a cosmic ray."""
    chosen = sorted(bands, key=lambda band: (band.spectra > 1, band.height * band.spectra))[-most:]
    return [band for band in bands if band in chosen]


def plot_values(
    results: Results,
    path: Path,
    subject: int | str,
    whats: Sequence[Observable],
    order: int | None = None,
    **which: Any,
) -> None:
    """A panel for each. Peaks must agree in their quantity. With an `order`, kinetics are drawn too."""
    courses, failure = {}, InputError("there is nothing of that kind in this measurement to draw")
    are_peaks = all(what.is_of_peak for what in whats)
    for what in whats:
        try:
            found = results.values(subject, **vars(what), **which)
        except InputError as error:  # one that is null throughout leaves the others to be drawn
            failure = error
            continue
        label = (
            _peak_label(results, subject, what) if are_peaks else value_label(results, subject, what, found)
        )
        courses[label] = sound(found) if order else found
    if not courses:
        raise failure
    fits = {label: kinetics_of(found, order) for label, found in courses.items()} if order else {}
    quantity, unit = (what.quantity, unit_of(found)) if are_peaks else ("value", None)
    plot_courses(path, courses, quantity, unit, fits)


def plot_spectra(results: Results, path: Path, subject: int | str, kind: str, **which: Any) -> None:
    """In one of the kinds of `plot_series`. If the unit of the axis has changed, the last one counts."""
    chain = results.chained(subject)
    step = -(
        -sum(row["spectra"] for row in results.measurements() if row["measurement"] in chain) // _MOST_SPECTRA
    )
    spectra = list(itertools.islice(results.spectra(measurements=chain, **which), None, None, step))
    spectra = [each for each in spectra if each.unit == spectra[-1].unit]
    times = [datetime.fromisoformat(spectrum.metadata["time"]) for spectrum in spectra]
    plot_series(spectra, path, kind=kind, times=times if times and are_told_apart(times) else None)


def _peak_label(results: Results, subject: int | str, what: Observable) -> str:
    if what.track is None:
        return superscripted(str(what.band))
    return superscripted(f"{track_position(results, subject, what.track)} (track {what.track})")
