"""Spectra into and out of the database: `import`, `export` and `plot`."""

import itertools
import sys
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ramand.analysis.core.errors import InputError

from .options import Analysis, DatabaseName, Number, Quantity, Time, open_results
from .output import with_progress

app = typer.Typer()

_MOST_PLOTTED_SPECTRA = 400
_MOST_PLOTTED_TRACKS = 6


@app.command("import")
def import_folder(
    folder: Annotated[
        Path, typer.Argument(help="A folder of spectrum files, searched throughout; or one file.")
    ],
    database: DatabaseName,
    pattern: Annotated[str, typer.Option(help="Such as *.spc.")] = "*",
    instrument: str = "imported",
    config: Annotated[Path | None, typer.Option(help="Analyse by this config's recipe.")] = None,
) -> None:
    """Store and fit each file as a measurement named after it."""
    from msgspec.structs import replace

    from ramand.daemon.core.validation import validated
    from ramand.daemon.offline.importing import import_files
    from ramand.daemon.settings.load import load_config
    from ramand.daemon.settings.schema import InstrumentSettings, Recipe
    from ramand.daemon.store.database import Database

    files = [folder] if folder.is_file() else sorted(path for path in folder.rglob(pattern) if path.is_file())
    ours = Path(database).resolve()
    files = [file for file in files if file.name[0] != "." and not str(file.resolve()).startswith(str(ours))]
    if not files:
        raise InputError(f"no file in {folder} matches {pattern}")
    source = validated({"driver": "replay", "name": instrument}, InstrumentSettings, "option")
    recipe = load_config(config).recipe if config else Recipe(instrument=source)
    recipe = replace(recipe, instrument=replace(source, laser_nm=recipe.instrument.laser_nm))
    shown = with_progress(files, len(files), "importing")
    with Database(database, create=True) as opened:
        failures = import_files(opened, shown, recipe, lambda text: print("ramand:", text, file=sys.stderr))
    if failures:
        raise typer.Exit(2)


@app.command()
def export(
    database: DatabaseName,
    output: Annotated[
        Path, typer.Argument(help="Its extension chooses the format: csv, tsv, json, jdx or nxs.")
    ],
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Number = None,
    from_seq: Number = None,
    to_seq: Number = None,
    since: Time = None,
    until: Time = None,
    raw: Annotated[bool, typer.Option("--raw", help="The raw runs behind the spectra instead.")] = False,
    analysis: Analysis = "live",
) -> None:
    """Write stored spectra to a file, with errors and provenance. `query --csv` exports peaks."""
    from ramand.analysis.formats.writers.write import write_spectra

    if output.resolve() == Path(database).resolve():
        raise InputError("the output would replace the database; name another file")
    which = {"sample": sample, "measurement": measurement, "since": since, "until": until}
    with open_results(database, instrument, analysis) as results:
        spectra = (results.raw_runs if raw else results.spectra)(from_seq=from_seq, to_seq=to_seq, **which)
        if (first := next(spectra, None)) is None:
            raise InputError("no stored spectrum matches; see `ramand measurements`")
        write_spectra(output, itertools.chain([first], spectra))


@app.command()
def plot(
    database: DatabaseName,
    output: Annotated[Path, typer.Argument(help="PNG, PDF or SVG.")],
    seq: Annotated[int | None, typer.Option(min=1, help="Draw this spectrum with its fit.")] = None,
    measurement: Annotated[int | None, typer.Option(min=1, help="Draw this one over time.")] = None,
    kind: Literal["tracks", "derived", "waterfall", "heatmap", "surface"] = "tracks",
    track: Annotated[list[int] | None, typer.Option(help="May be repeated; else the tallest few.")] = None,
    quantity: Quantity = "position",
    instrument: str | None = None,
    analysis: Analysis = "live",
) -> None:
    """Draw one stored spectrum, or a measurement's tracks, derived values or spectra over time."""
    from ramand.analysis import plot_fit, plot_series, plot_tracks

    if (seq is None) == (measurement is None):
        raise InputError("give one of --seq and --measurement")
    with open_results(database, instrument, analysis) as results:
        count = sum(row["spectra"] for row in results.measurements() if row["measurement"] == measurement)
        if seq:
            plot_fit(results.spectrum(seq), results.fits(seq), output)
        elif not count:
            raise InputError(f"measurement {measurement} has no spectra; see `ramand measurements`")
        elif kind == "tracks":
            peaks = [
                peak for peak in results.peaks(measurement=measurement) if not track or peak["track"] in track
            ]
            series = _series(_of_tallest_tracks(peaks) if not track else peaks, "track", quantity)
            labelled = {f"track {number}": values for number, values in series.items()}
            plot_tracks(labelled, output, quantity=quantity, unit=peaks[0]["unit"])
        elif kind == "derived":
            plot_tracks(
                _series(results.derived(measurement=measurement), "name", "value"),
                output,
                quantity="value",
                unit=None,
            )
        else:
            step = -(-count // _MOST_PLOTTED_SPECTRA)
            spectra = list(itertools.islice(results.spectra(measurement=measurement), None, None, step))
            plot_series(
                spectra,
                output,
                kind=kind,
                times=[datetime.fromisoformat(s.metadata["time"]) for s in spectra],
            )


def _of_tallest_tracks(peaks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    heights: dict[int, float] = defaultdict(float)
    for peak in peaks:
        heights[peak["track"]] += peak["height"]
    tallest = sorted(heights, key=heights.__getitem__)[-_MOST_PLOTTED_TRACKS:]
    return [peak for peak in peaks if peak["track"] in tallest]


def _series(rows: Iterable[dict[str, Any]], key: str, quantity: str) -> dict[Any, Any]:
    """Times, values and errors, by `key`."""
    points = defaultdict(list)
    for row in rows:
        if row[quantity] is not None:
            points[row[key]].append(
                (datetime.fromisoformat(row["time"]), row[quantity], row[f"{quantity}_err"])
            )
    if not points:
        raise InputError("there is nothing of that kind in this measurement to draw")
    return {name: tuple(zip(*points[name], strict=True)) for name in sorted(points)}
