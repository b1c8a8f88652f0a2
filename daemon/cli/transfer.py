"""Spectra into and out of the database: `import`, `export` and `plot`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ramand.analysis.core.errors import InputError

from .options import Analysis, DatabaseName, Number, Quantity, Time, open_results
from .output import with_progress

app = typer.Typer()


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
    from ramand.daemon.offline.exports import export_spectra

    if output.resolve() == Path(database).resolve():
        raise InputError("the output would replace the database; name another file")
    which = {"sample": sample, "measurement": measurement, "since": since, "until": until}
    with open_results(database, instrument, analysis) as results:
        export_spectra(results, output, raw=raw, from_seq=from_seq, to_seq=to_seq, **which)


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
    from ramand.daemon.offline.exports import plot_measurement, plot_spectrum

    if (seq is None) == (measurement is None):
        raise InputError("give one of --seq and --measurement")
    with open_results(database, instrument, analysis) as results:
        if seq:
            plot_spectrum(results, output, seq)
        elif measurement:
            plot_measurement(results, output, measurement, kind, track or (), quantity)
