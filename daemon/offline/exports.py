"""Stored results as files and plots, for the command line and the page alike."""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ramand import analysis
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import CHANGED
from ramand.daemon.results import Results
from ramand.daemon.results.readings import Observable


def export_spectra(
    results: Results, path: Path, *, raw: bool = False, matrix: bool = False, **selection: Any
) -> None:
    """Write the selected spectra, or the raw runs behind them, in the format that the path's ending names.

    Raises:
        InputError: If nothing is selected, or the file cannot be written.
    """
    spectra = (results.raw_runs if raw else results.spectra)(**selection)
    if (first := next(spectra, None)) is None:
        raise InputError("no stored spectrum matches; see `ramand measurements`")
    analysis.write_spectra(path, itertools.chain([first], spectra), matrix=matrix)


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
    subject: int | str,
    kind: str,
    tracks: Collection[int] = (),
    quantity: str = "position",
    **which: Any,
) -> None:
    """Draw a chain of measurements, or a sample, over time.

    Args:
        results: The database to read.
        path: The picture to write.
        subject: The number of any measurement in the chain, or the name of the sample.
        kind: "tracks", "derived", or one of the kinds of `plot_series`.
        tracks: The tracks to draw. By default the strongest few bands are drawn.
        quantity: What to draw of each track.
        **which: Which of those spectra, as for `Results`.

    Raises:
        InputError: If the spectra hold nothing of that kind.
    """
    from ramand.daemon.results import time_plots  # slow to import

    chosen = {"measurements": results.chained(subject)} | which
    if kind == "derived":
        whats = [Observable(derived=name) for name in results.derived_names(**chosen)]
    elif kind != "tracks":
        time_plots.plot_spectra(results, path, subject, kind, **which)
        return
    elif tracks:
        whats = [Observable(track=track, quantity=quantity) for track in sorted({*tracks})]
    else:
        bands = time_plots.strongest(results.bands(**chosen))
        whats = [Observable(band=band, quantity=quantity) for band in bands]
    time_plots.plot_values(results, path, subject, whats, **which)
