"""Files for the browser to save. They are those that `ramand export`, `query --csv` and `plot` write."""

import csv
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Literal

import msgspec
from starlette.background import BackgroundTask
from starlette.responses import FileResponse

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.spreadsheet import spreadsheet_cell
from ramand.daemon.core.condition_columns import table_with_conditions
from ramand.daemon.offline.exports import export_spectra, plot_measurement, plot_spectrum
from ramand.daemon.store.reading.queries import DERIVED_COLUMNS, PEAK_COLUMNS

from .archive import Archive
from .endpoints import Id

_TABLES = ("spectrum", "spectra", "runs", "peaks", "derived")
_DRAWING = threading.Lock()  # matplotlib's settings are global


class Download(msgspec.Struct, frozen=True):
    """`spectrum` and `fit` are of the spectrum `seq`, the others of the whole measurement."""

    what: Literal["spectrum", "spectra", "runs", "peaks", "derived", "fit", "tracks", "waterfall"]
    format: Literal["csv", "png", "pdf", "svg"]
    instrument: str
    measurement: Id
    seq: Id


def download(archive: Archive, asked: Download) -> FileResponse:
    if (asked.what in _TABLES) != (asked.format == "csv"):
        raise InputError("tables come as csv, and plots as png, pdf or svg")
    of = f"seq-{asked.seq}" if asked.what in ("spectrum", "fit") else f"measurement-{asked.measurement}"
    folder = tempfile.mkdtemp(prefix="ramand-")
    path = Path(folder, f"{of}-{asked.what}.{asked.format}")
    try:
        _write(archive, asked, path)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return FileResponse(path, filename=path.name, background=BackgroundTask(shutil.rmtree, folder))


def _write(archive: Archive, asked: Download, path: Path) -> None:
    results, measurement = archive.of(asked.instrument), asked.measurement
    match asked.what:
        case "spectrum":
            export_spectra(results, path, from_seq=asked.seq, to_seq=asked.seq)
        case "spectra" | "runs":
            export_spectra(results, path, measurement=measurement, raw=asked.what == "runs")
        case "fit":
            with _DRAWING:
                plot_spectrum(results, path, asked.seq)
        case "tracks" | "waterfall":
            with _DRAWING:
                plot_measurement(results, path, measurement, asked.what)
        case _:
            of_peaks = asked.what == "peaks"
            rows, columns = table_with_conditions(
                (results.peaks if of_peaks else results.derived)(measurement=measurement),
                PEAK_COLUMNS if of_peaks else DERIVED_COLUMNS,
                results.condition_names(measurement=measurement),
            )
            with path.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(map(spreadsheet_cell, columns))
                writer.writerows([spreadsheet_cell(row[name]) for name in columns] for row in rows)
