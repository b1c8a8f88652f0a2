"""Stored results as files and plots, for the command line and the page alike."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from ramand import analysis
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import CHANGED
from ramand.daemon.results import Results

_MOST_PLOTTED_SPECTRA = 400
_MOST_PLOTTED_TRACKS = 6
_LEAST_SPAN_S = 5  # of a time axis, as on the page


def export_spectra(results: Results, path: Path, *, raw: bool = False, **selection: Any) -> None:
    """Write the selected spectra, or the raw runs behind them, in the format that the path's ending names.

    Raises:
        InputError: If nothing is selected, or the file cannot be written.
    """
    spectra = (results.raw_runs if raw else results.spectra)(**selection)
    if (first := next(spectra, None)) is None:
        raise InputError("no stored spectrum matches; see `ramand measurements`")
    analysis.write_spectra(path, itertools.chain([first], spectra))


def latest_measurement(results: Results) -> int:
    """The number of the latest that has spectra."""
    numbers = [int(row["measurement"]) for row in results.measurements() if row["spectra"]]
    if not numbers:
        raise InputError("no measurement has spectra yet")
    return max(numbers)


def plot_spectrum(results: Results, path: Path, seq: int) -> None:
    """Draw one stored spectrum with its fit."""
    spectrum = results.spectrum(seq)
    raw = results.uncleaned(seq) if (spectrum.flags & CHANGED).any() else None
    analysis.plot_fit(spectrum, results.fits(seq), path, raw=raw)


def plot_measurement(
    results: Results,
    path: Path,
    measurement: int,
    kind: str,
    tracks: Collection[int] = (),
    quantity: str = "position",
    derived: str | None = None,
) -> None:
    """Draw a measurement over time.

    Args:
        results: The database to read.
        path: The picture to write.
        measurement: The number of the measurement.
        kind: "tracks", "derived", or one of the kinds of `plot_series`.
        tracks: The tracks to draw. By default they are the tallest few.
        quantity: What to draw of each track.
        derived: The one derived value to draw. By default all are drawn.

    Raises:
        InputError: If the measurement holds nothing of that kind.
    """
    count = sum(row["spectra"] for row in results.measurements() if row["measurement"] == measurement)
    if not count:
        raise InputError(f"measurement {measurement} has no spectra; see `ramand measurements`")
    if kind == "tracks":
        peaks = [
            peak for peak in results.peaks(measurement=measurement) if not tracks or peak["track"] in tracks
        ]
        series = _series(peaks if tracks else _of_tallest_tracks(peaks), "track", quantity)
        labelled = {f"track {number}": values for number, values in series.items()}
        unit = peaks[0]["unit"] if quantity in ("position", "fwhm") else None
        analysis.plot_tracks(labelled, path, quantity=quantity, unit=unit)
    elif kind == "derived":
        from ramand.analysis.plots.tracks import with_unit  # slow to import

        rows = results.derived(derived, measurement=measurement)
        named = (row | {"name": with_unit(row["name"], row["unit"])} for row in rows)
        analysis.plot_tracks(_series(named, "name", "value"), path, quantity="value", unit=None)
    else:
        step = -(-count // _MOST_PLOTTED_SPECTRA)
        spectra = list(itertools.islice(results.spectra(measurement=measurement), None, None, step))
        times = [datetime.fromisoformat(spectrum.metadata["time"]) for spectrum in spectra]
        analysis.plot_series(spectra, path, kind=kind, times=times)


def _of_tallest_tracks(peaks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    heights: dict[int, float] = defaultdict(float)
    for peak in peaks:
        heights[peak["track"]] += peak["height"]
    tallest = sorted(heights, key=heights.__getitem__)[-_MOST_PLOTTED_TRACKS:]
    return [peak for peak in peaks if peak["track"] in tallest]


def _series(rows: Iterable[dict[str, Any]], key: str, quantity: str) -> dict[Any, Any]:
    """Times, values and errors, by `key`. Spectra that their times do not tell apart go by their seqs."""
    points, times = defaultdict(list), {}
    for row in rows:
        times[row["seq"]] = datetime.fromisoformat(row["time"])
        if row[quantity] is not None:
            points[row[key]].append((row["seq"], row[quantity], row[f"{quantity}_err"]))
    if not points:
        raise InputError("there is nothing of that kind in this measurement to draw")
    distinct = set(times.values())
    if len(distinct) == len(times) and (max(distinct) - min(distinct)).total_seconds() >= _LEAST_SPAN_S:
        for each in points.values():
            each[:] = [(times[seq], value, error) for seq, value, error in each]
    return {name: tuple(zip(*points[name], strict=True)) for name in sorted(points)}
