"""Files for the browser to save: those that `ramand export`, `query`, `table`, `plot` and `report` write."""

import csv
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Literal

import msgspec
from starlette.background import BackgroundTask
from starlette.responses import FileResponse

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.spreadsheet import spreadsheet_cell
from ramand.daemon.core.condition_columns import table_with_conditions
from ramand.daemon.offline.exports import export_spectra, plot_measurement, plot_spectrum
from ramand.daemon.results.readings import Observable
from ramand.daemon.store.reading.queries import DERIVED_COLUMNS, PEAK_COLUMNS

from .archive import Archive, OfMeasurement
from .endpoints import Id

_FORMATS = {
    "csv": ("spectrum", "spectra", "runs", "peaks", "derived", "table"),
    "xlsx": ("table",),
    "html": ("report",),
    **dict.fromkeys(("png", "pdf", "svg"), ("fit", "tracks", "derived", "waterfall")),
}
_DRAWING = threading.Lock()  # matplotlib's settings are global


class Download(OfMeasurement, frozen=True, kw_only=True):
    """`spectrum` and `fit` are of the spectrum `seq`, and the others of the measurement or its chain."""

    what: str
    format: str
    seq: Id
    strips: str = "[]"  # for `tracks`, as JSON: the numbers of tracks and the names of derived values
    quantity: Literal["position", "height", "fwhm", "area"] = "position"


def download(archive: Archive, asked: Download) -> FileResponse:
    if asked.what not in _FORMATS.get(asked.format, ()):
        raise InputError("tables come as csv, plots as png, pdf or svg, and the report as html")
    of = f"seq-{asked.seq}" if asked.what in ("spectrum", "fit") else f"measurement-{asked.measurement}"
    return file_response(f"{of}-{asked.what}.{asked.format}", partial(_write, archive, asked))


def file_response(name: str, write: Callable[[Path], object]) -> FileResponse:
    """The file that `write` makes, which is deleted once it is sent."""
    folder = tempfile.mkdtemp(prefix="ramand-")
    path = Path(folder, name)
    try:
        with nullcontext() if path.suffix in (".csv", ".xlsx") else _DRAWING:
            write(path)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return FileResponse(path, filename=name, background=BackgroundTask(shutil.rmtree, folder))


def write_table(path: Path, rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(spreadsheet_cell, columns))
        writer.writerows([spreadsheet_cell(row[name]) for name in columns] for row in rows)


def _on_screen(asked: Download) -> list[Observable]:
    if not (strips := msgspec.json.decode(asked.strips, type=list[int | str])):
        raise InputError("tick a peak or a derived value, to have something to plot")
    return [
        Observable(derived=each) if isinstance(each, str) else Observable(track=each, quantity=asked.quantity)
        for each in strips
    ]


def _write(archive: Archive, asked: Download, path: Path) -> None:
    results, measurement = archive.of(asked.instrument, asked.analysis), asked.measurement
    if asked.what == "spectrum":
        export_spectra(results, path, from_seq=asked.seq, to_seq=asked.seq)
    elif asked.what in ("spectra", "runs"):
        export_spectra(results, path, measurement=measurement, raw=asked.what == "runs")
    elif asked.what == "fit":
        plot_spectrum(results, path, asked.seq)
    elif asked.what == "table":
        results.table(measurements=results.chained(measurement)).write(path)
    elif asked.what == "report":
        from ramand.daemon.offline.report.page import write_report  # slow to import

        write_report(results, path, measurement, (), None)
    elif asked.what == "tracks":
        from ramand.daemon.results.time_plots import plot_values  # slow to import

        plot_values(results, path, measurement, _on_screen(asked))
    elif asked.format != "csv":
        plot_measurement(results, path, measurement, asked.what)
    else:
        of_peaks = asked.what == "peaks"
        rows, columns = table_with_conditions(
            (results.peaks if of_peaks else results.derived)(measurement=measurement),
            PEAK_COLUMNS if of_peaks else DERIVED_COLUMNS,
            results.condition_names(measurement=measurement),
        )
        write_table(path, rows, columns)
