"""The pictures of a report. One that cannot be drawn is replaced by the reason."""

import base64
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ramand.analysis.core.conditions import ELAPSED
from ramand.analysis.core.errors import InputError
from ramand.analysis.plots.tracks import superscripted
from ramand.daemon.offline.exports import plot_spectrum
from ramand.daemon.results import Band, Results, condition_plots, courses, time_plots
from ramand.daemon.results.readings import Observable, unit_of

from .survey import Survey

_PANELS = 4  # in one picture, so that it fits on a page with others
_MOST_VALUES = 12
_MAPPED_BANDS = 3
_FEW_SPECTRA = 25  # more are clearer as a heat map than as a waterfall
_FEWEST_SETTINGS = 3  # of a condition that was stepped


class Figure(NamedTuple):
    caption: str
    png_base64: str | None
    notes: Sequence[str] = ()


def _figure(caption: str, draw: Callable[[Path], object], notes: Sequence[str] = ()) -> Figure:
    with tempfile.TemporaryDirectory(prefix="ramand-") as folder:
        try:
            draw(path := Path(folder, "figure.png"))
        except InputError as error:
            return Figure(caption, None, [*notes, f"It cannot be drawn: {error}."])
        return Figure(caption, base64.b64encode(path.read_bytes()).decode(), notes)


def _named(what: Observable) -> str:
    return superscripted(f"The {what}") if what.derived is None else what.derived


def spectra(results: Results, subject: int | str, survey: Survey) -> Iterator[Figure]:
    for row in survey.ends:
        source = f", from {row['source']}" if row["source"] else ""
        yield _figure(
            f"Spectrum {row['seq']}{source}, with its fit.", partial(plot_spectrum, results, seq=row["seq"])
        )
    if survey.count > len(survey.ends):
        kind = "waterfall" if survey.count <= _FEW_SPECTRA else "heatmap"
        draw = partial(time_plots.plot_spectra, results, subject=subject, kind=kind)
        yield _figure("The spectra in the order of measuring.", draw)


def maps(
    results: Results, subject: int | str, values: Sequence[Observable], bands: Sequence[Band]
) -> Iterator[Figure]:
    strongest = time_plots.strongest(bands, _MAPPED_BANDS)
    of_bands = [Observable(band=band, quantity=name) for band in strongest for name in ("area", "position")]
    for what in (*values[:_MOST_VALUES], *of_bands):
        yield _figure(
            f"{_named(what)}.", partial(condition_plots.plot_map, results, subject=subject, what=what)
        )


def trends(
    results: Results,
    subject: int | str,
    values: Sequence[Observable],
    bands: Sequence[Band],
    survey: Survey,
    order: int | None,
) -> Iterator[Figure]:
    """Each value and the strongest bands over time, and against the first condition that was stepped."""
    for what in values[:_MOST_VALUES]:
        yield _course(results, subject, what, order)
    for quantity in ("area", "position") if bands else ():
        whats = [Observable(band=band, quantity=quantity) for band in time_plots.strongest(bands, _PANELS)]
        draw = partial(time_plots.plot_values, results, subject=subject, whats=whats)
        yield _figure(f"The {quantity}s of the strongest bands. Bars are standard errors.", draw)
    stepped = [
        name for name, each in survey.conditions.items() if len(each) >= _FEWEST_SETTINGS and name != ELAPSED
    ]
    for name in stepped[:1]:
        of_bands = [Observable(band=band, quantity="position") for band in time_plots.strongest(bands, 1)]
        for what in (*values[:_PANELS], *of_bands):
            draw = partial(condition_plots.plot_against, results, subject=subject, what=what, name=name)
            yield _figure(f"{_named(what)} against {name}.", draw)


def _course(results: Results, subject: int | str, what: Observable, order: int | None) -> Figure:
    try:
        every = results.values(subject, **vars(what))
    except InputError as error:
        return Figure(f"{_named(what)}.", None, [f"It cannot be drawn: {error}."])
    found = [each for each in every if not each.is_signal_lost] or every
    label, fits, notes = condition_plots.value_label(results, subject, what, found), {}, []
    if left_out := len(every) - len(found):
        notes.append(f"{left_out} spectra that are flagged signal-lost are left out")
    try:
        if order:
            fits[label] = courses.kinetics_of(found, order)
            notes += courses.in_words(fits[label][0], unit_of(found))
    except InputError as error:
        notes.append(f"no kinetics: {error}")
    curve = f", with kinetics of {'first' if order == 1 else 'second'} order" if fits else ""
    draw = partial(courses.plot_courses, courses={label: found}, quantity="value", unit=None, fits=fits)
    return _figure(f"{_named(what)}{curve}.", draw, notes)
